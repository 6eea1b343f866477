"""A trust-region descent on the residuals, in which each independent part takes or refuses its own step."""

from typing import NamedTuple

import numpy as np

from lsgo.kernels.compiled import Flags, Floats
from lsgo.terms.calls import Point, point_at
from lsgo.terms.fit import Fit
from lsgo.terms.pattern import Sparse
from lsgo.terms.step import lengths_of, model_step, updated

_JACOBIANS_BETWEEN_CHECKS = 4
_GROSS_ERROR = 0.3  # a smaller one in the Jacobian only slows the descent, and is mended at its end
_FIRST_RADIUS = 0.3  # of each variable's scale
_STEPS_IN_NOISE = 3
_ROUND_OFF = 1e-14


class Tolerances(NamedTuple):
    """A part has converged when its step promises to change its cost, or each variable, by less than this."""

    cost: float
    step: float


class Limits(NamedTuple):
    """On a descent's steps: in all, and once most parts have converged."""

    steps: float = np.inf
    for_stragglers: float = np.inf


ENDLESS = Limits()


def descend(fit: Fit, point: Point, tolerances: Tolerances, limits: Limits = ENDLESS) -> Point:
    """Go down until each part has converged. A descent of limited length does not check the pattern."""
    is_full = limits.steps == np.inf
    jacobian, is_fresh, pattern = fit.differentiate(point), True, None
    steps, jacobians, pace = 0, 1, 0.0
    while steps < limits.steps:
        if pattern is None or pattern.part_count != fit.pattern.part_count:
            pattern = fit.pattern
            radii = _FIRST_RADIUS * np.sqrt(pattern.over_variables(np.ones(point.x.size)))
            patience, at_first = np.full(pattern.part_count, _STEPS_IN_NOISE), 0
        costs, blur = fit.costs(point.terms), _blur(fit, point)
        working = (patience > 0) & np.isfinite(costs) & ~is_exact(fit, point)
        moved, promised = model_step(fit, point, jacobian, radii, working)
        is_long = np.abs(moved - point.x) > tolerances.step * fit.scale(point.x)
        # A step that the box has spoilt promises a loss. It is tried, and so shrinks the radius.
        working &= (np.abs(promised) > tolerances.cost * costs) & (pattern.over_variables(is_long) > 0)
        at_first = max(at_first, working.sum())
        if steps > limits.for_stragglers and 2 * working.sum() < at_first:
            break
        if not working.any():
            if is_fresh and (not is_full or fit.check(point)):
                break
            pattern = None if is_fresh else pattern
            jacobian, is_fresh = fit.differentiate(point), True
            continue

        trial = point_at(fit.evaluator, np.where(working[pattern.variable_parts], moved, point.x))
        lengths, gains = lengths_of(fit, trial.x - point.x, point.x), costs - fit.costs(trial.terms)
        poor = working & np.isfinite(gains) & (gains + blur < 0.75 * promised)
        if is_fresh and 4 * poor.sum() > working.sum():
            trial = _corrected(fit, point, trial, jacobian, radii, poor)
            gains = costs - fit.costs(trial.terms)
        ratios = np.where(promised > 0, (gains + blur) / (promised + blur), -1)
        before, point = point, _merged(fit, working & (ratios > 0), working, trial, point)
        ratios, steps = ratios if point is not before else np.minimum(ratios, 0), steps + 1
        radii = np.where(working & (ratios > 0.75), np.maximum(radii, 2 * lengths), radii)
        if is_fresh:
            radii = np.where(working & ~(ratios >= 0.25), np.where(ratios > 0, 0.5, 0.25) * lengths, radii)
            patience -= working & (np.abs(promised) < blur)
            if point is before:
                continue

        # An updated Jacobian serves for as long as a call gains more with it than with a new one.
        progress = np.log(costs[working].sum() / fit.costs(point.terms)[working].sum())
        pace = progress / (1 + fit.calls_per_jacobian) if is_fresh else pace
        if is_full and progress > pace and ((ratios > 0.25) & (promised > 10 * blur))[working].all():
            jacobian, is_fresh = updated(fit, jacobian, before, point), False
        elif steps < limits.steps:
            jacobians += 1
            if is_full and jacobians % _JACOBIANS_BETWEEN_CHECKS == 0 and not fit.check(point, _GROSS_ERROR):
                pattern = None
            jacobian, is_fresh = fit.differentiate(point), True
    return point


def settle(fit: Fit, point: Point, tolerances: Tolerances, limits: Limits = ENDLESS) -> Point:
    """Descend from the best point, and keep the Jacobian there for the result."""
    fit.is_settling = True
    point = descend(fit, point, tolerances, limits)
    fit.settled, fit.is_settling = (point, fit.differentiate(point)), False
    return point


def is_exact(fit: Fit, point: Point) -> Flags:
    """The parts whose residuals are no larger than the last digits of their variables can make them."""
    floor = _ROUND_OFF * (abs(fit.jacobian) @ fit.scale(point.x))
    return fit.pattern.over_terms(point.terms**2) <= fit.pattern.over_terms(floor**2)


def _blur(fit: Fit, point: Point) -> Floats:
    """How far the noise moves each part's cost, and what a step would promise that only fitted the noise."""
    pattern, slopes = fit.pattern, fit.loss.weights(point.terms)[0]
    spread = np.sqrt(pattern.over_terms((slopes * (np.abs(point.terms) + fit.scatter) * fit.scatter) ** 2))
    fitted_share = np.fmin(1, pattern.over_variables(np.ones(point.x.size)) / pattern.over_terms(slopes**0))
    return 2 * np.nan_to_num(spread) + 1.5 * fitted_share * pattern.over_terms(slopes * fit.scatter**2)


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
