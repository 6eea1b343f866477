"""Which rows of a bounds file are variables, and what its columns mean. No likely variable is skipped."""

import re

from lsgo.problem.tables.cells import Row
from lsgo.problem.tables.csv_rows import COMMA_CURE
from lsgo.problem.tables.headings import WORDS, Columns, candidates, role_of, roles
from lsgo.problem.tables.sheet import Sheet

_QUANTITY = re.compile(
    r"[+\-±~<>=(]*\s*([.,]?\d.*|(pi|π|tau|e|inf|sqrt|exp)\b.*)|[+-]\w+|n/?a|nan|none|null|tbd|#\w.*|[-?]+",
    re.IGNORECASE,
)
_HEADER_CURE = "put a header with 'lower' and 'upper' over the variables"


def find_table(rows: list[Row], separator: str) -> tuple[Columns, list[Row]]:
    """The column of each role that the file has, and a row for each variable."""
    first = next((row for row in rows if len(row.numeric) >= 2 and not row.is_comment), None)
    heading = [row for row in rows if first is None or row.line < first.line]
    if header := _header(heading, first):
        columns = roles(header)
        data = Sheet(rows).under_header(lambda row: row is header)[1].rows
        if not data:
            raise ValueError("it has a header and no variables: write a line for each")
        titles = [row for row in heading if row.line < header.line]
    elif first:
        data = [row for row in rows if row.line >= first.line and not row.is_comment]
        columns = _guessed_columns(data)
        titles = heading
    else:
        raise ValueError("no line holds two numbers: write a line 'lower,upper' for each variable")
    if "name" not in columns:
        columns |= _name_column(data, columns)
    for row in titles:
        if not row.is_comment:
            _check_title(row, columns, None if header else data[0])
    for row in rows:
        if row.is_comment and row is not header:
            _check_comment(row, columns, separator, data[0])
    _check_shape(data)
    return columns, data


def _header(heading: list[Row], first: Row | None) -> Row | None:
    """The first row that names both bounds, each above a number."""

    def bounds_in(row: Row) -> list[list[int]]:
        return [candidates(row).get(role, []) for role in ("lower", "upper")]

    def fits(row: Row) -> bool:
        return first is None or (
            len(row.cells) <= len(first.cells)
            and all(k in first.numeric or not first.cell(k) for (k,) in bounds_in(row))
        )

    possible = [row for row in heading if list(map(len, bounds_in(row))) == [1, 1]]
    plain = [row for row in possible if not row.is_comment]
    return next(filter(fits, plain + possible), plain[-1] if plain else None)


def _guessed_columns(data: list[Row]) -> Columns:
    columns = data[0].numeric
    firsts = [row.cell(columns[0]) for row in data]
    numbers_the_rows = any(firsts == [str(k + start) for k in range(len(data))] for start in (0, 1))
    if len(columns) == 3 and len(data) > 1 and numbers_the_rows:
        return {"lower": columns[1], "upper": columns[2]}
    for row in data:
        without_letters = {k for k, cell in enumerate(row.cells) if cell and not re.search(r"[^\W\d]", cell)}
        if len(without_letters.union(row.numeric)) > 2:
            raise ValueError(
                f"line {row.line} holds more than two numbers, so it is unclear which are the bounds: "
                f"give each variable a row, under a header with 'lower' and 'upper' ({COMMA_CURE})"
            )
    return {"lower": columns[0], "upper": columns[1]}


def _name_column(data: list[Row], columns: Columns) -> Columns:
    """The first column of text before the bounds."""
    for column in range(min(columns["lower"], columns["upper"])):
        if column not in columns.values() and any(
            row.cell(column) and column not in row.numeric for row in data
        ):
            return {"name": column}
    return {}


def _check_title(row: Row, columns: Columns, model: Row | None) -> None:
    """`model` is the first variable of a file whose header, if it has one, was not understood."""
    bounds = {role: row.cell(columns[role]) for role in ("lower", "upper")}
    if model is None:
        doubtful = all(map(_QUANTITY.fullmatch, bounds.values()))
    else:
        is_as_wide = len(row.cells) == len(model.cells)
        for role, cell in bounds.items():
            if is_as_wide and role_of(cell) not in (None, role):
                raise ValueError(
                    f"line {row.line} has {cell!r} over what would be the {role} bounds: {_HEADER_CURE}"
                )
        name = row.cell(columns["name"]) if "name" in columns else ""
        is_one_word = len(" ".join(row.cells).split()) == 1
        doubtful = any(map(_QUANTITY.fullmatch, bounds.values())) or (
            bool(name) and role_of(name) != "name" and (is_as_wide or is_one_word)
        )
    if doubtful:
        raise ValueError(
            f"line {row.line} is neither clearly a title nor two bounds ({bounds['lower']!r}, "
            f"{bounds['upper']!r}): write numbers, or {_HEADER_CURE}"
        )


def _check_comment(row: Row, columns: Columns, separator: str, model: Row) -> None:
    """Where rows begin with a name, "# of blades,2,8" may be a variable."""
    if columns.get("name") != 0:
        return
    if separator == " ":
        doubtful = len(row.cells) >= len(model.cells) and len(row.cells) - 2 in row.numeric
    else:
        doubtful = bool({columns["lower"], columns["upper"]}.intersection(row.numeric))
    if doubtful:
        raise ValueError(
            f"line {row.line} may be a comment, or a variable whose name begins with #: "
            "remove the line, or put the name in double quotes"
        )


def _check_shape(data: list[Row]) -> None:
    labels = [row.cell(0).lower() for row in data]
    if len(data) == 2 and labels[0] in WORDS["lower"].split() and labels[1] in WORDS["upper"].split():
        raise ValueError("it has a column for each variable: transpose it, so that each has a row")
    if {cell.lower() for cell in data[-1].cells} & {"total", "sum", "totals", "average"}:
        raise ValueError(f"line {data[-1].line} looks like a total, not a variable: remove or rename it")
