"""Tells a minimum from a plateau, where the model has saturated and variables have lost their effect."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsgo.evaluation.vectors import Point, change, point_at
from lsgo.kernels.compiled import Flags, Floats, Ints
from lsgo.numerics.output_noise import tolerance
from lsgo.solvers.residuals.model import Fit, column_norms
from lsgo.sparsity.pattern import Sparse

_FAINT = 1e-5  # of a part's residuals: what a move by a variable's whole scale would change
_CLEAR = 1e-2  # likewise, and what its real move back to the start must change
_PART_WAY = 0.1
_HIGHEST_POWER = 2.5
_RUNAWAY = 1e3  # times its scale at the start
_FACTORS = (-0.97, -0.999, 1, 30, 1e3, 1e6, 1e9, 1e12)  # of a variable's size: far moves, away from 0
_MOST_MOVED_SINGLY = 10
_MOST_DENSE = 1e6  # entries of a Jacobian


def on_plateau(fit: Fit, point: Point, jacobian: Sparse) -> Flags:
    """The variables that have next to no effect at `point`, but a clear one on the way back to the start."""
    pattern = fit.pattern
    sizes = np.sqrt(pattern.over_terms(point.terms**2))
    effects = _own_effects(fit, point, jacobian)
    is_inside = (fit.bounds.lower < point.x) & (point.x < fit.bounds.upper)
    is_faint = (effects < _FAINT * sizes[pattern.variable_parts]) & is_inside & (point.x != fit.first.x)
    if not is_faint.any():
        return is_faint
    far = _effect_of_going_back(fit, point, is_faint, 1.0)
    is_lost = is_faint & (far > _CLEAR * sizes)[pattern.variable_parts]
    if not is_lost.any() or _runaways(fit, point).size:
        return is_lost
    # At a minimum where a slope merely vanishes, the effect returns at once, as a power of the way.
    near = _effect_of_going_back(fit, point, is_lost, _PART_WAY)
    return is_lost & (near < _PART_WAY**_HIGHEST_POWER * far)[pattern.variable_parts]


def _effect_of_going_back(fit: Fit, point: Point, moving: Flags, share: float) -> Floats:
    """On each part's residuals, of that share of the way to the start."""
    back = point_at(fit.evaluator, fit.bounds.clip(point.x + share * moving * (fit.first.x - point.x)))
    changes = np.abs(change(back.terms, point.terms))
    changes = np.where(changes > 2 * tolerance(point.terms, fit.deviations), changes, 0.0)
    return np.sqrt(fit.pattern.over_terms(changes**2))


def _runaways(fit: Fit, point: Point) -> Ints:
    return np.flatnonzero(np.abs(point.x) > _RUNAWAY * np.maximum(np.abs(fit.first.x), 1))


class FarMoves(NamedTuple):
    """Attributes:
    lowest: the best point that they reached, or the one that they left.
    hidden: the variables that have no effect at all there, but have one further off.
    """

    lowest: Point
    hidden: Flags


def move_far(fit: Fit, point: Point, jacobian: Sparse) -> FarMoves:
    """Move the variables that have next to no effect by orders of magnitude: together, and then singly."""
    sizes = np.sqrt(fit.pattern.over_terms(point.terms**2))[fit.pattern.variable_parts]
    effects = column_norms(jacobian) * fit.scale(point.x)
    is_faint = (effects <= _FAINT * sizes) & (fit.bounds.width > 0) & ~fit.whole
    if not (is_faint.any() and point.terms.any()):
        return FarMoves(point, np.zeros_like(is_faint))
    lowest, matters = _along(fit, point, is_faint)
    hidden = is_faint & matters
    if matters and 1 < is_faint.sum() <= _MOST_MOVED_SINGLY:
        for k in np.flatnonzero(is_faint):
            found, hidden[k] = _along(fit, point, np.arange(is_faint.size) == k)
            lowest = min(lowest, found, key=fit.cost)
    return FarMoves(lowest, hidden & (effects == 0))


def _along(fit: Fit, point: Point, moving: Flags) -> tuple[Point, bool]:
    """The lowest point, and whether a move changed any residual that is not met already."""
    outward = moving * np.copysign(np.maximum(np.abs(point.x), fit.scale(point.x)), point.x)
    least = 2 * tolerance(point.terms, fit.deviations)
    lowest = point
    matters = False
    last = point.x
    for factor in _FACTORS:
        if np.array_equal(x := fit.bounds.clip(point.x + factor * outward), last):
            continue
        last = x
        far = point_at(fit.evaluator, x)
        if not np.isfinite(far.terms).all():
            continue
        has_changed = np.abs(far.terms - point.terms) > least
        matters |= bool((has_changed & (np.abs(point.terms) > least)).any())
        if has_changed.any() and fit.cost(far) < fit.cost(lowest):
            lowest = far
        elif has_changed.any() and factor > 1:
            break
    return lowest, matters


def _own_effects(fit: Fit, point: Point, jacobian: Sparse) -> Floats:
    """Of a move by each variable's scale. If one has run far away, as along a valley that leads to infinity,
    only what the others cannot make up for counts.
    """
    scaled = sparse.csc_array(jacobian @ sparse.diags_array(fit.scale(point.x)))
    effects = column_norms(scaled)
    runaways = _runaways(fit, point)
    if runaways.size and runaways.size * np.prod(scaled.shape) <= _MOST_DENSE:
        dense = scaled.toarray()
        for k in runaways:
            others = np.delete(dense, k, axis=1)
            effects[k] = np.linalg.norm(dense[:, k] - others @ np.linalg.lstsq(others, dense[:, k])[0])
    return effects
