"""A table of any kind, from a CSV file or a DataFrame."""

import csv
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from lsgo.kernels.compiled import Floats
from lsgo.problem.tables.cells import Row, as_numbers, is_missing
from lsgo.problem.tables.csv_rows import COMMA_CURE, read_lines, separator_of, split
from lsgo.problem.tables.frames import frame_rows, is_frame


class Sheet(NamedTuple):
    """`rows` are those that hold anything, titles and comments included. A DataFrame's header is first."""

    rows: list[Row]
    separator: str = ","

    def under_header(self, is_header: Callable[[Row], bool]) -> tuple[Row | None, "Sheet"]:
        """The first row that passes for the header, and the rows below it. Comments are left out."""
        header = next(filter(is_header, self.rows), None)
        below = [row for row in self.rows if not row.is_comment and (not header or row.line > header.line)]
        for row in below:
            if header and any(row.cells[len(header.cells) :]):
                raise ValueError(f"{row.place} has more cells than the header: {COMMA_CURE}")
        return header, self._replace(rows=below)

    def numbers(
        self, columns: Sequence[int], role: str = "a number", is_empty: Callable[[str], bool] = is_missing
    ) -> Floats:
        """Shape (rows, columns), with NaN for an empty cell. All share one decimal mark."""
        texts = [row.cell(column).strip() for row in self.rows for column in columns]
        filled = [k for k, text in enumerate(texts) if not is_empty(text)]
        values = np.full(len(texts), np.nan)
        values[filled] = as_numbers(
            [texts[k] for k in filled],
            lambda k: self.rows[filled[k] // len(columns)].place,
            self.separator,
            role,
        )
        return values.reshape(len(self.rows), len(columns))


def is_table(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or is_frame(source)


def read_sheet(source: Any) -> Sheet:
    """From a path or a DataFrame."""
    if is_frame(source):
        return Sheet(frame_rows(source))
    lines = read_lines(source)
    separator = separator_of(lines)
    return Sheet(split(lines, separator), separator)


@contextmanager
def errors_named(label: str) -> Iterator[None]:
    """Begin the message of a fault in a table with the argument or file that it came from."""
    try:
        yield
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{label}: {error}") from None
