"""Which variables of a table are whole, binary or on a log scale. An unknown word is refused."""

import re

from lsgo.problem.tables.cells import Row, as_flag, is_missing, is_number
from lsgo.problem.tables.headings import Columns

_FLAGS = ("integer", "binary", "log")
_MEANINGS: dict[str, dict[str, bool]] = {  # a word's pattern, and the flags that it settles
    r"u?int\d*|integers?|integral|discrete|whole|long|short|[iu](8|16|32|64)?": {"integer": True},
    r"binary|bin|bool|boolean|logical|b": {"binary": True},
    r"float\d*|real\d*|f(32|64)|continuous|cont|double|decimal|c|r": {"integer": False},
    r"log(2|10|e)?|ln|lg|logarithm(ic)?|logscale|loguniform|geometric": {"log": True},
    r"lin|linear|identity": {"log": False},
    r"uniform|number|numeric|num|scale|precision|natural|np|numpy|class|\d+": {},
}
_CURES = {
    "type": "write int, binary or float, or rename the column",
    "scale": "write log or linear, or rename the column",
}


def kind_of(row: Row, columns: Columns) -> set[str]:
    """The flags that are set, from the columns of their own and from those of a type or a scale."""
    said: dict[str, bool] = {}
    for role in (*_FLAGS, *_CURES):
        text = row.cell(columns[role]).strip() if role in columns else ""
        if is_missing(text):
            continue
        meanings = _flag_meanings(text, role) if role in _FLAGS else _meanings(text, role)
        if meanings is None:
            cure = _CURES.get(role, "write yes or no")
            raise ValueError(f"{row.place} has {text!r} in the column '{role}': {cure}")
        for flag, is_set in (each for meaning in meanings for each in meaning.items()):
            if said.setdefault(flag, is_set) != is_set:
                raise ValueError(f"{row.place} says both that it is '{flag}' and that it is not: keep one")
    flags = {flag for flag, is_set in said.items() if is_set}
    return flags | {"integer"} if "binary" in flags else flags


def _flag_meanings(text: str, flag: str) -> list[dict[str, bool]] | None:
    if (is_set := as_flag(text)) is not None:
        return [{flag: is_set}]
    meanings = _meanings(text, flag)
    return meanings if meanings and any(meanings) else None


def _meanings(text: str, role: str) -> list[dict[str, bool]] | None:
    if is_number(text):  # a scale may be a typical size, which the search finds by itself
        return [] if role == "scale" else None
    meanings = []
    for word in re.findall(r"[^\W_]+", text.lower()):
        known = [meaning for pattern, meaning in _MEANINGS.items() if re.fullmatch(pattern, word)]
        if not known:
            return None
        meanings += known
    return meanings if any(meanings) or not re.search(r"\d", text) else None
