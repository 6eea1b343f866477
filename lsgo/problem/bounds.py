"""Bounds in each form that users have them: pairs, `Bounds`, a dict, or a DataFrame (without pandas)."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lsgo.kernels.compiled import Floats
from lsgo.problem import Box

_CURE = "pass one (lower, upper) pair of numbers per variable, such as [(-5, 5)] * 1000"
_HEADINGS = {
    "lower": ("lower", "lb", "min", "low", "lo", "minimum", "lowerbound"),
    "upper": ("upper", "ub", "max", "high", "hi", "maximum", "upperbound"),
    "name": ("name", "names", "variable", "parameter"),
    "x0": ("x0", "start", "initial", "guess"),
    "integrality": ("integer", "integrality", "int"),
    "log": ("log", "logscale"),
}
_MEANINGS = {word: meaning for meaning, words in _HEADINGS.items() for word in words}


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
    if isinstance(bounds, Box):
        return Table(np.column_stack(bounds))
    if hasattr(bounds, "columns"):
        return _from_frame(bounds)
    if (named := by_name(bounds)) is not None:
        if {_meaning(name) for name in named} == {"lower", "upper"}:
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
        raise ValueError(f"bounds has shape {pairs.shape}, not (n, 2): {_CURE}")
    for row, side in np.argwhere(np.isnan(pairs)):  # NumPy reads None as NaN
        if list(rows[row])[side] is None:
            pairs[row, side] = math.inf if side else -math.inf
    return pairs


def _meaning(heading: Any) -> str | None:
    return _MEANINGS.get("".join(filter(str.isalnum, str(heading).lower())))


def _checked_names(labels: list[Any]) -> list[str]:
    names, seen = list(map(str, labels)), set()
    for name in names:
        if name in seen:
            raise ValueError(f"bounds names {name!r} twice: give each variable a name of its own")
        seen.add(name)
    return names


def _from_frame(frame: Any) -> Table:
    index = list(getattr(frame, "index", ()))
    if {"lower", "upper"} <= set(map(_meaning, index)) - set(map(_meaning, frame.columns)):
        frame, index = frame.T, list(frame.columns)
    headings: dict[str, Any] = {}
    for heading in frame.columns:
        if (meaning := _meaning(heading)) and headings.setdefault(meaning, heading) is not heading:
            raise ValueError(
                f"bounds has the columns {headings[meaning]!r} and {heading!r}: keep one of them"
            )
    if list(frame.columns) == [0, 1]:
        headings = {"lower": 0, "upper": 1}
    if not {"lower", "upper"} <= headings.keys():
        raise ValueError(
            f"bounds has the columns {list(frame.columns)}: name two of them 'lower' and 'upper'"
        )
    columns = {meaning: list(map(_cell, frame[heading])) for meaning, heading in headings.items()}
    labels = columns.pop("name", index if any(isinstance(label, str | tuple) for label in index) else None)
    pairs = _as_pairs(zip(columns.pop("lower"), columns.pop("upper"), strict=True))
    if all(cell is None for cell in columns.get("x0", ())):
        columns.pop("x0", None)
    return Table(pairs, labels and _checked_names(labels), columns)


def _cell(value: Any) -> Any:
    """None for an empty one, which pandas holds as NaN or as NA."""
    is_empty = type(value).__name__ == "NAType" or (
        isinstance(value, float | np.floating) and math.isnan(value)
    )
    return None if is_empty else value
