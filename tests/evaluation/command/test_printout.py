"""A program's output is read whole, or refused."""

import re

import numpy as np
import pytest

from lsgo.evaluation.command.answers import as_patterns, labelled_numbers
from lsgo.evaluation.command.number_lines import Unreadable
from lsgo.evaluation.command.printout import last_numbers

VECTOR = np.arange(1, 41) / 8 - 2


@pytest.fixture
def read(tmp_path):
    def read(text, is_vector=None, errors=""):
        (tmp_path / "out").write_bytes(text.encode())
        (tmp_path / "err").write_text(errors)
        return last_numbers(tmp_path / "out", is_vector, tmp_path / "err")

    return read


@pytest.mark.parametrize(
    "ending",
    [
        *(
            "********",
            "  ******",
            "*",
            "1.5 ********",
            "-1.5E+00********",
            "NA",
            "[1] NA",
            "N/A",
            "None",
            "null",
        ),
        *(
            "1.5,NA",
            "-1.#IND",
            "1.#QNAN0",
            "#DIV/0!",
            "[1.5 -- 2.]",
            "12.50012.500",
            "1.5E+002.5E+00",
            "1.5E",
            "3*1.5",
        ),
        *(
            "ERROR: mesh is tangled",
            " *** Error 12 in DGESV\nbye",
            "Solver failed at t = 0.5",
            "did not converge",
        ),
        *("ValueError: math domain error", "2 errors", "Error: 0 cells are left", "********\nDone."),
    ],
)
def test_a_count_of_steps_is_not_taken_for_a_spoilt_answer(read, ending):
    with pytest.raises(Unreadable):
        read(f"steps\n  120\n{ending}\n")


@pytest.mark.parametrize(
    "ending",
    [
        *(
            "Done.",
            "ngspice-39 done",
            "CPU time 0.3 s",
            "0 errors, 2 warnings",
            "Errors: 0",
            "No errors found",
        ),
        *(
            "relative error 1e-3",
            "error = 0.002",
            "Warning: the first try failed",
            "2024-01-05",
            "4.2.1",
            "12:30:01",
        ),
        *("-" * 20, "*" * 72, "********\n* Done *\n********", "...", "[INFO] bye", "the end]", "[ 50%]"),
    ],
)
def test_harmless_text_may_follow_the_answer(read, ending):
    assert read(f"ERROR: trying again\n120\n1.5\n{ending}\n") == [1.5]


def test_a_whole_number_is_no_answer_beside_an_error_on_the_other_stream(read):
    with pytest.raises(Unreadable, match="tangled"):
        read("120\n", errors="error: tangled\n")
    assert read("120\n", errors="Note: The following floating-point exceptions are signalling\n") == [120]
    assert read("120\n1.5\n", errors="error: no plot device\n") == [1.5]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (str(VECTOR), VECTOR),
        (repr(VECTOR.astype(np.float32)), VECTOR),
        (str(VECTOR.reshape(2, 2, 10)), VECTOR),
        (str(list(VECTOR)), VECTOR),
        ("[\n  1.5,\n  2\n]", [1.5, 2]),
        ("(1.5, nan)", [1.5, np.nan]),
        ("[1] 1.5 2", [1.5, 2]),
        ('"1.5","-2"', [1.5, -2]),
        ("-1.5E+00-2.5E+00 3.0D-01-1.0-120", [-1.5, -2.5, 0.3, -1e-120]),
        ("-10.500-120.250", [-10.5, -120.25]),
        ("\x1b[32m−1.5\x1b[0m", [-1.5]),
        ("1,2", [1, 2]),
        ("1.0 2.0\n3.0 4.0", [3, 4]),
        ("   1  0.50\n   2  0.25\n  0.125", [0.125]),
        ("  1.0  2.0\n\n  3.0  4.0", [3, 4]),
        ("[1. 2.]\n[3. 4.]", [3, 4]),
    ],
    ids=range(16),
)
def test_a_vector_is_read_whole(read, text, expected):
    np.testing.assert_array_equal(read(f"7\n{text}\ndone\n"), expected)


def test_a_list_that_is_longer_than_the_first_piece_of_the_file(read):
    values = np.arange(9000.0)
    np.testing.assert_array_equal(read(np.array2string(values, threshold=10**6)), values)


def fortran(values, form, across):
    rows = [values[start : start + across] for start in range(0, len(values), across)]
    return "\n".join("".join(format(value, form) for value in row) for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        *(
            fortran(VECTOR[:count], form, 3)
            for count in (4, 5, 6)
            for form in ("16.8E", "14.7E", "10.4f", "6.3f")
        ),
        fortran(VECTOR[20:25], "14.7E", 3),
        "   1.00000000000000        2.00000000000000       3.000000000000000E-002\n   4.00000000000000",
        " residuals   1.00000000000000        2.00000000000000        3.00000000000000\n   4.00000000000000",
        "  1.0000  ******\n  3.0000",
        "1.0, 2.0,\n3.0",
        " [1] 1.5 2.5\n [3] 3.5",
        f"r = {VECTOR}",
        str(np.arange(2000.0)),
        "1,5;2,5",
        "0,05",
        '"1,250.5",-0.5',
        "1.250,5;0.5",
        "1.5,,2.5",
        ",2.5",
    ],
    ids=range(26),
)
def test_what_may_be_part_of_a_vector_is_refused(read, text):
    with pytest.raises(Unreadable):
        read(f"7\n{text}\n")


def test_what_the_run_expects_settles_a_lone_number(read):
    assert read("  1.0000  2.0000\n  3.0000\n", is_vector=False) == [3]
    assert read("1.5\n2.5\n") == [2.5]
    with pytest.raises(Unreadable, match="end of a vector"):
        read("1.5\n2.5\n", is_vector=True)


REPORT = """mass = 9
mass = -1.5D+03, stress=2.5.
load 3 4
r:
 1.0 2.0
 3.0
end
drag = ****
lift = 1,5
by = 2kg
"""


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        ([r"stress=(\S+)", r"mass\s*=\s*(\S+)"], [2.5, -1500]),
        (r"^load (\S+) (\S+)$", [3, 4]),
        (re.compile(r"(?<=LOAD )\d", re.IGNORECASE), [3]),
        (r"(?s)r:(.*?)end", [1, 2, 3]),
        (r"by = (\S+)kg", [2]),
    ],
)
def test_each_pattern_takes_its_last_match(answer, expected):
    assert labelled_numbers(REPORT, as_patterns(answer)) == expected


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (r"cost = (\S+)", "nothing that matches"),
        (r"drag = (\S+)", "is no number"),
        (r"lift = (\S+)", "comma"),
        (r"by = (\S+)", "no number"),
        (r"mass = (-?[\d.]+)", "longer number"),
        (r"mass = .*?([\d.D+]+),", "longer number"),
        (r"load \d", "parentheses"),
    ],
)
def test_a_pattern_that_finds_no_whole_number_fails(answer, cause):
    with pytest.raises(Unreadable, match=cause):
        labelled_numbers(REPORT, as_patterns(answer))


@pytest.mark.parametrize("answer", ["mass (", [], "", 3, [b"x"]])
def test_a_bad_pattern_is_refused_at_once(answer):
    with pytest.raises((TypeError, ValueError), match="regular expression"):
        as_patterns(answer)
