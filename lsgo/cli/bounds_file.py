"""The variables of a problem, from a CSV file. What is ambiguous is refused."""

import csv
import re
import warnings
from typing import Any, NamedTuple

import numpy as np

from lsgo.cli.cells import Row, numbers, read_lines, split
from lsgo.cli.columns import Columns, find_table
from lsgo.files import PathLike
from lsgo.kernels.compiled import Floats

_YES = {"1", "1.0", "yes", "y", "true", "t", "x", "✓", "ja", "wahr", "oui", "vrai"}
_NO = {"", "0", "0.0", "no", "n", "false", "f", "-", "nein", "falsch", "non", "faux"}
_KINDS = {  # flag: the column that may spell it out, and the words for and against
    "integer": ("type", {"int", "integer", "discrete"}, {"float", "real", "continuous", "double"}),
    "log": ("scale", {"log", "log10", "logarithmic"}, {"lin", "linear"}),
}


class Variables(NamedTuple):
    """What the file does not say is None."""

    bounds: Floats
    names: tuple[str, ...] | None = None
    start: Floats | None = None
    integer: Any = None
    log: Any = None


def read_bounds(path: PathLike) -> Floats:
    """Shape (n, 2), from a file with a row for each variable."""
    return read_variables(path).bounds


def read_variables(path: PathLike, has_start: bool = False) -> Variables:
    """`has_start` says that a start comes from elsewhere, so that bounds may be left empty."""
    try:
        separator, rows = split(read_lines(path))
        columns, rows = find_table(rows, separator)
        integer, log = _flags(rows, columns, "integer"), _flags(rows, columns, "log")
        table = _table(rows, columns, separator)
        bounds, start = table[:, :2], None if has_start or np.isnan(table[:, 2]).all() else table[:, 2]
        for row, (lower, upper, given) in zip(rows, table, strict=True):
            _check(row, columns, lower, upper, None if has_start else given)
        if start is not None:
            start = np.where(np.isnan(start), _middle(bounds, integer, log), start)
        return Variables(bounds.copy(), _names(rows, columns, path), start, integer, log)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"bounds file {path}: {error}") from None


def _table(rows: list[Row], columns: Columns, separator: str) -> Floats:
    """Lower bound, upper bound and start. An empty cell is no bound, or a start of NaN."""
    table = np.tile([-np.inf, np.inf, np.nan], (len(rows), 1))
    cells = {
        (k, place): (row.line, row.cell(columns[role]))
        for k, row in enumerate(rows)
        for place, role in enumerate(("lower", "upper", "start"))
        if role in columns and row.cell(columns[role]).lower() not in ("", "none")
    }
    role = "a bound or a start" if "start" in columns else "a bound"
    for place, value in zip(cells, numbers(list(cells.values()), separator, role), strict=True):
        table[place] = value
    return table


def _check(row: Row, columns: Columns, lower: float, upper: float, start: float | None) -> None:
    if lower > upper:
        raise ValueError(f"line {row.line} has its bounds reversed: {lower:g} is above {upper:g}")
    if start is None:
        return
    if np.isnan(start) and np.isinf([lower, upper]).any():
        text = row.cell(columns["lower" if np.isinf(lower) else "upper"])
        raise ValueError(
            f"line {row.line} has {text!r} where a bound should be: write a number, "
            "or give the variable a start, in a column 'start' or with --x0"
        )
    if start < lower or start > upper:
        raise ValueError(f"line {row.line} has the start {start:g} outside its bounds: move it inside")


def _middle(bounds: Floats, integer: Any, log: Any) -> Floats:
    lower, upper = bounds.T
    with np.errstate(invalid="ignore"):
        middle = lower / 2 + upper / 2
        if log is not None:
            middle = np.where(log & (lower > 0), np.sqrt(lower) * np.sqrt(upper), middle)
    return np.clip(middle if integer is None else np.where(integer, middle.round(), middle), lower, upper)


def _flags(rows: list[Row], columns: Columns, flag: str) -> Any:
    kind, yes, no = _KINDS[flag]
    if flag in columns:
        marks = [row.cell(columns[flag]).lower() for row in rows]
        for row, mark in zip(rows, marks, strict=True):
            if mark not in yes | no | _YES | _NO:
                raise ValueError(
                    f"line {row.line} has {row.cell(columns[flag])!r} in the column '{flag}': write yes or no"
                )
        mask = np.array([mark in yes | _YES for mark in marks])
    else:  # a column "type" or "scale" may hold anything
        mask = np.array([kind in columns and row.cell(columns[kind]).lower() in yes for row in rows])
    return mask if mask.any() else None


def _names(rows: list[Row], columns: Columns, path: PathLike) -> tuple[str, ...] | None:
    if "name" not in columns or all(
        columns["name"] in row.numeric or not row.cell(columns["name"]) for row in rows
    ):
        return None
    lines: dict[str, int] = {}
    for k, row in enumerate(rows):
        name = re.sub(r"[\x00-\x1f\x85\u2028]+", " ", row.cell(columns["name"])).strip() or f"x[{k}]"
        if lines.setdefault(name, row.line) != row.line:
            warnings.warn(
                f"bounds file {path}: lines {lines[name]} and {row.line} both have the name {name!r}, "
                "so the variables go by their numbers",
                stacklevel=2,
            )
            return None
    if garbled := [name for name in lines if re.search("[\xa1-\xff]{3}|Ã[\xa1-\xbf]|\ufffd", name)]:
        warnings.warn(
            f"bounds file {path}: if {garbled[0]!r} is garbled, save the file as UTF-8", stacklevel=2
        )
    return tuple(lines)
