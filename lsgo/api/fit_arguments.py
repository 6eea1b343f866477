"""Checks of the arguments that `least_squares` takes in SciPy's form."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from lsgo.api.scipy_keywords import NO_DERIVATIVES
from lsgo.kernels.compiled import Floats
from lsgo.problem import Box, as_real, choose
from lsgo.problem.bounds import Table, by_name, read_bounds
from lsgo.problem.losses import LOSSES, Loss
from lsgo.problem.posing import as_variables
from lsgo.problem.tables import is_table
from lsgo.problem.variables import Variables
from lsgo.sparsity.pattern import Sparse


def as_point(x0: Any) -> tuple[Floats, list[str] | None]:
    """The start, and the variables' names if it is a dict or a Series by name."""
    names = None
    if hasattr(x0, "keys") and all(isinstance(name, str) for name in list(x0.keys())):
        names = list(x0.keys())
        x0 = [value for _, value in x0.items()]
    try:
        point = np.empty(0) if np.iscomplexobj(x0) else np.array(x0, np.float64, ndmin=1)
    except (TypeError, ValueError):
        point = np.empty(0)
    if point.ndim != 1 or not point.size or not np.isfinite(point).all():
        raise ValueError(f"x0 must be one finite real number for each variable, not {x0!r:.60}")
    return point, names


def as_fit_variables(x0: Any, bounds: Any, integrality: Any, log: Any, needs_box: bool) -> Variables:
    """`bounds` is SciPy's `(lower, upper)`, or is by name, as `minimize` takes it."""
    start, names = as_point(x0)
    if callable(bounds) or (isinstance(bounds, str) and bounds in ("2-point", "3-point", "cs")):
        raise TypeError(f"the third argument is bounds, and there is no jac: {NO_DERIVATIVES}")
    if is_table(bounds) or isinstance(bounds, Mapping):
        table = read_bounds(bounds, start.size)
        integrality = table.columns.get("integrality") if integrality is None else integrality
        log = table.columns.get("log") if log is None else log
        if names and table.names and names != table.names:
            integrality, log = (_by_name(each, table) for each in (integrality, log))
            bounds = [dict(zip(table.names, side, strict=True)) for side in table.pairs.T]
        else:
            names = names or table.names
            bounds = table.pairs.T
    box = as_limits(bounds, start.size, names)
    return as_variables(Table(np.column_stack(box), names), start, integrality, log, needs_box)


def _by_name(flags: Any, table: Table) -> Any:
    is_from_table = any(flags is column for column in table.columns.values())
    return dict(zip(table.names or (), flags, strict=True)) if is_from_table else flags


def _in_order(side: Any, names: list[str] | None) -> Any:
    """A side of the bounds that is given by name. A name that it lacks has no bound there."""
    if (named := by_name(side)) is None or not (names or isinstance(side, Mapping)):
        return side
    if unknown := [name for name in named if name not in (names or ())]:
        cure = "check its spelling" if names else "name the variables, with x0 as a dict"
        raise ValueError(f"bounds names {unknown[0]!r}, which is not in x0: {cure}")
    return [named.get(name) for name in names or ()]


def as_limits(bounds: Any, size: int, names: list[str] | None = None) -> Box:
    """None stands for no bound, at any level."""
    sides: Any = (
        (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else (None, None) if bounds is None else bounds
    )
    if isinstance(sides, tuple | list):
        sides = [_in_order(side, names) for side in sides]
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
    if callable(loss):
        try:
            shape = np.shape(loss(np.array([0.5, 2.0])))
        except (ValueError, IndexError):  # it may have a weight for each residual
            shape = (3, 2)
        if len(shape) != 2 or shape[0] != 3:
            raise ValueError("loss must return shape (3, m): ρ(z), and its first and second derivatives")
    return Loss(loss if callable(loss) else choose("loss", loss, LOSSES), scale)
