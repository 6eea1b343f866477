import numpy as np
import pytest

from lsgo.problem.tables.point import read_point, write_point


def test_a_saved_point_is_read_by_its_names(tmp_path):
    write_point(path := tmp_path / "best.txt", np.array([1 / 3, 2]), ["#1 σ", "b, c"])
    assert np.loadtxt(path, encoding="utf-8").tolist() == read_point(path, 2, None).tolist() == [1 / 3, 2]
    assert read_point(path, 2, ["b, c", "#1 σ"]).tolist() == [2, 1 / 3]
    with pytest.raises(ValueError, match="no value named 'd'"):
        read_point(path, 2, ["b, c", "d"])


@pytest.mark.parametrize(
    "text", ["1.5\r\n2\r\n\r\n", "1,5\n2\n", "1.5,2", "1.5, 2", "1,5;2", "# start\n1.5 2"]
)
def test_a_point_as_people_write_it(tmp_path, text):
    (tmp_path / "x0").write_text(text)
    assert read_point(tmp_path / "x0", 2, None).tolist() == [1.5, 2]


UNNAMED = [
    "[1.25, 4]",
    "[1.25 4.  ]\n",
    "array([1.25,\n       4.  ])",
    "(np.float64(1.25), np.float64(4.0))",
    "x0 = [1.25; 4];",
    '"[1.25, 4]"',
    '"1.25"\n"4"\n',
    '"1.25","4"',
    '"1,25","4"',
    "Start, run A\n1,25\n4,0\n",
    "x\n1.25\n4\n",
    "Start of the third run\n\nx0\n1,25\n4\n",
    ",0\n0,1.25\n1,4\n",
    ",0,1\n0,1.25,4\n",
    "index,value\n1,1.25\n2,4\n",
    '{"fun": 3, "x": [1.25, 4], "names": null}',
]
NAMED = [
    "4  # tilt\n1.25  # Flow rate\n",
    "4  # TILT\n1.25  # flow rate\n",
    "tilt,4\nFlow rate,1.25\n",
    "name,value\nTilt,4\nflow rate,1.25\n",
    'Name;Wert\n"tilt";4\n"Flow rate";1,25\n',
    "tilt = 4\nFlow rate = 1.25\n",
    "tilt: 4\nFlow rate: 1.25\n",
    ",0\ntilt,4\nFlow rate,1.25\n",
    "tilt,Flow rate\n4,1.25\n",
    "tilt;Flow rate\n4;1,25\n",
    ",tilt,Flow rate\n0,4,1.25\n",
    "name,lower,upper,start\ntilt,0,9,4\nFlow rate,0,9,1.25\n",
    "{'tilt': 4, 'Flow rate': 1.25}",
    '{"x": [4, 1.25], "names": ["tilt", "Flow rate"]}',
]


@pytest.mark.parametrize("text", UNNAMED + NAMED)
def test_every_layout_gives_the_same_point(tmp_path, text):
    (tmp_path / "x0").write_text(text)
    assert read_point(tmp_path / "x0", 2, ["Flow rate", "tilt"]).tolist() == [1.25, 4]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,1\nc,2\n", "no value named 'b'"),
        ("c,1\nd,2\n", "no value named 'a'"),
        ("a,1\na,2\n", "'a' twice"),
        ("a,1\nb,\n", "line 2 has ''"),
        ("1\nNA\n2\n", "line 2 has 'NA'"),
        ("NA\n1\n2\n", "line 1 has 'NA'"),
        ("a,1,5\nb,2,5\n", "unclear which column"),
        ("[1, 2, 3]", "holds 3 numbers"),
        ("{1, 2}", "no valid dict"),
        ("", "holds 0 numbers"),
    ],
)
def test_a_doubtful_point_is_refused(tmp_path, text, cause):
    (tmp_path / "x0").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_point(tmp_path / "x0", 2, ["a", "b"])


def test_remarks_that_name_no_variable_get_a_warning(tmp_path):
    (tmp_path / "x0").write_text("1 # metres\n2 # seconds\n")
    with pytest.warns(UserWarning, match="read in order"):
        assert read_point(tmp_path / "x0", 2, ["a", "b"]).tolist() == [1, 2]


def test_a_column_of_notes_and_a_markdown_fence_are_skipped(tmp_path):
    (tmp_path / "x0").write_text("```csv\nb,note,a\n2.5,checked,1.5\n```\n")
    assert read_point(tmp_path / "x0", 2, ["a", "b"]).tolist() == [1.5, 2.5]


def test_a_spoilt_first_row_is_named(tmp_path):
    (tmp_path / "x0").write_text("name,value\na,#DIV/0!\nb,2\nc,3\n")
    with pytest.raises(ValueError, match="no value named 'a'"):
        read_point(tmp_path / "x0", 3, ["a", "b", "c"])
