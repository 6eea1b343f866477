import json
import sys

import pytest

from lsgo import Decomposition
from lsgo.cli import main

MODEL = """
def residuals(x):
    return [x[0] - x[2], x[2] - 1, x[1] + 2]

def squares(x):
    return [r * r for r in residuals(x)]
"""
BOX = ["--bounds", "-3", "4", "-n", "3"]


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "vector_model.py").write_text(MODEL)


def test_a_fit_gives_its_cost_and_residuals(capsys):
    assert main(["run", "vector_model.py:residuals", *BOX, "--residuals", "--loss", "huber", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["x"] == pytest.approx([1, -2, 1])
    assert result["fun"] == pytest.approx([0, 0, 0], abs=1e-9)
    assert result["cost"] < 1e-18
    assert result["decomposition"]["pattern"] == [[0, 2], [2], [1]]


def test_a_program_is_fitted_by_name(tmp_path, capsys):
    (tmp_path / "bounds.csv").write_text("name,lower,upper\nlevel,0,10\nrate,0,4\n")
    (tmp_path / "deck").write_text("{rate} {level}")
    script = "import sys; a, b = map(float, open(sys.argv[1]).read().split()); print(a - 1, b - 6)"
    flags = ["--bounds", "bounds.csv", "--template", "deck", "--residuals"]
    assert main(["run", *flags, "--", sys.executable, "-S", "-c", script]) == 0
    shown = dict(line.split()[:2] for line in capsys.readouterr().out.splitlines() if line.startswith("  "))
    assert {name: float(value) for name, value in shown.items()} == pytest.approx({"level": 6, "rate": 1})


def test_a_fit_takes_whole_numbers_log_scales_and_constraints(tmp_path, capsys):
    rows = "a,-3,4,int,linear\nb,-3,4,float,linear\nc,0.01,100,float,log\n"
    (tmp_path / "bounds.csv").write_text(f"name,lower,upper,type,scale\n{rows}")
    (tmp_path / "limits.py").write_text("floor = {'type': 'ineq', 'fun': lambda x: x[1] + 1}")
    flags = ["--bounds", "bounds.csv", "--residuals", "--constraints", "limits.py:floor", "--json"]
    assert main(["run", "vector_model.py:residuals", *flags, "--maxfev", "1000"]) == 0
    assert json.loads(capsys.readouterr().out)["x"] == pytest.approx([1, -1, 1], abs=1e-4)


def test_terms_are_summed(capsys):
    assert main(["run", "vector_model.py:squares", *BOX, "--terms", "--target", "1e-10", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["x"] == pytest.approx([1, -2, 1], abs=1e-4)


def test_the_pattern_is_saved_and_drawn(tmp_path):
    flags = ["--terms", "--save", "found.json", "--plot", "found.svg"]
    assert main(["decompose", "vector_model.py:squares", *BOX, *flags]) == 0
    assert Decomposition.load("found.json").pattern.toarray().tolist() == [[1, 0, 1], [0, 0, 1], [0, 1, 0]]
    assert "<!-- term -->" in (tmp_path / "found.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--residuals", "--terms"], "--terms does not go with --residuals"),
        (["--residuals", "--method", "decc"], "--method does not go with --residuals"),
        (["--loss", "huber"], "add --residuals"),
    ],
)
def test_flags_that_do_not_go_together(flags, message, capsys):
    assert main(["run", "vector_model.py:residuals", *BOX, *flags]) == 2
    assert message in capsys.readouterr().err
