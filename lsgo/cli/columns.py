"""Which rows of a bounds file are variables, and what its columns mean. No likely variable is skipped."""

import re

from lsgo.cli.cells import COMMA_CURE, Row

Columns = dict[str, int]

_WORDS = {  # by which a header names each column; an earlier entry wins
    "lower": "lower low lo lb min minimum lowerbound xmin from",
    "upper": "upper up high hi ub max maximum upperbound xmax to",
    "start": "start starting x0 initial init guess",
    "integer": "integer integers int integrality whole discrete",
    "log": "log logarithmic logscale",
    "kind": "type kind dtype scale scaling",
    "other": "value default nominal step mean std sigma width range unit units tolerance",
    "name": "name names variable variables var parameter parameters param label nom nombre",
}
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
        columns, data = _roles(header), [row for row in rows if row.line > header.line and not row.is_comment]
        for row in data:
            if any(row.cells[len(header.cells) :]):
                raise ValueError(f"line {row.line} has more cells than the header: {COMMA_CURE}")
        if not data:
            raise ValueError("it has a header and no variables: write a line for each")
        titles = [row for row in heading if row.line < header.line]
    elif first:
        data = [row for row in rows if row.line >= first.line and not row.is_comment]
        columns, titles = _guessed_columns(data), heading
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


def _meanings(cell: str) -> list[str]:
    words = set(re.findall("x0|[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", cell).lower()))
    return [role for role, known in _WORDS.items() if words.intersection(known.split())]


def _role(cell: str) -> str | None:
    meanings = _meanings(cell)
    return meanings[0] if meanings and meanings[:2] != ["lower", "upper"] else None


def _header(heading: list[Row], first: Row | None) -> Row | None:
    """The first row that names both bounds, each above a number."""
    candidates = [
        row
        for row in heading
        if [[_role(cell) for cell in row.cells].count(role) for role in ("lower", "upper")] == [1, 1]
    ]

    def fits(row: Row) -> bool:
        bounds = [k for k, cell in enumerate(row.cells) if _role(cell) in ("lower", "upper")]
        return first is None or (
            len(row.cells) <= len(first.cells)
            and all(k in first.numeric or not first.cell(k) for k in bounds)
        )

    plain = [row for row in candidates if not row.is_comment]
    return next(filter(fits, plain + candidates), plain[-1] if plain else None)


def _roles(header: Row) -> Columns:
    columns: Columns = {}
    for column, cell in enumerate(header.cells):
        role = _role(cell)
        if role == "kind":
            role = "scale" if "scal" in cell.lower() else "type"
        if role in columns and role in ("start", "integer", "log"):
            raise ValueError(f"line {header.line} has two columns for '{role}': rename one")
        if role and role != "other":
            columns.setdefault(role, column)
    return columns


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
            if is_as_wide and _role(cell) not in (None, role):
                raise ValueError(
                    f"line {row.line} has {cell!r} over what would be the {role} bounds: {_HEADER_CURE}"
                )
        name = row.cell(columns["name"]) if "name" in columns else ""
        is_one_word = len(" ".join(row.cells).split()) == 1
        doubtful = any(map(_QUANTITY.fullmatch, bounds.values())) or (
            bool(name) and _role(name) != "name" and (is_as_wide or is_one_word)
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
    if len(data) == 2 and labels[0] in _WORDS["lower"].split() and labels[1] in _WORDS["upper"].split():
        raise ValueError("it has a column for each variable: transpose it, so that each has a row")
    if {cell.lower() for cell in data[-1].cells} & {"total", "sum", "totals", "average"}:
        raise ValueError(f"line {data[-1].line} looks like a total, not a variable: remove or rename it")
