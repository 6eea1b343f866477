"""The headings of a table of evaluations: how they are written, and what each means when it is read.

A variable's heading is its name. A name that a spreadsheet would take for a formula, a number or a date, or
that we would take for one of our own headings, is written as in Python: `x['=name']`.
"""

import ast
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from lsgo.problem.outputs import Sizes

OWN = ("evaluation", "fun", "failed", "violation", "seconds")
INCOMPLETE = "evaluation (incomplete)"
VERSION = "format_version"

_RESERVED = {*OWN, INCOMPLETE, VERSION}
_VALUE_WORDS = ("fun", "value", "objective", "cost", "loss")  # an earlier one wins
_LAST_VALUE_WORDS = ("f", "f(x)", "y")  # in any other column than the last, these name variables
_NUMBERED = re.compile(r"x\[(\d+)\]")
_QUOTED = re.compile(r"x\[(['\"].*['\"])\]")
_OUTPUT = re.compile(r"(?:output|constraint\[(\d+)\])\[(\d+)\]")
_INDEX = re.compile(r"|Unnamed: 0")  # how pandas heads the labels of its rows
_DATE_OR_FLAG = re.compile(
    r"(jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*[ ./-]*\d[\d ,./-]*"
    r"|true|false|wahr|falsch|vrai|faux|inf|infinity",
    re.IGNORECASE,
)


class Layout(NamedTuple):
    """Which column holds what. `parts` has those of the outputs, and then those of each constraint."""

    own: dict[str, int]
    variables: list[int]
    names: list[str] | None
    parts: list[list[int]]


def file_headings(names: Sequence[str] | None, n: int, sizes: Sizes, complete: bool) -> list[str]:
    return _headings(
        names and [name if _stays_text(name) else _quoted(name) for name in names], n, sizes, complete
    )


def frame_headings(names: Sequence[str] | None, n: int, sizes: Sizes, complete: bool) -> list[str]:
    return _headings(
        names and [_quoted(name) if _is_ours(name) else name for name in names], n, sizes, complete
    )


def _headings(variables: Sequence[str] | None, n: int, sizes: Sizes, complete: bool) -> list[str]:
    headings = [OWN[0] if complete else INCOMPLETE, *OWN[1:]]
    headings += variables or [f"x[{k}]" for k in range(n)]
    for part, size in enumerate(sizes):
        stem = f"constraint[{part - 1}]" if part else "output"
        headings += [f"{stem}[{k}]" for k in range(size)]
    return headings


def _is_ours(name: str) -> bool:
    patterns = (_NUMBERED, _QUOTED, _OUTPUT, _INDEX)
    return name.lower() in _RESERVED or any(pattern.fullmatch(name.lower()) for pattern in patterns)


def _stays_text(name: str) -> bool:
    starts_as_word = name[:1].isalpha() or name.startswith("_")
    is_one_cell = name.isprintable() and name == name.strip() and not re.search("[;|]", name)
    return starts_as_word and is_one_cell and not _DATE_OR_FLAG.fullmatch(name) and not _is_ours(name)


def _quoted(name: str) -> str:
    """A spreadsheet that splits at other marks than commas must find none here."""
    text = repr(name).replace(";", r"\x3b").replace("|", r"\x7c")
    return f"x[{text}]"


def value_column(headings: Sequence[str]) -> int | None:
    words = [heading.lower() for heading in headings]
    while words and not words[-1]:
        words.pop()
    if len(words) < 2:
        return None
    for word in _VALUE_WORDS:
        if word in words:
            return words.index(word)
    return len(words) - 1 if words[-1] in _LAST_VALUE_WORDS else None


def layout_of(headings: Sequence[str], value: int, ignored: set[int]) -> Layout:
    """`value` is the column of the values. The `ignored` ones hold no variable."""
    own = {"fun": value}
    variables: dict[str, int] = {}
    outputs: dict[int, dict[int, int]] = {}
    seen = set()
    for column, heading in enumerate(headings):
        word = heading.lower()
        key = word if word in _RESERVED else heading
        if heading and key in seen:
            raise ValueError(f"it has two columns headed {heading!r}: keep one")
        seen.add(key)
        if column == value or (column == 0 and _INDEX.fullmatch(heading)):
            continue
        if word in _RESERVED:
            own[word] = column
        elif found := _OUTPUT.fullmatch(word):
            part = 0 if found[1] is None else int(found[1]) + 1
            outputs.setdefault(part, {})[int(found[2])] = column
        elif column not in ignored:
            if not heading:
                raise ValueError(f"column {column + 1} has numbers but no heading: name it, or delete it")
            variables[heading] = column
    if not variables:
        raise ValueError("it has no column of a variable: give each variable one, headed by its name")
    parts = [
        _in_sequence(outputs.get(part, {}), f"constraint[{part - 1}]" if part else "output")
        for part in range(max(outputs, default=-1) + 1)
    ]
    numbers = [_NUMBERED.fullmatch(heading.lower()) for heading in variables]
    if all(numbers):
        columns = {
            int(found[1]): column for found, column in zip(numbers, variables.values(), strict=True) if found
        }
        return Layout(own, _in_sequence(columns, "x"), None, parts)
    return Layout(own, list(variables.values()), list(map(_name_in, variables)), parts)


def _in_sequence(columns: dict[int, int], stem: str) -> list[int]:
    """The columns of `stem[0]`, `stem[1]` and so on."""
    for k in range(max(columns, default=-1) + 1):
        if k not in columns:
            raise ValueError(f"it lacks the column {stem}[{k}]: put it back")
    return [columns[k] for k in range(len(columns))]


def _name_in(heading: str) -> str:
    if found := _QUOTED.fullmatch(heading):
        with suppress(ValueError, SyntaxError):
            return str(ast.literal_eval(found[1]))
    return heading
