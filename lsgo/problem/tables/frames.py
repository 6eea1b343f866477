"""The rows of a DataFrame, as text with all its digits. pandas is not imported."""

import math
from typing import Any

import numpy as np

from lsgo.problem.tables.cells import Row


def is_frame(source: Any) -> bool:
    return hasattr(source, "columns")


def index_names(frame: Any) -> list[str] | None:
    """The labels of the rows, unless they only number them."""
    index = list(getattr(frame, "index", ()))
    return list(map(str, index)) if any(isinstance(label, str | tuple) for label in index) else None


def frame_rows(frame: Any) -> list[Row]:
    """The header, and then each row."""
    headings = list(frame.columns)
    if hasattr(frame, "iloc"):  # by position, since pandas allows a heading twice
        columns = [frame.iloc[:, k].tolist() for k in range(len(headings))]
    else:
        columns = [list(frame[heading]) for heading in headings]
    labels = getattr(frame, "index", range(len(frame)))
    rows = [Row(0, list(map(str, headings)), label="of headings")]
    for line, (label, *cells) in enumerate(zip(labels, *columns, strict=True), 1):
        rows.append(Row(line, list(map(_text, cells)), label=repr(label)))
    return rows


def _text(value: Any) -> str:
    """An empty cell is None, NaN or pandas' NA."""
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else repr(float(value))
    return "" if value is None or type(value).__name__ == "NAType" else str(value)
