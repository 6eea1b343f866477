"""Line searches along the principal axes, as in Brent's PRAXIS (1973). Rotated groups may separate there.

Unlike PRAXIS, it takes the axes from a finite-difference Hessian, and searches each line globally, by TLPR.
"""

import math
from collections.abc import Callable

import numpy as np

from lsgo.kernels.compiled import EPS, Floats, Ints, hot_kernel
from lsgo.numerics.steps import Steps, relay
from lsgo.problem.blocks import chunks, rows_that_fit
from lsgo.solvers.hessian import hessian_axes
from lsgo.solvers.lines import Lines, Optima
from lsgo.solvers.ripples import search_ripples
from lsgo.solvers.subproblem import Ask, Report, Solver, Subproblem, Work
from lsgo.solvers.sweep import joint_moves, jumped
from lsgo.solvers.tlpr import tlpr

MOST_VARIABLES = 2500
_QUIETER = 1e4  # times less noise, as when a heavy group has been solved: the axes are worth finding afresh
_BACKING_OFF = 8  # first turns that it then waits, for each search in a row that has confirmed the best point


def first_turn_cost(size: int) -> int:
    """Two Hessians, each with its choice of a step, and two sweeps of about 200 evaluations a line in all."""
    return (size + 1) * (size + 2) + 226 + 200 * size


def _work(part: Subproblem) -> Work:
    """Find the axes at a generic point and search them from there. Then refine the axes, and search again.

    It looks for ripples even if the part seems smooth: a rotation can average them out of the coordinates.
    """
    rng = part.rng

    def generic_point() -> Floats:
        # Near the optimum, equal curvatures may leave the axes undefined. From the middle, lines are long.
        return part.box.at(rng.uniform(0.35, 0.65, part.size))

    def whole(lines: Lines, value: float) -> Steps[Optima]:
        return tlpr.steps(lines, part.noise, rng, 64, 0.12)

    def nearby(lines: Lines, value: float) -> Steps[Optima]:
        return search_ripples(lines, np.zeros(part.size), value, part.noise, rng, 40)

    def noise_level() -> float:
        return float(part.noise.tolerance(part.value))

    measured_under = math.inf
    confirmations = 0
    while True:
        if _QUIETER * noise_level() < measured_under:
            axes = yield from hessian_axes.steps(part, generic_point())
        measured_under = noise_level()
        before = part.best
        point = generic_point()
        axes = yield from hessian_axes.steps(part, point, axes)
        point = yield from _sweep(part, point, axes, whole)
        point = yield from _sweep(part, point, axes, nearby)
        if np.array_equal(part.best, before):  # the axes may yet serve at the best point
            yield from _sweep(part, before, axes, nearby)
        # A search from elsewhere that ends at the best point again shows that there is little left to find.
        is_confirmed = not jumped(np.array([point, part.best]) - before, part.box.width)
        confirmations = confirmations + 1 if is_confirmed else 0
        # Where it has won, a few lines may still be a ripple out, which no other solver would soon mend.
        has_won = not is_confirmed and not jumped(part.best - point, part.box.width)
        charge = first_turn_cost(part.size) * _BACKING_OFF * confirmations
        yield Report(math.inf if has_won else None, charge=charge)
        moving = not is_confirmed
        while moving and (has_won or _QUIETER * noise_level() >= measured_under):
            point = part.best
            yield from _sweep(part, point, axes, nearby)
            moving = jumped(part.best - point, part.box.width / 4)
            yield Report(None if moving else 0.0)


def _sweep(
    part: Subproblem, point: Floats, axes: Floats, search: Callable[[Lines, float], Steps[Optima]]
) -> Steps[Floats]:
    """The best joint move from `point`."""
    directions = axes * part.box.width
    value = (yield Ask(point[None]))[0]
    lines = lines_along(part, point, directions)
    found = yield from relay(search(lines, value), lines.values)
    moves = joint_moves(value - found.value, part.noise.tolerance(value)) * found.position
    candidates = part.box.clip(point + moves @ directions)
    values = yield Ask(candidates)
    return candidates[np.argmin(values)] if values.min() < value else point


def lines_along(part: Subproblem, point: Floats, directions: Floats) -> Lines:
    """Lines through `point`. Close to a bound they go on along it, so that none is too short to use."""

    def values(which: Ints, positions: Floats) -> Steps[Floats]:
        lines = np.repeat(which, positions.shape[1])
        steps = positions.ravel()
        result = np.empty(steps.size)
        for rows in chunks(steps.size, min(256, rows_that_fit(part.size))):
            points = np.empty((steps[rows].size, part.size))
            _points_on_lines(point, directions, lines[rows], steps[rows], *part.box, points)
            result[rows] = yield Ask(points)
        return result.reshape(positions.shape)

    slack = np.maximum(np.array([point - part.box.lower, part.box.upper - point]), 0.25 * part.box.width)
    backward, forward = (
        (np.where(directions > 0, *sides) / np.abs(directions)).min(axis=1) for sides in (slack, slack[::-1])
    )
    resolution = 16 * EPS * np.max(np.abs(point) / part.box.width) + EPS**2
    return Lines(values, -backward, forward, np.full(len(directions), resolution))


@hot_kernel
def _points_on_lines(
    point: Floats, directions: Floats, lines: Ints, steps: Floats, lower: Floats, upper: Floats, out: Floats
) -> None:
    for row in range(lines.size):
        direction = directions[lines[row]]
        for i in range(point.size):
            out[row, i] = min(max(point[i] + steps[row] * direction[i], lower[i]), upper[i])


AXES = Solver(
    _work,
    first_turn_cost,
    fits=lambda part: part.size <= MOST_VARIABLES,
    is_affordable=lambda part: 2 * first_turn_cost(part.size) < part.budget,
    is_cheap=lambda part: 9 * first_turn_cost(part.size) < part.budget,
)
