"""Coordinate search: each variable along its own axis."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from lsgo.evaluation.blocks import chunks
from lsgo.kernels.compiled import Ints
from lsgo.solvers.lines import Lines, Optima
from lsgo.solvers.part import Part, Solver, Turns
from lsgo.solvers.polish import polish
from lsgo.solvers.sweep import WAVE, Search, jumped, sweep_coordinates
from lsgo.solvers.tlpr import short_search, standing_at, tlpr, window_search


def _sweep(part: Part, variables: Ints, search: Search) -> None:
    evaluator = part.evaluator
    sweep_coordinates(evaluator, evaluator.best_x.copy(), evaluator.best_value, variables, search, part.noise)


def _waves(part: Part) -> Iterator[Ints]:
    """Lines that interact are taken a few at a time, so that each wave builds on the last."""
    order = part.rng.permutation(part.variables)
    return (order[wave] for wave in chunks(part.size, WAVE if part.separable else 16))


def parabola_pass(part: Part) -> None:
    """The cheapest progress, two evaluations a variable: a parabola wide enough to pass over ripples."""

    def search(lines: Lines, variables: Ints) -> Optima:
        here, value = part.evaluator.best_x[variables], part.evaluator.best_value
        width = lines.upper - lines.lower
        near = np.where(here - lines.lower > lines.upper - here, -0.3, 0.3)
        other = np.where(np.minimum(here - lines.lower, lines.upper - here) >= 0.3 * width, -near, 2 * near)
        ends = np.clip(here + np.array([near, other]) * width, lines.lower, lines.upper)
        values = lines.values(lines.every, ends.T).T
        slopes = (values - value) / [near, other]
        bend = (slopes[0] - slopes[1]) / (near - other)
        slope = slopes[0] - bend * near
        move = np.clip(-slope / (2 * bend), (lines.lower - here) / width, (lines.upper - here) / width)
        convex = (bend > 0) & np.isfinite(bend)
        position = np.where(convex, here + move * width, ends[values.argmin(axis=0), lines.every])
        expected = np.where(convex, value + move * (slope + bend * move), values.min(axis=0))
        return Optima(position, expected, width, convex)

    _sweep(part, part.variables, search)


def coordinate_scan(part: Part) -> Turns:
    """Look for better basins: over whole ranges, ever more finely, and among the neighbouring minima."""
    rng, evaluator, rounds = part.rng, part.evaluator, 3 if part.separable else 1

    def search(samples: int, nearby: bool, lines: Lines, variables: Ints) -> Optima:
        if nearby:
            here = standing_at(evaluator.best_x[variables], evaluator.best_value)
            return window_search(
                lines, here.position, here, part.noise, samples, 10 ** rng.uniform(-1.2, -0.4), rounds
            )
        if samples:
            return tlpr(lines, part.noise, rng, samples, rng.uniform(0.05, 0.2), rounds)
        return short_search(lines, part.noise, rng, rounds=rounds)

    first = [(16, False), (32, True), (32, False)] if part.rugged else [(0, False), (32, False)]
    later = [(48, True), (64, False), (64, True), (48, True), (100, False)]
    for samples, nearby in itertools.chain(first, itertools.cycle(later)):
        for variables in _waves(part):
            before = evaluator.best_x[variables]
            _sweep(part, variables, functools.partial(search, samples, nearby))
            yield (
                None
                if jumped(evaluator.best_x[variables] - before, evaluator.box.take(variables).width)
                else 0.0
            )


def coordinate_polish(part: Part) -> Turns:
    """Refine each variable where it stands."""

    def search(lines: Lines, variables: Ints) -> Optima:
        step = 10 ** part.rng.uniform(-7, -3) * (lines.upper - lines.lower)
        return polish(lines, part.evaluator.best_x[variables], step, part.noise)

    while True:
        for variables in _waves(part):
            _sweep(part, variables, search)
            yield None


SCAN = Solver(coordinate_scan)
POLISH = Solver(coordinate_polish, is_local=True)
