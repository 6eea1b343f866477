"""`lsgo.solvers.coordinate`."""

import numpy as np

from lsgo.compat.solvers.part import Part, Turns, alone
from lsgo.kernels.compiled import Floats
from lsgo.numerics.steps import Steps, stepwise
from lsgo.problem.blocks import chunks
from lsgo.solvers.coordinate_search import POLISH, SCAN, quick_scan, sweep
from lsgo.solvers.lines import Lines, Optima
from lsgo.solvers.sweep import WAVE

__all__ = ["POLISH", "SCAN", "coordinate_polish", "coordinate_scan", "parabola_pass", "quick_scan"]


def coordinate_scan(part: Part) -> Turns:
    return alone(part, SCAN.work(part))


def coordinate_polish(part: Part) -> Turns:
    return alone(part, POLISH.work(part))


@stepwise
def parabola_pass(part: Part) -> Steps[None]:
    """The cheapest progress, two evaluations a variable: a parabola wide enough to pass over ripples."""

    def search(lines: Lines, here: Floats, value: float) -> Steps[Optima]:
        width = lines.upper - lines.lower
        near = np.where(here - lines.lower > lines.upper - here, -0.3, 0.3)
        other = np.where(np.minimum(here - lines.lower, lines.upper - here) >= 0.3 * width, -near, 2 * near)
        ends = np.clip(here + np.array([near, other]) * width, lines.lower, lines.upper)
        values = (yield lines.every, ends.T).T
        slopes = (values - value) / [near, other]
        bend = (slopes[0] - slopes[1]) / (near - other)
        slope = slopes[0] - bend * near
        move = np.clip(-slope / (2 * bend), (lines.lower - here) / width, (lines.upper - here) / width)
        convex = (bend > 0) & np.isfinite(bend)
        position = np.where(convex, here + move * width, ends[values.argmin(axis=0), lines.every])
        expected = np.where(convex, value + move * (slope + bend * move), values.min(axis=0))
        return Optima(position, expected, width, convex)

    for wave in chunks(part.size, WAVE):
        yield from sweep(part, np.arange(part.size)[wave], search)
