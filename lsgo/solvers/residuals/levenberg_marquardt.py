"""Levenberg-Marquardt as a trust-region method (Moré, 1978), on a finite-difference Jacobian.

It departs from MINPACK's in three ways. Each independent part takes or refuses its own step. Broyden's update
stands in for a new Jacobian while that pays. And a poor step gets a second-order correction, much like the
geodesic acceleration of Transtrum and Sethna (2012).
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from lsgo.evaluation.vectors import Point, best_point, point_at, points_at
from lsgo.kernels.compiled import Flags, Floats
from lsgo.solvers.residuals.model import Fit, Tolerances
from lsgo.solvers.residuals.plateau import move_far, on_plateau
from lsgo.solvers.residuals.step import lengths_of, model_step, updated
from lsgo.solvers.subproblem import Report, Solver, Work
from lsgo.sparsity.pattern import Sparse

_JACOBIANS_BETWEEN_CHECKS = 4
_GROSS_ERROR = 0.3  # a smaller one in the Jacobian only slows the descent, and is mended at its end
_FIRST_RADIUS = 0.3  # of each variable's scale
_CAUTIOUS_RADII = (0.03, 0.1, 0.01)  # of the descents that follow one that ended on a plateau
_WIDENING = 10.0
_MOST_FAR_MOVES = 5  # each of which has led to a lower minimum
_STEPS_IN_NOISE = 3
_CLEAR_OF_LUCK = 0.5  # of the first cost, under noise
_ROUND_OFF = 1e-14
_ALL_BUT_EXACT = 1e-10
_RADIUS_FACTORS = (0.5, 2.0, 0.25, 4.0, 0.7, 1.4, 0.1, 0.35, 10.0, 0.03)  # the most useful first
# Ratios of the gain to what the model promised.
_POOR = 0.25
_GOOD = 0.75

Descent = Generator[Report, None, Point]
"""It has the turn for as long as it goes on, and returns where it ended."""


class Limits(NamedTuple):
    """On a descent's steps: in all, and once most parts have converged."""

    steps: float = np.inf
    for_stragglers: float = np.inf


ENDLESS = Limits()


def minimise(fit: Fit, limits: Limits = ENDLESS) -> Work:
    """Descend from the best point, and again whenever another solver or a probe finds a better basin."""
    if fit.has_doubtful_scales:
        fit.measure_noise(start_of(fit))
    point = yield from settle(fit, start_of(fit), limits)
    while (before := fit.deviations.mean()) > 0:  # noise that is relative shrinks with the residuals
        fit.measure_noise(point)
        if not fit.deviations.mean() < before / 4:
            break
        point = yield from settle(fit, point, limits)
    yield from _leave_plateau(fit, limits)
    yield from _wake_idle_variables(fit, limits)
    while True:
        assert fit.settled
        point = fit.settled[0]
        is_beaten = fit.value < (1 - 1e-6) * fit.cost(point) and not is_exact(fit, point).all()
        has_other_whole_numbers = (fit.evaluator.best_x != point.x)[fit.whole].any()
        if (
            is_beaten
            and not fit.deviations.any()
            and (fit.value < 0.99 * fit.cost(point) or has_other_whole_numbers)
        ):
            yield from settle(fit, best_point(fit.evaluator), limits)
        fit.tracker.report()
        yield Report(is_finished=True)


def start_of(fit: Fit) -> Point:
    """The user's start, unless a clearly better point has been seen."""
    best = best_point(fit.evaluator)
    is_better = fit.cost(best) < fit.cost(fit.first) * (_CLEAR_OF_LUCK if fit.deviations.any() else 1)
    return best if is_better else fit.first


def _leave_plateau(fit: Fit, limits: Limits) -> Generator[Report, None, None]:
    """A long early step can carry a variable to where the model saturates. Shorter ones may not."""
    assert fit.settled
    fit.plateau = on_plateau(fit, *fit.settled) & ~is_exact(fit, fit.settled[0])[fit.pattern.variable_parts]
    for radius in _CAUTIOUS_RADII:
        if not fit.plateau.any():
            return
        best = fit.settled
        start = fit.first
        if radius != _CAUTIOUS_RADII[0]:
            shaken = (
                start.x + radius * fit.scale(start.x) * fit.rng.standard_normal(start.x.size) * ~fit.whole
            )
            start = point_at(fit.evaluator, fit.bounds.clip(shaken))
        if not np.isfinite(start.terms).all():
            continue
        found = yield from descend(fit, start, fit.tolerances, limits, radius)
        is_better = fit.costs(found.terms) < (1 - 1e-6) * fit.costs(best[0].terms)
        if is_better.any():
            point = yield from settle(
                fit, _merged(fit, is_better, np.ones_like(is_better), found, best[0]), limits
            )
            fit.plateau = on_plateau(fit, *fit.settled) & ~is_exact(fit, point)[fit.pattern.variable_parts]


def _wake_idle_variables(fit: Fit, limits: Limits) -> Generator[Report, None, None]:
    """A start on a plateau hides a variable's effect from every difference."""
    for _ in range(_MOST_FAR_MOVES):
        assert fit.settled
        point = fit.settled[0]
        if is_exact(fit, point, _ALL_BUT_EXACT).all():  # far moves could gain nothing, and might overflow
            return
        lowest, hidden = move_far(fit, *fit.settled)
        if not fit.cost(lowest) < (1 - fit.tolerances.cost) * fit.cost(point) - _blur(fit, point).sum():
            fit.plateau |= hidden
            return
        point = yield from settle(fit, lowest, limits)
        fit.plateau = on_plateau(fit, *fit.settled) & ~is_exact(fit, point)[fit.pattern.variable_parts]


def settle(fit: Fit, point: Point, limits: Limits = ENDLESS) -> Descent:
    """Descend from the best point, and keep the Jacobian there for the result."""
    point = yield from descend(fit, point, fit.tolerances, limits)
    fit.settled = point, fit.differentiate(point)
    fit.plateau = np.zeros(point.x.size, bool)
    return point


def descend(
    fit: Fit, point: Point, tolerances: Tolerances, limits: Limits = ENDLESS, radius: float = _FIRST_RADIUS
) -> Descent:
    """Go down until each part has converged. A descent of limited length does not check the pattern."""
    is_full = limits.steps == np.inf
    jacobian = fit.differentiate(point)
    is_fresh = True
    pattern = None
    steps = 0
    jacobians = 1
    pace = 0.0
    while steps < limits.steps:
        if pattern is None or pattern.part_count != fit.pattern.part_count:
            pattern = fit.pattern
            radii = radius * np.sqrt(pattern.over_variables(np.ones(point.x.size)))
            patience = np.full(pattern.part_count, _STEPS_IN_NOISE)
            may_widen = np.full(pattern.part_count, is_full)
            most_working = 0
        costs = fit.costs(point.terms)
        blur = _blur(fit, point)
        working = (patience > 0) & np.isfinite(costs) & ~is_exact(fit, point)
        moved, promised = model_step(fit, point, jacobian, radii, working)
        # Far from the minimum, a step may promise little only because the radius is short.
        is_cramped = working & may_widen & (promised > 0) & (promised <= tolerances.cost * costs)
        if (is_cramped := is_cramped & (lengths_of(fit, moved - point.x, point.x) > radii / 2)).any():
            radii = np.where(is_cramped, _WIDENING * radii, radii)
            continue
        is_long = np.abs(moved - point.x) > tolerances.step * fit.scale(point.x)
        # A step that the box has spoilt promises a loss. It is tried, and so shrinks the radius.
        working &= (np.abs(promised) > tolerances.cost * costs) & (pattern.over_variables(is_long) > 0)
        most_working = max(most_working, working.sum())
        if steps > limits.for_stragglers and 2 * working.sum() < most_working:
            break
        if not working.any():
            if is_fresh and (not is_full or _is_checked(fit, point)):
                break
            pattern = None if is_fresh else pattern
            jacobian = fit.differentiate(point)
            is_fresh = True
            continue

        trial, radii, promised = _best_trial(fit, point, jacobian, radii, working, (moved, promised))
        lengths = lengths_of(fit, trial.x - point.x, point.x)
        gains = costs - fit.costs(trial.terms)
        falls_short = working & np.isfinite(gains) & (gains + blur < _GOOD * promised)
        if is_fresh and 4 * falls_short.sum() > working.sum():
            trial = _corrected(fit, point, trial, jacobian, radii, falls_short)
            gains = costs - fit.costs(trial.terms)
        ratios = np.where(promised > 0, (gains + blur) / (promised + blur), -1)
        before = point
        point = _merged(fit, working & (ratios > 0), working, trial, point)
        if point is before:
            ratios = np.minimum(ratios, 0)
        steps += 1
        radii = np.where(working & (ratios > _GOOD), np.maximum(radii, 2 * lengths), radii)
        if is_fresh:
            radii = np.where(working & ~(ratios >= _POOR), np.where(ratios > 0, 0.5, 0.25) * lengths, radii)
            may_widen &= ~working | (ratios >= _POOR)
            patience -= working & (np.abs(promised) < blur)
            if point is before:
                continue

        # An updated Jacobian serves for as long as a call gains more with it than with a new one.
        progress = np.log(costs[working].sum() / fit.costs(point.terms)[working].sum())
        pace = progress / (1 + math.ceil(fit.calls_per_jacobian / fit.batch_size)) if is_fresh else pace
        is_model_sound = ((ratios > _POOR) & (promised > 10 * blur))[working].all()
        is_fresh = not (is_full and progress > pace and is_model_sound)
        if not is_fresh:
            jacobian = updated(fit, jacobian, before, point)
        elif steps < limits.steps:
            yield Report(np.inf)
            jacobians += 1
            if is_full and jacobians % _JACOBIANS_BETWEEN_CHECKS == 0 and not fit.check(point, _GROSS_ERROR):
                pattern = None
            jacobian = fit.differentiate(point)
    return point


def _best_trial(
    fit: Fit, point: Point, jacobian: Sparse, radii: Floats, working: Flags, step: tuple[Floats, Floats]
) -> tuple[Point, Floats, Floats]:
    """Evaluate the model's `step` for these radii. Any idle workers try other radii beside it.

    Returns the best trial, with its radii and what the model promised for it.
    """
    used = np.minimum(radii, lengths_of(fit, step[0] - point.x, point.x))
    is_held_back = (working & (used > radii / 2)).any()
    # Each call is one more to wait for, which a cheap Jacobian would not repay.
    count = min(fit.batch_size - 1, fit.calls_per_jacobian)
    factors = [factor for factor in _RADIUS_FACTORS if factor < 1 or is_held_back][:count]
    others = [np.where(working, factor * used, radii) for factor in factors]
    ends, promises = zip(
        step, *(model_step(fit, point, jacobian, each, working) for each in others), strict=True
    )
    trials = points_at(fit.evaluator, np.where(working[fit.pattern.variable_parts], ends, point.x))
    costs = [fit.costs(each.terms)[working].sum() for each in trials]
    best = int(np.nan_to_num(costs, nan=np.inf).argmin())
    return trials[best], [radii, *others][best], promises[best]


def _is_checked(fit: Fit, point: Point) -> bool:
    """Whether a point at which the model sees no gain may be taken for a minimum."""
    if fit.doubt_large_scales(point):
        return False
    return fit.check(point) and (bool(is_exact(fit, point).all()) or not fit.doubt_idle_variables(point))


def is_exact(fit: Fit, point: Point, round_off: float = _ROUND_OFF) -> Flags:
    """The parts whose residuals are no larger than the last digits of their variables can make them."""
    floor = round_off * (abs(fit.jacobian) @ np.maximum(fit.scale(point.x), 0.1 * np.abs(point.x)))
    return fit.pattern.over_terms(point.terms**2) <= fit.pattern.over_terms(floor**2)


def _blur(fit: Fit, point: Point) -> Floats:
    """How far the noise moves each part's cost, and what a step would promise that only fitted the noise."""
    pattern = fit.pattern
    slopes = fit.loss.weights(point.terms)[0]
    spread = np.sqrt(
        pattern.over_terms((slopes * (np.abs(point.terms) + fit.deviations) * fit.deviations) ** 2)
    )
    fitted_share = np.fmin(1, pattern.over_variables(np.ones(point.x.size)) / pattern.over_terms(slopes**0))
    return 2 * np.nan_to_num(spread) + 1.5 * fitted_share * pattern.over_terms(slopes * fit.deviations**2)


def _merged(fit: Fit, taken: Flags, tried: Flags, trial: Point, point: Point) -> Point:
    """A mixture is evaluated, since differences from a vector that was pieced together could be far off."""
    if not taken.any():
        return point
    if (taken == tried).all():
        return trial
    merged = point_at(fit.evaluator, fit.pattern.mixed(taken, trial, point).x)
    return merged if np.isfinite(merged.terms).sum() >= np.isfinite(point.terms).sum() else point


def _corrected(fit: Fit, point: Point, trial: Point, jacobian: Sparse, radii: Floats, poor: Flags) -> Point:
    """A trial shows how the valley bends. One more call follows the bend, in the parts that did poorly."""
    bent = Point(point.x, trial.terms - jacobian @ (trial.x - point.x))
    moved, _ = model_step(fit, bent, jacobian, radii, poor)
    poor = poor & (
        lengths_of(fit, moved - trial.x, point.x) < lengths_of(fit, trial.x - point.x, point.x) / 2
    )
    if not poor.any():
        return trial
    second = point_at(fit.evaluator, np.where(poor[fit.pattern.variable_parts], moved, trial.x))
    better = poor & (fit.costs(second.terms) < fit.costs(trial.terms))
    return _merged(fit, better, poor, second, trial)


LEVENBERG_MARQUARDT = Solver(minimise)
