"""What the headings of a table of variables mean."""

import re

from lsgo.problem.tables.cells import Row

Columns = dict[str, int]

WORDS = {  # by which a heading names each role; an earlier entry wins
    "lower": "lower low lo lb min minimum lowerbound xmin from",
    "upper": "upper up high hi ub max maximum upperbound xmax to",
    "start": "start starting x0 initial init guess",
    "integer": "integer integers int integrality whole discrete",
    "binary": "binary bool boolean",
    "log": "log logarithmic logscale",
    "scale": "scale scaling transform transformation",
    "type": "type kind dtype vartype datatype",
    "fixed": "fixed",
    "vary": "vary",
    "other": "value default nominal step mean std sigma width range unit units tolerance",
    "name": "name names variable variables var parameter parameters param label nom nombre",
}
_ANOTHER_QUANTITY = {"step", "std", "sigma", "width", "tolerance"}  # "initial step" is no start
_SINGLE = ("lower", "upper", "start", "integer", "binary", "log")  # roles that two columns cannot share


def words_in(text: str) -> list[str]:
    return re.findall("x0|[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", text).lower())


def role_of(heading: str) -> str | None:
    words = set(words_in(heading))
    if words & _ANOTHER_QUANTITY:
        return "other"
    roles = [role for role, known in WORDS.items() if words.intersection(known.split())]
    return roles[0] if roles and roles[:2] != ["lower", "upper"] else None


def candidates(header: Row) -> dict[str, list[int]]:
    """The columns that may have each role. A bare heading, such as "max", displaces "max load"."""
    bare: dict[str, list[int]] = {}
    every: dict[str, list[int]] = {}
    for column, heading in enumerate(header.cells):
        if (role := role_of(heading)) and role != "other":
            every.setdefault(role, []).append(column)
            if len(set(words_in(heading)) - {"bound", "value"}) == 1:
                bare.setdefault(role, []).append(column)
    return every | bare


def roles(header: Row) -> Columns:
    found = candidates(header)
    for role in _SINGLE:
        if len(found.get(role, ())) > 1:
            one, other = (header.cells[column] for column in found[role][:2])
            raise ValueError(f"it has two columns for '{role}', {one!r} and {other!r}: keep one of them")
    return {role: columns[0] for role, columns in found.items()}
