"""The rows of a CSV file, as spreadsheets and people save it."""

import csv
import re
import unicodedata
from pathlib import Path

from lsgo.files import PathLike
from lsgo.problem.tables.cells import Row
from lsgo.text import decoded

COMMA_CURE = "with decimal commas, separate cells by semicolons"
_SEPARATORS = (";", "\t", "|", ",", " ")
_SAMPLE = 100_000  # characters from which the separator is judged
# Neither a spreadsheet's error value (#REF!), nor a column called #, nor a name like "#2 pump".
_COMMENT = re.compile(r"\s*#(?![A-Z/0]*[,;]|[A-Z/0]+[!?]|\d+ +[^\W\d].*[,;\t|])")
_NO_CONTENT = re.compile(r'\s*("?sep=."?|```\w*)\s*')  # Excel's hint, or the fence of pasted Markdown


def read_lines(path: PathLike) -> list[str]:
    content = Path(path).expanduser().read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a spreadsheet workbook: save it as CSV")
    text = decoded(content).replace("\x1a", "")
    if not text.isascii():
        text = re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFC", text))
        text = re.sub("[\u2212\u2013](?=[\\d.,∞]|inf)", "-", re.sub("[\u00a0\u202f]", " ", text))
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    return ["" if _NO_CONTENT.fullmatch(line) else line.strip(" ") for line in lines]


def separator_of(lines: list[str]) -> str:
    """That which gives most rows of numbers, or failing that, most rows of several cells."""
    sample = _first_lines(lines)
    choices = {}
    for separator in _SEPARATORS:
        try:
            choices[separator] = split(sample, separator)
        except csv.Error:  # under a wrong separator, a long line is one cell that is too long
            choices[separator] = []
    of_numbers = {
        separator: sum(len(row.numeric) >= 2 for row in rows if not row.is_comment)
        for separator, rows in choices.items()
    }
    if any(of_numbers.values()):
        return max(choices, key=of_numbers.__getitem__)
    return max(choices, key=lambda separator: sum(len(row.cells) > 1 for row in choices[separator]))


def _first_lines(lines: list[str]) -> list[str]:
    """Enough to pass a title and a header, however wide the table is."""
    length = 0
    for count, line in enumerate(lines):
        length += len(line)
        if length > _SAMPLE and count >= 20:
            return lines[:count]
    return lines


def split(lines: list[str], separator: str) -> list[Row]:
    """The rows that hold anything."""
    comments = {number: line for number, line in enumerate(lines, 1) if _COMMENT.match(line)}
    plain = (f"{'' if number in comments else line}\n" for number, line in enumerate(lines, 1))
    reader = csv.reader(plain, delimiter=separator, skipinitialspace=True)
    rows = [Row(reader.line_num, [_bare(cell) for cell in cells]) for cells in reader]
    for number, line in comments.items():  # apart, since a quote in a comment opens nothing
        cells = next(csv.reader([line.lstrip("# ")], delimiter=separator, skipinitialspace=True))
        rows.append(Row(number, [_bare(cell) for cell in cells], is_comment=True))
    return sorted((row for row in rows if any(row.cells)), key=lambda row: row.line)


def _bare(cell: str) -> str:
    """Without padding, and without the apostrophes that mark a cell as text."""
    cell = cell.strip()
    return cell[1:].removesuffix("'") if cell.startswith("'") else cell
