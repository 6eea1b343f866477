import pytest

from lsgo.cli.bounds_file import read_bounds


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "bounds.csv").write_bytes(text.encode(encoding))
    return read_bounds(tmp_path / "bounds.csv").tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "-1.5,2\n0,1250.5\n",
        "lower,upper\r\n-1.5,2\r\n0,1250.5",
        "Bounds for the pump\n\nname;min;max\nlänge;-1,5;2\n;;\nflow;0;1.250,5\n\n",
        "sep=;\n-1,5;2\n0;1250,5\n",
        'name,Upper bound,Lower bound,start\n"a, b",2,-1.5,0\nc,"1,250.5",0,7\n',
        "-1.5\t2\r0\t1.2505E+03\r",
        "# lower upper\n  -1.5   2\n# a remark\n   0  1250.5\n",
        "-1,5 2\n0 1250,5\n",
        ",a,b\n0,-1.5,2\n1,0,1250.5\n",
        'x1,"-1,5",2,\nx2,0,"1250,5",\n',
    ],
)
def test_reads_as_people_save_it(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == [[-1.5, 2], [0, 1250.5]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no line holds two numbers"),
        ("PK\x03\x04", "workbook"),
        ("0;1,250\n", "may be 1250 or 1.25"),
        ("0;1.250\n", "may be 1.25 or 1250"),
        ("0;1,5\n0;2.5\n", "line 2.*other decimal mark"),
        ("-1,5,2,5\n", "more than two numbers"),
        ("lower,upper\n-1,5,2\n", "more cells than the header"),
        ("0,1,2\n3,4,5\n", "give each variable a row"),
        ("lower,0,1\nupper,2,3\n", "transpose"),
        ("0,1\n0,\n", "line 2 has ''"),
        ("o,1\n0,1\n", "line 1 is neither"),
        ("n/a,n/a\n0,1\n", "line 1 is neither"),
        ("0,1\n#REF!,#REF!\n", "line 2 has '#REF!'"),
        ("a,0,1\nTotal,0,1\n", "looks like a total"),
    ],
)
def test_refuses_with_the_cause(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, text)
