"""Bounds from a CSV file, as spreadsheets and people save it. What is ambiguous is refused."""

import codecs
import csv
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lsgo.files import PathLike
from lsgo.kernels.compiled import Floats

_LOWER = {"lower", "low", "lo", "lb", "min", "minimum", "lowerbound", "xmin", "from"}
_UPPER = {"upper", "up", "high", "hi", "ub", "max", "maximum", "upperbound", "xmax", "to"}
_NUMBER = re.compile(r"[+-]?(?:(?:\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)", re.IGNORECASE)
_MISSING = re.compile(r"n/?a|none|null|tbd|#\w.*[!?a]|[-?]+", re.IGNORECASE)
_SEPARATORS = (";", "\t", "|", ",", " ")
_COMMA_CURE = "with decimal commas, separate cells by semicolons"


class _Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def numeric(self) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if _NUMBER.fullmatch(cell)]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_bounds(path: PathLike) -> Floats:
    """Shape (n, 2), from a file with a row for each variable."""
    try:
        separator, rows = _split(_decode(Path(path).read_bytes()))
        first = next((k for k, row in enumerate(rows) if len(row.numeric) >= 2), None)
        if first is None:
            raise ValueError("no line holds two numbers: write a line 'lower,upper' for each variable")
        columns = _named_columns(rows[:first], rows[first:]) or _guessed_columns(rows[first:])
        _refuse_strays(rows[:first], rows[first:], columns)
        cells = [(row.line, row.cell(column)) for row in rows[first:] for column in columns]
        return np.reshape(_numbers(cells, separator), (-1, 2))
    except (ValueError, csv.Error) as error:
        raise ValueError(f"bounds file {path}: {error}") from None


def _decode(content: bytes) -> str:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a spreadsheet workbook: save it as CSV")
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in content[:4]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    # A legacy code page can only garble names, which are not read.
    text = content.decode(encoding, errors="replace")
    text = re.sub("[\ufeff\u200b\x1a]", "", re.sub("[\u2212\u2013]", "-", text))
    return re.sub("[\u00a0\u202f\ufffd]+(?![\\d.,])|[\u00a0\u202f]", " ", unicodedata.normalize("NFC", text))


def _split(text: str) -> tuple[str, list[_Row]]:
    """The separator that gives most rows of numbers, and the rows that hold anything."""
    lines = [_without_comment(line).strip(" ") + "\n" for line in text.splitlines()]

    def rows_by(separator: str) -> list[_Row]:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rows = (_Row(reader.line_num, [cell.strip().strip("'") for cell in cells]) for cells in reader)
        return [row for row in rows if any(row.cells)]

    choices = [(separator, rows_by(separator)) for separator in _SEPARATORS]
    return max(choices, key=lambda choice: sum(len(row.numeric) >= 2 for row in choice[1]))


def _without_comment(line: str) -> str:
    """A comment may be the header. A spreadsheet's error value, such as #REF!, is no comment."""
    if not re.match(r"\s*(#(?![A-Z/0]+[!?,;])|sep=.\s*$)", line):
        return line
    return line.lstrip("# ") if _words(line) & _LOWER and _words(line) & _UPPER else ""


def _words(cell: str) -> set[str]:
    return set(re.findall("[a-z]+", cell.lower()))


def _named_columns(heading: list[_Row], data: list[_Row]) -> list[int] | None:
    for header in reversed(heading):
        lower, upper = (
            [k for k, cell in enumerate(header.cells) if _words(cell) & names] for names in (_LOWER, _UPPER)
        )
        if len(lower) == len(upper) == 1 and lower != upper:
            for row in data:
                if any(row.cells[len(header.cells) :]):
                    raise ValueError(f"line {row.line} has more cells than the header: {_COMMA_CURE}")
            return lower + upper
    return None


def _guessed_columns(data: list[_Row]) -> list[int]:
    columns = data[0].numeric
    firsts = [row.cell(columns[0]) for row in data]
    numbers_the_rows = any(firsts == [str(k + start) for k in range(len(data))] for start in (0, 1))
    if len(columns) == 3 and len(data) > 1 and numbers_the_rows:
        return columns[1:]
    for row in data:
        without_letters = {k for k, cell in enumerate(row.cells) if cell and not re.search(r"[^\W\d]", cell)}
        if len(without_letters.union(row.numeric)) > 2:
            raise ValueError(
                f"line {row.line} holds more than two numbers, so it is unclear which are the bounds: "
                f"give each variable a row, under a header with 'lower' and 'upper' ({_COMMA_CURE})"
            )
    return columns


def _refuse_strays(heading: list[_Row], data: list[_Row], columns: list[int]) -> None:
    """A row that would be skipped or misread without a word."""
    for row in heading:
        if any(
            _NUMBER.fullmatch(row.cell(column)) or _MISSING.fullmatch(row.cell(column)) for column in columns
        ):
            raise ValueError(f"line {row.line} is neither a title nor two bounds: complete it or remove it")
    labels = [{cell.lower() for cell in row.cells} for row in data]
    if len(data) == 2 and labels[0] & _LOWER and labels[1] & _UPPER:
        raise ValueError("it has a column for each variable: transpose it, so that each has a row")
    if labels[-1] & {"total", "sum", "totals", "average"}:
        raise ValueError(f"line {data[-1].line} looks like a total, not a variable: remove or rename it")


def _numbers(cells: list[tuple[int, str]], separator: str) -> list[float]:
    """Read the cells with a decimal point and with a decimal comma. One reading must fit, or both agree."""
    readings = [[_number(text, *marks) for _, text in cells] for marks in (".,", ",.")]
    for (line, text), *values in zip(cells, *readings, strict=True):
        if values == [None, None]:
            raise ValueError(f"line {line} has {text!r} where a bound should be: write a number")
    whole = [reading for reading in readings if None not in reading]
    if not whole:
        line, text = cells[max(reading.index(None) for reading in readings)]
        raise ValueError(
            f"line {line} has {text!r}, but earlier lines use the other decimal mark: use one throughout"
        )
    for (line, text), one, other in zip(cells, whole[0], whole[-1], strict=True):
        # Where commas or spaces separate cells, a point is a decimal point.
        if str(one) != str(other) and ("," in text or separator not in ", "):
            raise ValueError(
                f"line {line} has {text!r}, which may be {one:g} or {other:g}: "
                f"write it as {one:e} or {other:e}"
            )
    return [value for value in whole[0] if value is not None]


def _number(text: str, decimal: str, thousands: str) -> float | None:
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{thousands} ']\d{{3}})+([{decimal}]\d*)?", text):
        text = re.sub(f"[{thousands} ']", "", text)
    if not _NUMBER.fullmatch(text) or thousands in text or text.count(decimal) > 1:
        return None
    return float(text.replace(decimal, "."))
