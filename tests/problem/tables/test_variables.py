import numpy as np
import pytest

import lsgo
from lsgo.problem.tables.variables import read_bounds, read_variables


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
        "a,-1.5D0,2\nb,0,1.2505d3\n",
        "#2 pump,-1.5,2\n# pumps, then 3 valves\n#3 pump,0,1250.5\n",
        'name,lower,upper\n"# of blades",-1.5,2\nb,0,1250.5\n',
        "Pump study,,\nname,lower,upper\na,-1.5,2\nb,0,1250.5\n",
        "Name;Untergrenze;Obergrenze\na;-1,5;2\nb;0;1250,5\n",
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
        ("name,lower,upper\nangle,-pi,pi\nb,0,1\n", "line 2 has '-pi'"),
        ("name,lower,upper\na,,\nb,0,1\n", "line 2 has ''"),
        ("name,lower,upper\na,min,max\nb,0,1\n", "line 2 has 'min'"),
        ("name,lower,upper\na,N/A,1\n", "line 2 has 'N/A'"),
        *(
            (f"{row}\nb,0,1\n", "line 1 is neither")
            for row in ("a,,", "a", "a,5%,10%", "a,1 kg,5 kg", "a,p,q")
        ),
        ("a,0,1\n# of blades,2,8\n", "line 2 may be a comment"),
        ("a 0 1\n#2 pump 2 8\n", "line 2 may be a comment"),
        ("name,start,upper\na,0,1\n", "'start' over what would be the lower"),
        ("name,lower,upper\na,2,1\n", "line 2 has its bounds reversed"),
        ("lower,upper,start\n0,1,2\n", "line 2 has the start 2 outside"),
        ("lower,upper,log\n1,2,maybe\n", "line 2 has 'maybe'"),
        ("a,0,1\nTotal,0,1\n", "looks like a total"),
    ],
)
def test_refuses_with_the_cause(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "name,lower,upper,start,integer,log\nlänge,,inf,2.5,,\nblades,2,8,,yes,no\ngain,1,100,,FALSE,x\n",
        "#;Parameter;x0;Min;Max;Type;Scale\n1;länge;2,5;-inf;;real;\n2;blades;5;2;8;int;lin\n3;gain;10;1;100;real;log",
    ],
)
def test_reads_names_starts_and_kinds(tmp_path, text, encoding):
    (tmp_path / "bounds.csv").write_bytes(text.encode(encoding))
    bounds, names, start, integer, log = read_variables(tmp_path / "bounds.csv")
    assert bounds.tolist() == [[-np.inf, np.inf], [2, 8], [1, 100]]
    assert (names, start.tolist()) == (("länge", "blades", "gain"), [2.5, 5, 10])
    assert (integer.tolist(), log.tolist()) == ([False, True, False], [False, False, True])


@pytest.fixture(params=["file", "frame"])
def table(request, tmp_path):
    def source(text):
        (path := tmp_path / "bounds.csv").write_text(text)
        return path if request.param == "file" else pytest.importorskip("pandas").read_csv(path)

    return source


@pytest.mark.parametrize(
    ("heading", "on", "off", "field"),
    [
        *(("type", word, "float64", "integer") for word in ("binary", "bool", "int64", "Integer", "uint8")),
        *(("scale", word, "linear", "log") for word in ("ln", "log2", "Log10", "log-uniform")),
        ("type", "log", "", "log"),
        ("discrete", "yes", "no", "integer"),
        ("is_integer", "True", "False", "integer"),
        ("binary", "1", "", "integer"),
        ("log", "Y", "N", "log"),
    ],
)
def test_kinds_in_the_words_that_people_use(table, heading, on, off, field):
    variables = read_variables(table(f"name,min,max,{heading}\na,0.5,1,{off}\nb,0.5,1,{on}\n"))
    assert getattr(variables, field).tolist() == [False, True]
    assert getattr(variables, "log" if field == "integer" else "integer") is None


@pytest.mark.parametrize(
    ("columns", "cells", "cause"),
    [
        ("type", "categorical", "has 'categorical' in the column 'type'"),
        ("scale", "sqrt", "has 'sqrt' in the column 'scale'"),
        ("type", "binary", "is binary, but has the bounds 1 and 5"),
        ("type,integer", "int,no", "says both"),
        ("start,init", "1,2", "two columns for 'start'"),
    ],
)
def test_an_unknown_or_contrary_word_is_refused(table, columns, cells, cause):
    with pytest.raises(ValueError, match=cause):
        read_variables(table(f"name,min,max,{columns}\na,1,5,{cells}\n"))


def test_minimize_takes_either_kind_of_table(table):
    source = table("name,min,max,init,max step,type,scale\na,,,,7,bool,1\nb,0,8,3,7,real,1000\n")
    points = []
    result = lsgo.minimize(lambda x: points.append(x.tolist()) or -x.sum(), source, maxfev=200, rng=0)
    assert (points[0], result.names, result.x.tolist()) == ([0, 3], ["a", "b"], [1, 8])


def test_a_column_that_would_fix_a_variable_gets_a_warning(table):
    with pytest.warns(UserWarning, match="equal bounds"):
        read_variables(table("name,min,max,vary\na,0,1,True\nb,0,1,False\n"))
