"""A table as Markdown, CSV or LaTeX."""

import csv
import io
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


def as_markdown(table: Table) -> str:
    def escape(text: str) -> str:
        return text.replace("|", r"\|")

    rows = [map(escape, table.header), ["---"] * len(table.header)]
    rows += [[_shown(cell, "**%s**", escape) for cell in row] for row in table.rows]
    return f"{table.caption}\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in rows)


def as_csv(table: Table) -> str:
    """A published figure gets a column of its own."""
    quoted = [any(row[k].published for row in table.rows) for k in range(len(table.header))]
    header = [Cell(name, f"{name} (paper)") for name in table.header]
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(
        [part for cell, both in zip(row, quoted, strict=True) for part in cell[: 1 + both]]
        for row in (header, *table.rows)
    )
    return stream.getvalue()


_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "ρ": r"$\rho$", "–": "--"}
)


def as_latex(table: Table) -> str:
    def escape(text: str) -> str:
        return text.translate(_LATEX)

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
