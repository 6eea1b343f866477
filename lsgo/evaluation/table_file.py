"""A table of evaluations as a CSV file. docs/formats.md describes it."""

import codecs
import csv
import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lsgo.evaluation.headings import INCOMPLETE, VERSION, Layout, file_headings, layout_of, value_column
from lsgo.evaluation.segments import Columns, Domain
from lsgo.files import replace_atomically
from lsgo.kernels.compiled import Flags, Floats
from lsgo.problem.outputs import Sizes
from lsgo.problem.tables import Row, Sheet, as_flag, is_missing, read_sheet
from lsgo.problem.tables.cells import is_number
from lsgo.problem.tables.frames import is_frame

FORMAT_VERSION = 1


def write_table(
    path: Path, parts: Sequence[Floats], names: Sequence[str] | None, sizes: Sizes, complete: bool
) -> None:
    """`parts` are our own columns, the points, and any vectors."""
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(file_headings(names, parts[1].shape[1], sizes, complete))
    text = header.getvalue()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"{path} cannot be written: choose a folder that exists")
    with replace_atomically(path) as stream:
        if not text.isascii():
            stream.write(codecs.BOM_UTF8)  # without which Excel assumes the local code page
        stream.write(text.encode())
        for pieces in zip(*parts, strict=True):
            stream.write(f"{','.join(map(_cell, np.concatenate(pieces).tolist()))}\n".encode())


def _cell(number: float) -> str:
    if math.isnan(number):
        return ""
    if number == -math.inf:
        return "'-inf"  # a spreadsheet would take it for a formula
    return repr(number).removesuffix(".0")


def read_table(source: Any) -> Columns:
    """From a path or a DataFrame."""
    if is_frame(source) and getattr(getattr(source, "index", None), "name", None) in (
        "evaluation",
        INCOMPLETE,
    ):
        source = source.reset_index()
    header, sheet = read_sheet(source).under_header(_is_header)
    value = value_column(header.cells) if header else None
    if header is None or value is None:
        raise ValueError(
            "it has no column of values: head that column 'fun', and the others by the variables' names"
        )
    layout = layout_of(header.cells, value, _columns_of_remarks(header, sheet))
    _check_version(sheet, layout)
    _check_lengths(header, sheet)
    own = {name: column for name, column in layout.own.items() if name not in ("failed", VERSION, "seconds")}
    outputs = [column for part in layout.parts for column in part]
    numbers = sheet.numbers([*layout.variables, *outputs, *own.values()])
    x, vectors, scalars = np.split(numbers, np.cumsum([len(layout.variables), len(outputs)]), axis=1)
    _check_points(x, header, sheet, layout)
    given = dict(zip(own, scalars.T, strict=True))
    fun = np.where(_flagged(sheet, layout) & np.isfinite(given["fun"]), np.nan, given["fun"])
    sizes = tuple(map(len, layout.parts))
    if sizes and not sizes[0]:  # the value stands for the only output
        sizes = (1, *sizes[1:])
        vectors = np.column_stack([fun, vectors])
    number = given.get("evaluation", given.get(INCOMPLETE))
    if number is None or not np.isfinite(number).all():
        number = np.arange(1.0, len(x) + 1)
    return Columns(
        x=np.ascontiguousarray(x),
        fun=fun,
        vectors=np.ascontiguousarray(vectors) if sizes else None,
        sizes=sizes,
        violation=np.where(np.isfinite(fun), given.get("violation", 0.0), np.nan),
        seconds=_seconds(sheet, layout),
        number=number.astype(np.int64),
        complete=INCOMPLETE not in own and bool(number.max(initial=0) <= len(x)),
        domain=Domain.unbounded(x.shape[1], layout.names),
    )


def _is_header(row: Row) -> bool:
    return value_column(row.cells) is not None


def _columns_of_remarks(header: Row, sheet: Sheet) -> set[int]:
    """Those without any number."""
    return {
        column
        for column, heading in enumerate(header.cells)
        if (sheet.rows or not heading) and not any(is_number(row.cell(column)) for row in sheet.rows)
    }


def _check_version(sheet: Sheet, layout: Layout) -> None:
    if (
        VERSION in layout.own
        and (newest := sheet.numbers([layout.own[VERSION]]).max(initial=0)) > FORMAT_VERSION
    ):
        raise ValueError(f"it has format version {newest:g}: upgrade lsgo")


def _check_lengths(header: Row, sheet: Sheet) -> None:
    """A last row that is shorter than all others was cut off, perhaps in the middle of a number."""
    lengths = [len(row.cells) for row in sheet.rows]
    if len(lengths) > 1 and lengths[-1] < min(*lengths[:-1], len(header.cells)):
        raise ValueError(f"{sheet.rows[-1].place} has fewer cells than the others: complete it, or delete it")


def _check_points(x: Floats, header: Row, sheet: Sheet, layout: Layout) -> None:
    if not np.isfinite(x).all():
        row, variable = np.argwhere(~np.isfinite(x))[0]
        heading = header.cells[layout.variables[variable]]
        raise ValueError(
            f"{sheet.rows[row].place} has no finite number under {heading!r}: write one, or delete the row"
        )


def _flagged(sheet: Sheet, layout: Layout) -> Flags:
    flags = np.zeros(len(sheet.rows), bool)
    for k, row in enumerate(sheet.rows if "failed" in layout.own else ()):
        text = row.cell(layout.own["failed"])
        flag = False if is_missing(text) else as_flag(text)
        if flag is None:
            raise ValueError(f"{row.place} has {text!r} under 'failed': write 1 or 0")
        flags[k] = flag
    return flags


def _seconds(sheet: Sheet, layout: Layout) -> Floats:
    """No run depends on them, so times that cannot be read are no reason to refuse a table."""
    try:
        return sheet.numbers([layout.own["seconds"]])[:, 0]
    except (KeyError, ValueError):
        return np.full(len(sheet.rows), np.nan)
