import pytest

from lsgo.evaluation.command.template import Template


@pytest.fixture
def fill(tmp_path):
    def fill(text, a=1.25):
        (tmp_path / "deck").write_text(f"{text}|{{count}}")
        template = Template.read(tmp_path / "deck")
        return template.filled(template.slots(2, ["a", "count"], {1}), [a, 3.0], {1}).decode()[:-2]

    return fill


@pytest.mark.parametrize(
    ("text", "a", "expected"),
    [
        ("{a}", 1e-5, "1.0e-05"),
        ("{a}", -1e16, "-1.0e+16"),
        ("{a:10} {a:.3g}", 1e-5, "   1.0e-05 1.0e-05"),
        ("{a:10.4f}{0:<10.2E}{a: .1f}", 1.25, "    1.25001.25E+00   1.2"),
        ("{a} {count:03d} {count:3} {count:.1f}", 1.25, "1.25 003   3 3.0"),
        ("${a} ${a:.3f} ${HOME} $a", 1.25, "1.25 1.250 ${HOME} $a"),
        ("{ {a} } {0: 1} {a: b} {'k': {a}}", 1.25, "{ 1.25 } {0: 1} {a: b} {'k': 1.25}"),
        ("{a:1.2f}", 100.0, "100.00"),
    ],
)
def test_numbers_and_formats(fill, text, a, expected):
    assert fill(text, a) == expected


@pytest.mark.parametrize(
    "text",
    ["{{a}}", "{{ a }}", "{ a }", "$a", "@a@", "%(a)s", "<a>", "{a!r}", "{a=1}", "{A}", "${A}", "{b:.3f}"],
)
def test_another_tools_syntax_is_refused(fill, text):
    with pytest.raises(ValueError, match=r"(write|;) \{a\}"):
        fill(text)


@pytest.mark.parametrize("text", ["{a:F10.4}", "{a:%10.4f}", "{a:5d}", "{count:.2d}", "{a:,.2f}"])
def test_a_format_that_cannot_work_is_refused(fill, text):
    with pytest.raises(ValueError, match="format"):
        fill(text)


def test_a_number_that_overflows_its_column_gets_a_warning(fill):
    with pytest.warns(UserWarning, match="too wide"):
        assert fill("{a:6.2f}", 1234.5) == "1234.50"
