"""A table as Markdown, CSV or LaTeX."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple


class Cell(NamedTuple):
    text: str
    published: str = ""
    best: bool = False


class Table(NamedTuple):
    name: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]


def _shown(cell: Cell, bold: str, escape: Callable[[str], str]) -> str:
    text = bold % escape(cell.text) if cell.best else escape(cell.text)
    return f"{text} ({cell.published})" if cell.published else text


def _one_line(text: str) -> str:
    return " ".join(text.splitlines())


def as_markdown(table: Table) -> str:
    def escape(text: str) -> str:
        # An underscore inside a word is no emphasis.
        return re.sub(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", _one_line(text))

    rows = [map(escape, table.header), ["---"] * len(table.header)]
    rows += [[_shown(cell, "**%s**", escape) for cell in row] for row in table.rows]
    return f"{escape(table.caption)}\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _no_formula(text: str) -> str:
    """A spreadsheet would compute a cell that begins like this, unless an apostrophe comes first."""
    is_number = re.fullmatch(r"[+-]([\d.]+(e[+-]?\d+)?|inf)", text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) and not is_number else text


def as_csv(table: Table) -> str:
    """A published figure gets a column of its own."""
    quoted = [any(row[k].published for row in table.rows) for k in range(len(table.header))]
    header = [Cell(name, f"{name} (paper)") for name in table.header]
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(
        [_no_formula(str(part)) for cell, both in zip(row, quoted, strict=True) for part in cell[: 1 + both]]
        for row in (header, *table.rows)
    )
    return stream.getvalue()


_LATEX = (
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*"}  # after \\ they would be its arguments
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "`": r"\`{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def _latex_character(character: str) -> str:
    if (
        character in _LATEX
        or unicodedata.normalize("NFD", character)[0].isascii()
        or character in "ßæÆøØ°×±µ–"
    ):
        return _LATEX.get(character, character)
    if character in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ":
        letter = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{letter.title() if character.isupper() else letter}$"
    # pdfLaTeX stops at a character that it has no font for. The Unicode engines define \Umathcode.
    return rf"\ifdefined\Umathcode {character}\else U+{ord(character):04X}\fi{{}}"


def as_latex(table: Table) -> str:
    def escape(text: str) -> str:
        return "".join(map(_latex_character, _one_line(text))).replace("--", "-{}-").replace("–", "--")

    header = " & ".join(map(escape, table.header))
    body = "".join(
        " & ".join(_shown(cell, r"\textbf{%s}", escape) for cell in row) + " \\\\\n" for row in table.rows
    )
    return (
        f"\\begin{{table}}\n\\caption{{{escape(table.caption)}}}\n"
        f"\\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}\n\\hline\n{header} \\\\\n\\hline\n"
        f"{body}\\hline\n\\end{{tabular}}\n\\end{{table}}\n"
    )


FORMATS = {"md": as_markdown, "csv": as_csv, "tex": as_latex}
