"""Bounds in each form that users have them: pairs, `Bounds`, a dict, a DataFrame or a CSV file."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lsgo.kernels.compiled import Floats
from lsgo.problem import Box
from lsgo.problem.tables import is_table
from lsgo.problem.tables.variables import read_variables

_CURE = "pass one (lower, upper) pair of numbers per variable, such as [(-5, 5)] * 1000"
_SIDES = {
    "lower": ("lower", "lb", "min", "low", "lo", "minimum", "lowerbound"),
    "upper": ("upper", "ub", "max", "high", "hi", "maximum", "upperbound"),
}


class Table(NamedTuple):
    """`pairs` has shape (n, 2), with ±inf for a missing bound. `columns` has any x0, integrality and log."""

    pairs: Floats
    names: list[str] | None = None
    columns: Mapping[str, Any] = {}


def read_bounds(bounds: Any, size: int | None) -> Table:
    """`size` is that of x0, if there is one."""
    if bounds is None:
        if not size:
            raise ValueError("bounds is None, so the variables are unknown: pass x0, or bounds")
        return Table(np.tile([-np.inf, np.inf], (size, 1)))
    if isinstance(bounds, Table):
        return bounds
    if isinstance(bounds, Box):
        return Table(np.column_stack(bounds))
    if is_table(bounds):
        table = read_variables(bounds, has_start=size is not None)
        columns = {"x0": table.start, "integrality": table.integer, "log": table.log}
        given = {name: column for name, column in columns.items() if column is not None}
        return Table(table.bounds, list(table.names) if table.names else None, given)
    if (named := by_name(bounds)) is not None:
        if {_side(name) for name in named} == {"lower", "upper"}:
            raise ValueError(
                "bounds as a dict maps each variable's name to its pair: pass Bounds(lower, upper)"
            )
        return Table(_as_pairs(named.values()), _checked_names([name for name, _ in bounds.items()]))
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        pairs = _as_pairs(np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)))
        return Table(np.repeat(pairs, size, axis=0) if size and len(pairs) == 1 else pairs)
    return Table(_as_pairs(bounds))


def by_name(things: Any) -> dict[str, Any] | None:
    """The entries of a dict, or of a Series whose index holds names."""
    if isinstance(things, Mapping) or (
        hasattr(things, "items") and all(isinstance(name, str) for name, _ in things.items())
    ):
        return {str(name): thing for name, thing in things.items()}
    return None


def _as_pairs(rows: Any) -> Floats:
    try:
        rows = rows if isinstance(rows, np.ndarray) and rows.ndim else list(rows)
        pairs = np.array(rows, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"bounds is not a table of numbers: {_CURE}") from None
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        hint = ", and a starting point as x0=" if pairs.ndim == 1 else ""
        raise ValueError(f"bounds has shape {pairs.shape}, not (n, 2): {_CURE}{hint}")
    for row, side in np.argwhere(np.isnan(pairs)):  # NumPy reads None as NaN
        if list(rows[row])[side] is None:
            pairs[row, side] = math.inf if side else -math.inf
    return pairs


def _side(name: str) -> str | None:
    """The bound that a key names outright, as "lb" does and "low_cut" does not."""
    word = "".join(filter(str.isalnum, name.lower()))
    return next((side for side, words in _SIDES.items() if word in words), None)


def _checked_names(labels: list[Any]) -> list[str]:
    names = list(map(str, labels))
    seen = set()
    for name in names:
        if name in seen:
            raise ValueError(f"bounds names {name!r} twice: give each variable a name of its own")
        seen.add(name)
    return names
