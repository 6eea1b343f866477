"""A point in a file: what --save writes and --x0 reads."""

import ast
import json
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from lsgo.files import PathLike
from lsgo.kernels.compiled import Floats
from lsgo.problem.tables.cells import Row, as_numbers, is_missing, is_number
from lsgo.problem.tables.csv_rows import read_lines, split
from lsgo.problem.tables.headings import role_of, words_in
from lsgo.problem.tables.names import match_names
from lsgo.problem.tables.sheet import errors_named

_SEPARATORS = (";", "\t", "|", "=", ":", ",", " ")
_LIST = re.compile(r"(?:\w+\s*=\s*)?(?:(?:np\.)?array|c)?[\[(]+([^\[\]()]*)[\])]+;?")
_VALUE_WORDS = {"value", "values", "val", "x", "best", "optimum"}


class _Entry(NamedTuple):
    line: int
    text: str
    name: str = ""
    remark: str = ""  # after a #, where --save writes the name


def write_point(path: PathLike, point: Floats, names: Sequence[str] | None) -> None:
    """One number to a line. Its name follows as a comment, which `numpy.loadtxt` skips."""
    lines = [f"{value:.17g}" + (f"  # {names[k]}" if names else "") for k, value in enumerate(point)]
    np.savetxt(path, lines, fmt="%s", encoding="utf-8")


def read_point(path: PathLike, n: int | None, names: Sequence[str] | None) -> Floats:
    """Where both the file and the problem have names, they decide the order."""
    with errors_named(f"--x0 {path}"):
        entries, separator = _entries(read_lines(path), n)
        if names:
            entries = _without_notes(entries, names)
        texts = [entry.text for entry in entries]
        point = np.array(as_numbers(texts, lambda k: f"line {entries[k].line}", separator, "a value"))
        if not point.size or n not in (None, point.size):
            raise ValueError(f"it holds {point.size} numbers: write {n or 'one'}, one for each variable")
        return point[_order(entries, names, path)] if names else point


def _without_notes(entries: list[_Entry], names: Sequence[str]) -> list[_Entry]:
    """Where the entries have names, every variable needs one, and text under another name is a note."""
    if not entries or not all(entry.name for entry in entries):
        return entries
    places = match_names(names, [entry.name for entry in entries])
    if None in places:
        missing = names[places.index(None)]
        raise ValueError(
            f"it has no value named {missing!r}: give it a number, under the name of the bounds file"
        )
    used = set(places)
    return [entry for k, entry in enumerate(entries) if k in used or is_number(entry.text)]


def _order(entries: list[_Entry], names: Sequence[str], path: PathLike) -> list[Any]:
    labels = [entry.name or entry.remark for entry in entries]
    places = match_names(names, labels)
    if None not in places:
        return places
    missing = names[places.index(None)]
    if set(places) != {None} or any(entry.name for entry in entries):
        raise ValueError(f"it has no value named {missing!r}: use the names of the bounds file")
    if all(labels):
        warnings.warn(f"--x0 {path} has no value named {missing!r}, so it is read in order", stacklevel=3)
    return list(range(len(names)))


def _entries(lines: list[str], n: int | None) -> tuple[list[_Entry], str]:
    """The values in whichever layout the file has, and what separates its cells."""
    if (whole := "\n".join(lines).strip()).startswith("{"):
        return _from_dict(whole), ","
    parts = [(number, *line.partition("#")[::2]) for number, line in enumerate(lines, 1)]
    entries = [_Entry(number, text.strip(' \t,;"'), remark=rest.strip()) for number, text, rest in parts]
    entries = [entry for entry in entries if entry.text]
    if not entries:
        return [], ","
    values = _from_list(entries) or _from_column(entries, n) or _from_line(entries)
    return (values, " ") if values else _from_table(lines, n)


def _from_dict(text: str) -> list[_Entry]:
    """Values by name, in JSON or as Python prints them; or a result, as --json prints it."""
    for parse in (json.loads, ast.literal_eval):
        with suppress(ValueError, SyntaxError, TypeError, AttributeError):
            content = parse(_without_types(text))
            if isinstance(content.get("x"), list):
                pairs = zip(content.get("names") or [""] * len(content["x"]), content["x"], strict=True)
                return [_Entry(1, str(value), name) for name, value in pairs]
            return [_Entry(1, str(value), str(name)) for name, value in content.items()]
    raise ValueError('it is no valid dict: write {"name": 1.5, ...}, or one number to a line')


def _without_types(text: str) -> str:
    return re.sub(r"np\.(?:float|int)\d+\(([^()]*)\)", r"\1", text)


def _from_list(entries: list[_Entry]) -> list[_Entry]:
    """Numbers between brackets, on any number of lines."""
    if not (found := _LIST.fullmatch(_without_types(" ".join(entry.text for entry in entries)))):
        return []
    cells = re.split(r"[;\s]+" if ";" in found[1] else r"[,\s]+", found[1])
    return [_Entry(entries[0].line, cell.strip("\"'")) for cell in cells if cell]


def _from_column(entries: list[_Entry], n: int | None) -> list[_Entry]:
    """One number to a line, under any title."""
    first = next((k for k, entry in enumerate(entries) if not _is_title(entry.text)), len(entries))
    values = [entry._replace(text=entry.text.strip("'")) for entry in entries[first:]]
    has_two_headings = first > 0 and _heads_values(entries[first - 1].text.partition(",")[2])
    may_be_cells = all("," in value.text for value in values) and (
        has_two_headings or (len(values) == 1 and n != 1)
    )
    is_column = any(is_number(value.text) for value in values) and not any(
        re.search(r"[,;\t|=: ]", value.text) for value in values if not is_number(value.text)
    )
    return values if is_column and not may_be_cells else []


def _is_title(text: str) -> bool:
    ends_in_number = is_number(re.split(r"[,;\t|=:]|^\S+ (?=\S+$)", text)[-1].strip(' "'))
    return text[0].isalpha() and not is_missing(text) and not ends_in_number


def _from_line(entries: list[_Entry]) -> list[_Entry]:
    """All numbers on one line."""
    line, text, *_ = entries[0]
    cells = re.split(r"\s*;\s*" if ";" in text else r",?\s+" if " " in text else r"[,\t]", text)
    is_line = len(entries) == 1 and all(map(is_number, cells))
    return [_Entry(line, cell) for cell in cells] if is_line else []


def _from_table(lines: list[str], n: int | None) -> tuple[list[_Entry], str]:
    """A row for each variable, or one row under the variables' names."""

    def has_number(row: Row) -> bool:
        return len(row.cells) > 1 and any(map(is_number, row.cells))

    choices = {each: [row for row in split(lines, each) if not row.is_comment] for each in _SEPARATORS}
    separator = max(choices, key=lambda each: sum(map(has_number, choices[each])))
    rows = choices[separator]
    first = next((k for k, row in enumerate(rows) if has_number(row)), None)
    if first is None:
        raise ValueError("it holds no point: write one number to a line")
    numbered = list(map(str, range(len(rows[first].cells))))
    if len(rows) > first + 1 and rows[first].cells == ["", *numbered[:-1]]:  # pandas' own headings
        first += 1
    data = rows[first:]
    header = rows[first - 1] if first and len(rows[first - 1].cells) == len(data[0].cells) else None
    is_one_row = len(data) == 1 and (n != 1 and len(data[0].numeric) > 1)
    entries = _across(header, data[0]) if is_one_row else _down(header, data)
    return entries, " " if separator in "=:" else separator


def _across(header: Row | None, row: Row) -> list[_Entry]:
    """A column with no heading holds the row's label."""
    if header is None:
        return [_Entry(row.line, cell) for cell in row.cells if cell]
    return [
        _Entry(row.line, cell, "" if name.isdecimal() else name)
        for name, cell in zip(header.cells, row.cells, strict=True)
        if name
    ]


def _down(header: Row | None, rows: list[Row]) -> list[_Entry]:
    columns = range(max(len(row.cells) for row in rows))
    numeric = [column for column in columns if any(is_number(row.cell(column)) for row in rows)]
    counts = [[str(start + k) for k in range(len(rows))] for start in (0, 1)]
    is_numbered = len(numeric) > 1 and [row.cell(0) for row in rows] in counts
    values = numeric[1:] if is_numbered else numeric
    if header and len(values) > 1:
        values = [column for column in values if _heads_values(header.cell(column))]
    if len(values) != 1:
        raise ValueError(
            f"from {rows[0].place} on, it is unclear which column holds the values: write one number to a "
            "line, or 'name,value' with decimal points, or head the column 'value'"
        )
    labels = [column for column in columns if column not in numeric and all(row.cell(column) for row in rows)]
    return [_Entry(row.line, row.cell(values[0]), row.cell(labels[0]) if labels else "") for row in rows]


def _heads_values(heading: str) -> bool:
    role = role_of(heading)
    return role == "start" or (role in (None, "other") and bool(_VALUE_WORDS.intersection(words_in(heading))))
