"""The variables of a problem, from a table with a row for each."""

import re
import warnings
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from lsgo.files import PathLike
from lsgo.kernels.compiled import Flags, Floats
from lsgo.problem.tables.cells import Row, as_flag
from lsgo.problem.tables.frames import index_names, is_frame
from lsgo.problem.tables.headings import Columns, role_of, roles
from lsgo.problem.tables.kinds import kind_of
from lsgo.problem.tables.layout import find_table
from lsgo.problem.tables.sheet import Sheet, errors_named, read_sheet

_NUMERIC = ("lower", "upper", "start")
_BEFORE_INDEX = ("name", "names", "variable", "parameter")  # headings that displace a DataFrame's index


class VariableTable(NamedTuple):
    """What the table does not say is None."""

    bounds: Floats
    names: tuple[str, ...] | None = None
    start: Floats | None = None
    integer: Any = None
    log: Any = None

    @property
    def middle(self) -> Floats:
        lower, upper = np.transpose(self.bounds)
        integer, log = (np.asarray(flags, bool) for flags in (self.integer, self.log))
        return _middle(lower, upper, integer, log)


def read_bounds(path: PathLike) -> Floats:
    """Shape (n, 2), from a file with a row for each variable."""
    return read_variables(path).bounds


def read_variables(source: Any, has_start: bool = False) -> VariableTable:
    """From a path or a DataFrame. `has_start` says that a start comes from elsewhere."""
    label = "bounds" if is_frame(source) else f"bounds file {source}"
    with errors_named(label):
        columns, sheet, names = _from_frame(source) if is_frame(source) else _from_file(source, label)
        _warn_if_fixed(sheet.rows, columns, label)
        return _variables(sheet, columns, has_start)._replace(names=names)


def _from_file(path: PathLike, label: str) -> tuple[Columns, Sheet, tuple[str, ...] | None]:
    sheet = read_sheet(path)
    columns, rows = find_table(sheet.rows, sheet.separator)
    return columns, sheet._replace(rows=rows), _names_in_file(rows, columns, label)


def _from_frame(frame: Any) -> tuple[Columns, Sheet, tuple[str, ...] | None]:
    def names_bounds(labels: Any) -> bool:
        return {"lower", "upper"} <= {role_of(str(label)) for label in labels}

    is_pairs = list(frame.columns) == [0, 1]
    labels = index_names(frame) or []
    # Two variables may well be called "low_cut" and "high_cut".
    is_transposed = names_bounds(label for label in labels if not is_pairs or label.isalpha())
    if is_transposed and not names_bounds(frame.columns):
        frame = frame.T
        is_pairs = False
    header, *rows = read_sheet(frame).rows
    columns = {"lower": 0, "upper": 1} if is_pairs else roles(header)
    if not {"lower", "upper"} <= columns.keys():
        raise ValueError(f"it has the columns {header.cells}: name two of them 'lower' and 'upper'")
    if not rows:
        raise ValueError("it has no rows: give one to each variable")
    names = index_names(frame)
    if "name" in columns and (not names or header.cells[columns["name"]].strip().lower() in _BEFORE_INDEX):
        names = [row.cell(columns["name"]) or f"x[{k}]" for k, row in enumerate(rows)]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"it names {twice[0]!r} twice: give each variable a name of its own")
    return columns, Sheet(rows), tuple(names) if names else None


def _variables(sheet: Sheet, columns: Columns, has_start: bool) -> VariableTable:
    kinds = [kind_of(row, columns) for row in sheet.rows]
    integer, binary, log = (
        np.array([flag in kind for kind in kinds]) for flag in ("integer", "binary", "log")
    )
    lower, upper, start = _numbers(sheet, columns, binary, has_start).T
    lower = np.where(np.isnan(lower), np.where(binary, 0, -np.inf), lower)
    upper = np.where(np.isnan(upper), np.where(binary, 1, np.inf), upper)
    for k, row in enumerate(sheet.rows):
        _check_bounds(row, lower[k], upper[k], binary[k])
        if not has_start:
            _check_start(row, columns, lower[k], upper[k], start[k])
    is_empty = np.isnan(start)
    return VariableTable(
        np.column_stack([lower, upper]),
        start=None if is_empty.all() else np.where(is_empty, _middle(lower, upper, integer, log), start),
        integer=integer if integer.any() else None,
        log=log if log.any() else None,
    )


def _numbers(sheet: Sheet, columns: Columns, binary: Flags, has_start: bool) -> Floats:
    """Lower bound, upper bound and start, with NaN for an empty cell."""
    has_column = "start" in columns and not has_start
    rows = []
    for row, is_binary in zip(sheet.rows, binary, strict=True):
        cells = [row.cell(columns[role]) for role in _NUMERIC[: 2 + has_column]]
        if is_binary:  # its numbers may be written as true and false
            cells = [{"true": "1", "false": "0"}.get(cell.lower(), cell) for cell in cells]
        rows.append(row._replace(cells=cells))
    role = "a bound or a start" if has_column else "a bound"
    return sheet._replace(rows=rows).numbers(range(3), role, lambda text: text.lower() in ("", "none"))


def _check_bounds(row: Row, lower: float, upper: float, is_binary: bool) -> None:
    if lower > upper:
        raise ValueError(f"{row.place} has its bounds reversed: {lower:g} is above {upper:g}")
    if is_binary and (lower < 0 or upper > 1):
        raise ValueError(
            f"{row.place} is binary, but has the bounds {lower:g} and {upper:g}: "
            "write 0 and 1, or the type int"
        )


def _check_start(row: Row, columns: Columns, lower: float, upper: float, start: float) -> None:
    if np.isnan(start) and np.isinf([lower, upper]).any():
        text = row.cell(columns["lower" if np.isinf(lower) else "upper"])
        raise ValueError(
            f"{row.place} has {text!r} where a bound should be: write a number, or give the variable a "
            f"start: add a column 'start', or pass {'x0' if row.label else 'x0 (--x0)'}"
        )
    if start < lower or start > upper:
        raise ValueError(f"{row.place} has the start {start:g} outside its bounds: move it inside")


def _middle(lower: Floats, upper: Floats, integer: Flags, log: Flags) -> Floats:
    with np.errstate(invalid="ignore"):
        middle = np.where(log & (lower > 0), np.sqrt(lower) * np.sqrt(upper), lower / 2 + upper / 2)
    return np.clip(np.where(integer, middle.round(), middle), lower, upper)


def _warn_if_fixed(rows: list[Row], columns: Columns, label: str) -> None:
    """Other tools hold a variable still by a column `fixed` or `vary`."""
    for row in rows:
        marks = {role: row.cell(columns[role]) for role in ("fixed", "vary") if role in columns}
        is_marked = any(mark and as_flag(mark) is (role == "fixed") for role, mark in marks.items())
        if is_marked and row.cell(columns["lower"]) != row.cell(columns["upper"]):
            warnings.warn(
                f"{label}: {row.place} is marked as fixed, but it will vary: to fix it, give it equal bounds",
                stacklevel=3,
            )
            return


def _names_in_file(rows: list[Row], columns: Columns, label: str) -> tuple[str, ...] | None:
    if "name" not in columns or all(
        columns["name"] in row.numeric or not row.cell(columns["name"]) for row in rows
    ):
        return None
    lines: dict[str, int] = {}
    for k, row in enumerate(rows):
        name = re.sub(r"[\x00-\x1f\x85\u2028]+", " ", row.cell(columns["name"])).strip() or f"x[{k}]"
        if lines.setdefault(name, row.line) != row.line:
            warnings.warn(
                f"{label}: lines {lines[name]} and {row.line} both have the name {name!r}, "
                "so the variables go by their numbers",
                stacklevel=2,
            )
            return None
    if garbled := [name for name in lines if re.search("[\xa1-\xff]{3}|Ã[\xa1-\xbf]|\ufffd", name)]:
        warnings.warn(f"{label}: if {garbled[0]!r} is garbled, save the file as UTF-8", stacklevel=2)
    return tuple(lines)
