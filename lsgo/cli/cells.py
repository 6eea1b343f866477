"""Rows, cells and numbers of a CSV file, as spreadsheets and people save it."""

import csv
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from lsgo.files import PathLike
from lsgo.text import decoded

COMMA_CURE = "with decimal commas, separate cells by semicolons"
_NUMBER = re.compile(r"[+-]?(?:(?:\d[\d.,]*|[.,]\d+)(?:[ed][+-]?\d+)?|inf(?:inity)?|∞)", re.IGNORECASE)
_SEPARATORS = (";", "\t", "|", ",", " ")
# Neither a spreadsheet's error value (#REF!), nor a column called #, nor a name like "#2 pump".
_COMMENT = re.compile(r"\s*#(?![A-Z/0]*[,;]|[A-Z/0]+[!?]|\d+ +[^\W\d].*[,;\t|])")


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False

    @property
    def numeric(self) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if _NUMBER.fullmatch(cell)]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_lines(path: PathLike) -> list[str]:
    content = Path(path).read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a spreadsheet workbook: save it as CSV")
    text = re.sub("[\ufeff\u200b\x1a]", "", unicodedata.normalize("NFC", decoded(content)))
    text = re.sub("[\u2212\u2013](?=[\\d.,∞]|inf)", "-", re.sub("[\u00a0\u202f]", " ", text))
    return re.split("\r\n|\r|\n", text)


def split(lines: list[str]) -> tuple[str, list[Row]]:
    """The separator that gives most rows of numbers, and the rows that hold anything."""
    lines = ["" if re.fullmatch(r'\s*"?sep=."?\s*', line) else line.strip(" ") for line in lines]
    comments = {number: line for number, line in enumerate(lines, 1) if _COMMENT.match(line)}

    def rows_by(separator: str) -> list[Row]:
        plain = (f"{'' if number in comments else line}\n" for number, line in enumerate(lines, 1))
        reader = csv.reader(plain, delimiter=separator, skipinitialspace=True)
        rows = [Row(reader.line_num, [_bare(cell) for cell in cells]) for cells in reader]
        for number, line in comments.items():  # apart, since a quote in a comment opens nothing
            cells = next(csv.reader([line.lstrip("# ")], delimiter=separator, skipinitialspace=True))
            rows.append(Row(number, [_bare(cell) for cell in cells], is_comment=True))
        return sorted(row for row in rows if any(row.cells))

    def fit(choice: tuple[str, list[Row]]) -> int:
        return sum(len(row.numeric) >= 2 for row in choice[1] if not row.is_comment)

    choices = [(separator, rows_by(separator)) for separator in _SEPARATORS]
    if not fit(best := max(choices, key=fit)):
        return max(choices, key=lambda choice: sum(len(row.cells) > 1 for row in choice[1]))
    return best


def _bare(cell: str) -> str:
    """Without padding, and without the apostrophes that mark a cell as text."""
    cell = cell.strip()
    return cell[1:].removesuffix("'") if cell.startswith("'") else cell


def numbers(cells: list[tuple[int, str]], separator: str, role: str) -> list[float]:
    """Read (line, text) with a decimal point and with a decimal comma. One must fit, or both agree."""
    readings = [[_number(text, *marks) for _, text in cells] for marks in (".,", ",.")]
    for (line, text), *values in zip(cells, *readings, strict=True):
        if values == [None, None]:
            raise ValueError(f"line {line} has {text!r} where {role} should be: write a number")
    whole = [reading for reading in readings if None not in reading]
    if not whole:
        line, text = cells[max(reading.index(None) for reading in readings)]
        raise ValueError(
            f"line {line} has {text!r}, but earlier lines use the other decimal mark: use one throughout"
        )
    for (line, text), one, other in zip(cells, whole[0], whole[-1], strict=True):
        # Where commas or spaces separate cells, a point is a decimal point.
        if one != other and ("," in text or separator not in ", "):
            raise ValueError(
                f"line {line} has {text!r}, which may be {one:g} or {other:g}: "
                f"write it as {one:e} or {other:e}"
            )
    return [value for value in whole[0] if value is not None]


def _number(text: str, decimal: str, thousands: str) -> float | None:
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{thousands} '\u2019]\d{{3}})+([{decimal}]\d*)?", text):
        text = re.sub(f"[{thousands} '\u2019]", "", text)
    if not _NUMBER.fullmatch(text) or thousands in text or text.count(decimal) > 1:
        return None
    return float(text.lower().replace(decimal, ".").replace("d", "e").replace("∞", "inf"))
