import csv

import pytest

from lsgo.study.render import Cell, Table, as_csv, as_latex, as_markdown


@pytest.mark.parametrize(
    ("name", "markdown", "cell", "latex"),
    [
        ("<lambda>", r"\<lambda\>", "<lambda>", r"\textless{}lambda\textgreater{}"),
        ("a*b*c", r"a\*b\*c", "a*b*c", "a{*}b{*}c"),
        ("=1+1", "=1+1", "'=1+1", "=1+1"),
        ("[a]", r"\[a\]", "[a]", "{[}a{]}"),
        ("σ", "σ", "σ", r"$\sigma$"),
        ("_my_own", r"\_my_own", "_my_own", r"\_my\_own"),
        ("a\nb", "a b", "a\nb", "a b"),
        ("-1.50e+03", "-1.50e+03", "-1.50e+03", "-1.50e+03"),
    ],
)
def test_a_name_stays_text(name, markdown, cell, latex):
    table = Table("t", f"of {name}", [name], [[Cell(name)]])
    assert as_markdown(table) == f"of {markdown}\n\n| {markdown} |\n| --- |\n| {markdown} |\n"
    assert list(csv.reader(as_csv(table).splitlines(keepends=True))) == [[cell], [cell]]
    assert as_latex(table).count(latex) == 3
