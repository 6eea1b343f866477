"""Where the linear model of the residuals leads, within the box and within each part's radius.

Lengths are relative to each variable's scale. Measured by the Jacobian, a variable that matters little
here could leap to where it matters nowhere.
"""

import numpy as np
from scipy import sparse

from lsgo.evaluation.vectors import Point
from lsgo.kernels.compiled import Flags, Floats
from lsgo.solvers.residuals.damped import bounded_step
from lsgo.solvers.residuals.model import Fit
from lsgo.sparsity.pattern import Sparse, entry_columns


def lengths_of(fit: Fit, step: Floats, x: Floats) -> Floats:
    """Of each part's share of a step from `x`."""
    return np.sqrt(fit.pattern.over_variables(np.nan_to_num(step / fit.scale(x)) ** 2))


def model_step(
    fit: Fit, point: Point, jacobian: Sparse, radii: Floats, working: Flags
) -> tuple[Floats, Floats]:
    """The next point for the parts that are working, and the gain that the model promises each."""
    x = point.x
    box = fit.bounds
    pattern = fit.pattern
    scale = fit.scale(point.x)
    residuals = np.where(working[pattern.term_parts], point.terms, 0)
    slope, curvature = fit.loss.weights(residuals)
    # A robust loss is flat or concave on outliers. A floor keeps the model a bowl.
    weights = np.maximum(curvature, 0.3 * slope)
    gradient = jacobian.T @ (slope * residuals)
    columns = entry_columns(jacobian)
    scaled = jacobian.data * np.sqrt(weights)[jacobian.indices] * scale[columns]

    def best_step(free: Flags, pull: Floats) -> Floats:
        matrix = sparse.csc_array((scaled * free[columns], jacobian.indices, jacobian.indptr), jacobian.shape)
        return scale * bounded_step(matrix, scale * free * pull, radii, pattern)

    def promise(moved: Floats) -> Floats:
        bowl = pattern.over_terms(weights * (jacobian @ (moved - x)) ** 2) / 2
        return -pattern.over_variables(gradient * (moved - x)) - bowl

    is_pinned = np.where(gradient > 0, x <= box.lower, x >= box.upper)
    free = working[pattern.variable_parts] & ~is_pinned
    # Models often degenerate on a bound, so a far one is approached in stages.
    lower = np.where(x - box.lower > 0.01 * scale, x + 0.9 * (box.lower - x), box.lower)
    upper = np.where(box.upper - x > 0.01 * scale, x + 0.9 * (box.upper - x), box.upper)

    def allowed(wanted: Floats) -> Floats:
        inside = np.clip(wanted, lower, upper)
        return np.where(fit.whole, np.rint(inside), inside)

    wanted = x + best_step(free, gradient)
    moved = best = allowed(wanted)
    for _ in range(3):  # the others adapt to those that the box stopped, or that were rounded
        if (moved == wanted).all():
            break
        free &= moved == wanted
        held = np.where(free, x, moved)
        wanted = held + best_step(free, gradient + jacobian.T @ (weights * (jacobian @ (held - x))))
        moved = allowed(wanted)
        best = np.where((promise(moved) > promise(best))[pattern.variable_parts], moved, best)
    return best, promise(best)


def updated(fit: Fit, jacobian: Sparse, before: Point, after: Point) -> Sparse:
    """Schubert's form of Broyden's update: the least change within the pattern that explains the step."""
    step = after.x - before.x
    rows = jacobian.indices
    columns = entry_columns(jacobian)
    direction = np.nan_to_num(step / fit.scale(before.x) ** 2)[columns]
    lengths = np.bincount(rows, direction * step[columns], jacobian.shape[0])
    unexplained = (after.terms - before.terms - jacobian @ step) / lengths
    data = jacobian.data + np.nan_to_num(unexplained, posinf=0.0, neginf=0.0)[rows] * direction
    return sparse.csc_array((data, rows, jacobian.indptr), jacobian.shape)
