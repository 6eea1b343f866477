import json
import os
import subprocess
import sys

import numpy as np
import pytest

from lsgo.cli import main

MODEL = """
def cost(x):
    return (x[0] - x[2]) ** 2 + (x[2] - 1) ** 2 + x[1] ** 2

def crashing(x):
    if cost(x) < 1e-3:
        raise ValueError("the model's own fault")
    return cost(x)

def pairs(evaluator, rng):
    return [[0, 2]]
"""


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "cli_model.py").write_text(MODEL)
    (tmp_path / "bounds.csv").write_text("min;max\n" + "-2,5;2,5\n" * 3, encoding="utf-16")


def output_of(capsys, command):
    assert main(command.split()) == 0
    return capsys.readouterr().out


def test_run_prints_groups_value_and_time(capsys):
    shown = output_of(capsys, "run f12 -n 40 -m 5 --maxfev 2e4")
    assert all(part in shown for part in ("20 separable, 4 groups of 5", "best value", "20,000", "time"))


@pytest.mark.parametrize(
    "problem", ["cli_model.py:cost --bounds bounds.csv --workers 2", "cli_model:cost --bounds -1e1 10 -n 3"]
)
def test_run_on_a_users_function(capsys, problem):
    result = json.loads(output_of(capsys, f"run {problem} --target 1e-12 --save best.txt --json"))
    np.testing.assert_allclose(result["x"], [1, 0, 1], atol=1e-5)
    assert np.loadtxt("best.txt").tolist() == result["x"]


def test_decompose_saves_groups_for_run(capsys):
    problem = "cli_model.py:cost --bounds bounds.csv --json"
    found = json.loads(output_of(capsys, f"decompose {problem} --method dg --set epsilon=1e-6 --save g.json"))
    assert found["groups"] == [[0, 2]]
    assert (
        json.loads(output_of(capsys, f"run {problem} --grouping g.json"))["decomposition"]["method"] == "dg"
    )
    assert "rho2 100.00" in output_of(capsys, "decompose f16 -n 20 -m 5")


def test_study_and_report_with_a_users_function_and_method(capsys):
    own = "--functions cli_model.py:cost --bounds bounds.csv --methods rdg cli_model.py:pairs"
    assert "4 runs" in output_of(capsys, f"study out {own} --budgets 300 --seeds 2 --workers 1")
    assert "| function | statistic | rdg | pairs |" in output_of(capsys, "report out")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run f22", "from 1 to 21"),
        ("run sphere", "unknown function"),
        ("run f1 --method best", "unknown method"),
        ("run f1 --save nowhere/x.txt", "--save"),
        ("run cec2013-f1 --data .", "lsgo data"),
        ("run cli_model.py:cost", "needs --bounds"),
        ("run cli_model.py:cost --bounds 0 1", "needs -n"),
        ("run cli_model.py:cost --bounds 1 0 -n 3", "reversed"),
        ("run cli_model.py:cost --bounds none.csv", "is no file"),
        ("run cli_model.py:price --bounds 0 1 -n 3", "no function 'price'"),
        ("run absent:cost --bounds 0 1 -n 3", "no module 'absent'"),
        ("report nothing", "holds no runs"),
    ],
)
def test_bad_input_gets_one_line(capsys, command, message):
    assert main(command.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_crash_keeps_its_traceback_and_the_best_point():
    with pytest.raises(ValueError, match="own fault"):
        main(["run", "cli_model.py:crashing", "--bounds", "bounds.csv", "--save", "best.txt"])
    assert np.loadtxt("best.txt").shape == (3,)


def test_runs_as_a_module():
    assert "decompose" in subprocess.check_output([sys.executable, "-m", "lsgo", "--help"], text=True)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_that_reports_no_size_shows_the_bar():
    reader, terminal = os.openpty()
    command = [sys.executable, "-m", "lsgo", "run", "f1", "-n", "10", "--maxfev", "30"]
    subprocess.run(command, stderr=terminal, stdout=subprocess.DEVNULL, check=True)
    os.write(terminal, b"\n")
    shown = os.read(reader, 10_000).decode()
    os.close(reader)
    os.close(terminal)
    assert "30.0/30.0" in shown and "best" in shown
