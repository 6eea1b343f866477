"""Multistart and basin hopping (Wales and Doye, 1997) for a fit, with short descents by Levenberg-Marquardt.

Every independent part has a start of its own in the same calls.
"""

import itertools

import numpy as np

from lsgo.evaluation.vectors import Point, change, each_vector, point_at
from lsgo.kernels.compiled import Floats
from lsgo.numerics.output_noise import tolerance
from lsgo.solvers.residuals.levenberg_marquardt import Descent, Limits, descend, is_exact, settle
from lsgo.solvers.residuals.model import Fit, Tolerances
from lsgo.solvers.subproblem import Report, Solver, Work

_HOPS = 3  # descents in a walk
_STEPS = 4  # of the shortest descent
_ROUGH = Tolerances(1e-4, 1e-8)
_OWN_BASIN = 0.02  # of a variable's range


def _walks(fit: Fit) -> Work:
    """A walk is a turn. They go on until every part fits exactly, or too few calls are left.

    A walk begins at a random point, or now and then at the best one, and hops one variable at a time.
    """
    evaluator = fit.evaluator
    odds = np.ones(evaluator.everything.size)
    is_polished = False
    for walk in itertools.count(1):
        assert fit.settled
        best = fit.settled[0]
        if is_exact(fit, best).all() or (is_polished and _affordable_steps(fit) < _STEPS):
            yield Report(is_finished=True)
            continue
        if walk == 1 and evaluator.remaining > 2 * fit.tracker.calls + 100:
            fit.tracker.survey(fit.deviations)
        if (merged := _keep_better(fit, best, _walk(fit, best, walk, odds))) is not best:
            _completed(settle(fit, merged, Limits(_STEPS)))
            is_polished = False
        if not is_polished and _affordable_steps(fit) < _STEPS:
            _completed(settle(fit, fit.settled[0]))
            is_polished = True
        yield Report()


def _affordable_steps(fit: Fit) -> int:
    per_step = fit.calls_per_jacobian + 2
    reserve = max(5 * _STEPS * per_step, fit.evaluator.maxfev // 30)  # for the last descent
    return (fit.evaluator.remaining - reserve) // per_step


def _walk(fit: Fit, best: Point, walk: int, odds: Floats) -> Point:
    walker = best
    for hop in range(_HOPS):
        # Most descents are short, and each doubling of their length gets half as many walks.
        steps = min(_STEPS * (1 if hop else min(16, walk & -walk)), _affordable_steps(fit))
        if steps < _STEPS:
            break
        samples = _STEPS * (fit.calls_per_jacobian + 2) + 8
        if is_afresh := not hop and walk % 3 != 1:
            start = _sample(fit, best, samples if walk % 4 else 1)
        else:
            start = _scan(fit, walker, samples, odds)
        start = np.where(fit.whole, np.rint(start), start)
        found = _completed(descend(fit, point_at(fit.evaluator, start), _ROUGH, Limits(steps)))
        is_better = is_afresh | (fit.costs(found.terms) < fit.costs(walker.terms))
        walker = fit.pattern.mixed(is_better, found, walker)
    return walker


def _completed(descent: Descent) -> Point:
    while True:
        try:
            next(descent)
        except StopIteration as end:
            return end.value


def _keep_better(fit: Fit, best: Point, found: Point) -> Point:
    better = fit.costs(found.terms) < (1 - 1e-6) * fit.costs(best.terms)
    if not better.any():
        return best
    expected = fit.pattern.mixed(better, found, best)
    merged = point_at(fit.evaluator, expected.x)
    allowed = 2 * tolerance(merged.terms, fit.deviations) + 1e-6 * np.abs(best.terms).mean()
    wrong = np.abs(change(merged.terms, expected.terms)) > allowed
    if wrong.any() and np.isfinite(merged.terms).any():  # the parts were not independent after all
        fit.mend(merged, wrong, np.where(merged.x == best.x, found.x, best.x))
    return min(best, merged, found, key=fit.cost)


def _sample(fit: Fit, best: Point, count: int) -> Floats:
    """For each part, the best of some random points."""
    box = fit.evaluator.box
    starts = best.x
    least = np.full(fit.pattern.part_count, np.inf)
    if count == 1:
        return box.sample(fit.rng, 1)[0]
    drawn: list[Floats] = []

    def draw(rows: slice) -> Floats:
        drawn.extend(points := box.sample(fit.rng, rows.stop - rows.start))
        return points

    for terms in each_vector(fit.evaluator, best, count, draw):
        costs = fit.costs(terms)
        starts = np.where((costs < least)[fit.pattern.variable_parts], drawn.pop(0), starts)
        least = np.fmin(costs, least)
    return starts


def _scan(fit: Fit, best: Point, count: int, odds: Floats) -> Floats:
    """For each part, `best` with one variable moved to the deepest other dip along its range.

    `odds` are each variable's chances to be the one. They fall when its line has no other dip.
    """
    box = fit.evaluator.box
    pattern = fit.pattern
    rng = fit.rng
    chosen = np.full(pattern.part_count, -1)
    shuffled = box.free[np.argsort(odds[box.free] / rng.exponential(size=box.free.size))]
    chosen[pattern.variable_parts[shuffled]] = shuffled
    parts = np.flatnonzero(chosen >= 0)
    variables = chosen[parts]
    line = box.take(variables)
    grid = line.at((np.arange(count)[:, None] + rng.random(parts.size)) / count)

    def on_lines(rows: slice) -> Floats:
        points = np.tile(best.x, (rows.stop - rows.start, 1))
        points[:, variables] = grid[rows]
        return points

    costs = np.array([fit.costs(terms)[parts] for terms in each_vector(fit.evaluator, best, count, on_lines)])
    walls = np.pad(costs, ((1, 1), (0, 0)), constant_values=np.inf)
    is_far = np.abs(grid - best.x[variables]) > max(_OWN_BASIN, 1 / count) * line.width
    is_dip = (costs <= walls[:-2]) & (costs <= walls[2:]) & is_far & np.isfinite(costs)
    odds[variables] = np.where(is_dip.any(axis=0), 1, np.maximum(odds[variables] / 8, 0.02))
    picks = np.where(
        is_dip.any(axis=0),
        np.where(is_dip, costs, np.inf).argmin(axis=0),
        rng.integers(count, size=parts.size),
    )
    start = best.x.copy()
    start[variables] = grid[picks, np.arange(parts.size)]
    return start


MULTISTART = Solver(_walks)
