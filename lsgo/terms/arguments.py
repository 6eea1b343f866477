"""Checks of the arguments that `least_squares` takes in SciPy's form."""

from typing import Any

import numpy as np
from scipy import sparse

from lsgo.kernels.compiled import Floats
from lsgo.problem import Box, as_real, choose
from lsgo.problem.losses import LOSSES, Loss
from lsgo.terms.pattern import Sparse


def as_point(x0: Any) -> tuple[Floats, list[str] | None]:
    """The start, and the variables' names if it is a dict or a Series by name."""
    names = None
    if hasattr(x0, "keys") and all(isinstance(name, str) for name in list(x0.keys())):
        names, x0 = list(x0.keys()), [value for _, value in x0.items()]
    try:
        point = np.empty(0) if np.iscomplexobj(x0) else np.array(x0, np.float64, ndmin=1)
    except (TypeError, ValueError):
        point = np.empty(0)
    if point.ndim != 1 or not point.size or not np.isfinite(point).all():
        raise ValueError(f"x0 must be one finite real number for each variable, not {x0!r:.60}")
    return point, names


def as_limits(bounds: Any, size: int) -> Box:
    """None stands for no bound, at any level."""
    sides: Any = (
        (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else (None, None) if bounds is None else bounds
    )
    try:
        lower, upper = (
            np.broadcast_to(np.where(np.equal(side, np.array(None)), missing, side), size).astype(np.float64)
            for side, missing in zip(sides, (-np.inf, np.inf), strict=True)
        )
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be (lower, upper), each one number or {size} as in x0, or a Bounds: "
            "for a list of pairs, pass np.transpose(pairs)"
        ) from None
    if (wrong := np.flatnonzero(~(lower <= upper))).size:
        raise ValueError(
            f"bounds gives variable {wrong[0]} the limits ({lower[wrong[0]]}, {upper[wrong[0]]}): "
            "pass (lower, upper), with no lower one above its upper one"
        )
    return Box(lower, upper)


def as_sparsity(matrix: Any, size: int) -> Sparse:
    if matrix is None:
        return None
    try:
        known = sparse.csc_array(matrix if sparse.issparse(matrix) else np.array(matrix, float, ndmin=2)) != 0
    except (TypeError, ValueError):
        known = None
    if known is None or known.shape[1] != size:
        raise ValueError(
            f"jac_sparsity must be a matrix with a row for each residual and {size} columns, as in x0"
        )
    return known


def as_loss(loss: Any, f_scale: Any) -> Loss:
    if not 0 < (scale := as_real("f_scale", f_scale)) < np.inf:
        raise ValueError(f"f_scale must be a finite number above 0, not {f_scale!r}")
    if callable(loss) and np.shape(loss(np.array([0.5, 2.0]))) != (3, 2):
        raise ValueError("loss must return shape (3, m): ρ(z), and its first and second derivatives")
    return Loss(loss if callable(loss) else choose("loss", loss, LOSSES), scale)
