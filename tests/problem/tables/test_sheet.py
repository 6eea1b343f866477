import numpy as np
import pytest

from lsgo.problem.tables import errors_named, match_names, read_sheet


def numbers_in(source):
    with errors_named("known"):
        header, body = read_sheet(source).under_header(lambda row: "fun" in row.cells)
        return body.numbers(range(len(header.cells)))


@pytest.mark.parametrize("marks", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}, None])
def test_a_long_and_wide_table_keeps_all_digits(tmp_path, marks):
    values = np.random.default_rng(0).normal(size=(25, 8000))
    values[3, -1] = np.nan
    source = pytest.importorskip("pandas").DataFrame(values).rename(columns={7999: "fun"})
    if marks is not None:
        source.to_csv(tmp_path / "runs.csv", index=False, **marks)
        source = tmp_path / "runs.csv"
    np.testing.assert_array_equal(numbers_in(source), values)


def test_an_error_names_the_line_or_the_row(tmp_path):
    (tmp_path / "runs.csv").write_text("Runs\n\na,fun\n1,\n2,oops\n")
    with pytest.raises(ValueError, match="known: line 5 has 'oops'"):
        numbers_in(tmp_path / "runs.csv")
    with pytest.raises(ValueError, match="known: row 7 has 'oops'"):
        numbers_in(pytest.importorskip("pandas").DataFrame({"fun": [1, "oops"]}, index=[3, 7]))


def test_names_may_differ_in_case_where_that_leaves_no_choice():
    assert match_names(["Flow  rate", "t", "T", "u"], ["T", "flow rate", "t"]) == [1, 2, 0, None]
    assert match_names(["t", "T"], ["T"]) == [None, 0]
    assert match_names(["ab"], ["Ab", "aB"]) == [None]
