"""A trust-region descent on the residuals, in which each independent part takes or refuses its own step."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsgo.kernels.compiled import Flags, Floats
from lsgo.terms.calls import Point, point_at
from lsgo.terms.damped import bounded_step
from lsgo.terms.fit import Fit
from lsgo.terms.pattern import Sparse, entry_columns

_JACOBIANS_BETWEEN_CHECKS = 4
_FIRST_RADIUS = 1.0
_ROUND_OFF = 1e-14


class Tolerances(NamedTuple):
    """A part has converged when its step promises to change its cost, or each variable, by less than this."""

    cost: float
    step: float


def descend(fit: Fit, point: Point, tolerances: Tolerances, most_steps: float = np.inf) -> Point:
    """Go down until each part has converged. Without a limit on the steps, it checks the pattern too."""
    jacobian, is_fresh, pattern = fit.differentiate(point), True, None
    norms, steps_taken, jacobians, pace = np.zeros(point.x.size), 0, 1, 0.0
    while steps_taken < most_steps:
        if is_fresh:
            norms = np.maximum(norms, np.sqrt((jacobian * jacobian).sum(axis=0)))
        if pattern is None or pattern.part_count != fit.pattern.part_count:
            pattern = fit.pattern
            radii = _FIRST_RADIUS * np.sqrt(pattern.over_variables((norms * fit.scale(point.x)) ** 2))
            patience = np.full(pattern.part_count, 3)  # steps that may be lost in the noise
        costs, blur = fit.costs(point.terms), _blur(fit, point)
        working = (patience > 0) & np.isfinite(costs) & ~is_exact(fit, point)
        moved, promised = _step(fit, point, jacobian, norms, radii, working)
        is_long = np.abs(moved - point.x) > tolerances.step * fit.scale(point.x)
        # A step that the box has spoilt promises a loss. It is tried, and so shrinks the radius.
        working &= (np.abs(promised) > tolerances.cost * costs) & (pattern.over_variables(is_long) > 0)
        if not working.any():
            if is_fresh and (most_steps < np.inf or fit.check(point)):
                break
            pattern = None if is_fresh else pattern
            jacobian, is_fresh = fit.differentiate(point), True
            continue
        trial = point_at(fit.evaluator, np.where(working[pattern.variable_parts], moved, point.x))
        gains = costs - fit.costs(trial.terms)
        ratios = np.where(promised > 0, (gains + blur) / (promised + blur), -1)
        taken, steps_taken = working & (gains + blur > 0) & (promised > 0), steps_taken + 1
        lengths = np.sqrt(pattern.over_variables((norms * (trial.x - point.x)) ** 2))
        radii = np.where(working & (ratios > 0.75), np.maximum(radii, 2 * lengths), radii)
        if is_fresh:
            radii = np.where(working & ~(ratios >= 0.25), np.where(taken, 0.5, 0.25) * lengths, radii)
            patience -= working & (np.abs(promised) < blur)
        before = point
        if taken.any():
            point = trial if (taken == working).all() else _merged(fit, taken, trial, point)
            radii = radii / 4 if point is before else radii
        if is_fresh and point is before:
            continue
        # An updated Jacobian serves for as long as a call gains more with it than with a new one.
        progress = np.log(costs[working].sum() / fit.costs(point.terms)[working].sum())
        pace = progress / (1 + fit.calls_per_jacobian) if is_fresh else pace
        is_worth_it = (ratios[working] > 0.25).all() and not (promised < 10 * blur)[working].any()
        if is_worth_it and progress > pace and most_steps == np.inf:
            jacobian, is_fresh = _updated(jacobian, before, point, norms), False
            continue
        jacobians += 1
        if most_steps == np.inf and jacobians % _JACOBIANS_BETWEEN_CHECKS == 0 and not fit.check(point):
            pattern = None
        jacobian, is_fresh = fit.differentiate(point), True
    return point


def settle(fit: Fit, point: Point, tolerances: Tolerances, most_steps: float = np.inf) -> Point:
    """Descend from the best point."""
    point = descend(fit, point, tolerances, most_steps)
    fit.settled = point, fit.differentiate(point)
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


def _merged(fit: Fit, taken: Flags, trial: Point, point: Point) -> Point:
    """It is evaluated, since differences from a vector that was only pieced together could be far off."""
    merged = point_at(fit.evaluator, fit.pattern.mixed(taken, trial, point).x)
    return merged if np.isfinite(merged.terms).sum() >= np.isfinite(point.terms).sum() else point


def _step(
    fit: Fit, point: Point, jacobian: Sparse, norms: Floats, radii: Floats, working: Flags
) -> tuple[Floats, Floats]:
    """Where the model leads, within the box, and what it promises each part."""
    x, box, pattern = point.x, fit.evaluator.box, fit.pattern
    residuals = np.where(working[pattern.term_parts], point.terms, 0)
    slope, curvature = fit.loss.weights(residuals)
    # A robust loss is flat or concave on outliers. A floor keeps the model a bowl.
    roots = np.sqrt(np.maximum(curvature, 0.3 * slope))
    gradient, columns = jacobian.T @ (slope * residuals), entry_columns(jacobian)

    def best_step(free: Flags, pull: Floats) -> Floats:
        units = np.where(free, 1 / norms, 0)
        data = jacobian.data * roots[jacobian.indices] * units[columns]
        scaled = sparse.csc_array((data, jacobian.indices, jacobian.indptr), jacobian.shape)
        return units * bounded_step(scaled, units * pull, radii, pattern)

    def promise(step: Floats) -> Floats:
        return (
            -pattern.over_variables(gradient * step)
            - pattern.over_terms((roots * (jacobian @ step)) ** 2) / 2
        )

    is_pinned = np.where(gradient > 0, x <= box.lower, x >= box.upper)
    free = working[pattern.variable_parts] & (norms > 0) & ~is_pinned
    # Models often degenerate on a bound, so a far one is approached in stages.
    near = 0.01 * fit.scale(x)
    lower = np.where(x - box.lower > near, x + 0.9 * (box.lower - x), box.lower)
    upper = np.where(box.upper - x > near, x + 0.9 * (box.upper - x), box.upper)
    wanted = x + best_step(free, gradient)
    moved = best = np.clip(wanted, lower, upper)
    for _ in range(3):  # the others adapt to those that the box stopped
        if (moved == wanted).all():
            break
        free &= moved == wanted
        held = np.where(free, x, moved)
        wanted = held + best_step(free, gradient + jacobian.T @ (roots**2 * (jacobian @ (held - x))))
        moved = np.clip(wanted, lower, upper)
        best = np.where((promise(moved - x) > promise(best - x))[pattern.variable_parts], moved, best)
    return best, promise(best - x)


def _updated(jacobian: Sparse, before: Point, after: Point, norms: Floats) -> Sparse:
    """Schubert's form of Broyden's update: the least change within the pattern that explains the step."""
    step, rows, columns = after.x - before.x, jacobian.indices, entry_columns(jacobian)
    direction = (norms**2 * step)[columns]
    lengths = np.bincount(rows, direction * step[columns], jacobian.shape[0])
    unexplained = (after.terms - before.terms - jacobian @ step) / lengths
    data = jacobian.data + np.nan_to_num(unexplained, posinf=0.0, neginf=0.0)[rows] * direction
    return sparse.csc_array((data, rows, jacobian.indptr), jacobian.shape)
