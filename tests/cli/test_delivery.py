"""The table of evaluations, warm starts, standard errors and reports, from the command line."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

import lsgo
from lsgo.cli import delivery, main

MODEL = """
calls = []

def bowl(x):
    calls.append(x.copy())
    return (x[0] - 1) ** 2 + abs(x[1] + 2)

def stopped(x):
    if len(calls) == 7:
        raise KeyboardInterrupt
    return bowl(x)

def line(x):
    return [x[0] - 1.5, x[0] - 2.5, x[0] - 2, 1]
"""


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("paid_model.py").write_text(MODEL)
    Path("bounds.csv").write_text("name,lower,upper\nlevel,-5,5\nrate,-5,5\n")
    yield
    sys.modules.pop("paid_model", None)


def run(function, flags):
    return main(f"run paid_model:{function} --bounds bounds.csv {flags}".split())


def calls():
    return np.array(sys.modules["paid_model"].calls)


def test_every_call_is_in_the_table():
    assert run("bowl", "--maxfev 25 --evaluations runs.csv") == 0
    table = lsgo.Evaluations.load("runs.csv")
    assert table.names == ["level", "rate"]
    assert np.array_equal(table.x, calls())


def test_an_interrupted_run_leaves_its_table_and_report():
    assert run("stopped", "--evaluations runs.csv --report run.html") == 130
    assert np.array_equal(lsgo.Evaluations.load("runs.csv").x, calls())
    assert "level" in Path("run.html").read_text()


def test_an_output_that_fails_does_not_cost_the_others(monkeypatch, capsys):
    def full(*arguments):
        raise OSError("No space left on device")

    monkeypatch.setattr(delivery, "write_point", full)
    with pytest.raises(OSError, match="No space"):
        run("bowl", "--maxfev 9 --save best.txt --evaluations runs.csv")
    assert len(lsgo.Evaluations.load("runs.csv")) == 9
    assert "best value" in capsys.readouterr().out


def test_a_run_starts_at_the_best_known_point():
    Path("old.csv").write_text("rate;level;fun\n3;3;9\n-1,5;1;0,5\n")
    assert run("bowl", "--maxfev 5 --known old.csv") == 0
    assert calls()[0].tolist() == [1, -1.5]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--known none.csv", "--known none.csv is no file"),
        ("--known old.csv", "--known has no column 'level'"),
        ("--known old.csv --evaluations old.csv", "would overwrite the file of --known"),
        ("--x0 old.csv --evaluations old.csv", "would overwrite the file of --x0"),
        ("--report no/run.html", "a folder that exists"),
        ("--evaluations runs.csv --no-record", "keeps nothing"),
        ("--batch-size 0", "--batch-size must"),
        ("--absolute-sigma", "add --residuals"),
    ],
)
def test_bad_flags_cost_no_call(flags, message, capsys):
    Path("old.csv").write_text("depth,rate,fun\n1,2,3\n")
    assert run("bowl", flags) == 2
    assert message in capsys.readouterr().err
    assert "paid_model" not in sys.modules or not calls().size


@pytest.mark.parametrize(("flags", "error"), [("", 3**-0.5 / 2**0.5), ("--absolute-sigma", 3**-0.5)])
def test_a_fit_has_standard_errors(flags, error, capsys):
    assert run("line", f"--residuals --json {flags}") == 0
    assert json.loads(capsys.readouterr().out)["standard_errors"] == [pytest.approx(error), None]
    assert run("line", f"--residuals --report fit.html {flags}") == 0
    shown = capsys.readouterr().out
    assert f"+/- {error:.3g}" in shown and "+/- inf" in shown
    assert f">{error:.3g}<" in Path("fit.html").read_text()


def test_a_batch_size_belongs_to_the_run(capsys):
    assert run("bowl", "--maxfev 40 --batch-size 16 --checkpoint run.ckpt") == 0
    assert run("bowl", "--maxfev 80 --batch-size 32 --checkpoint run.ckpt") == 2
    assert "--batch-size" in capsys.readouterr().err


def test_a_checkpoint_gets_a_report(capsys):
    assert run("bowl", "--maxfev 25 --checkpoint run.ckpt") == 0
    assert main(["report", "run.ckpt"]) == 0
    assert "level" in Path("run.html").read_text()
    assert len(calls()) == 25
    assert run("bowl", "--report run.ckpt") == 2
    assert "would overwrite a checkpoint" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [("none", "there is no none"), ("bounds.csv", "checkpoint"), ("bounds.csv --plots", "study's folder")],
)
def test_what_cannot_be_reported(words, message, capsys):
    assert main(["report", *words.split()]) == 2
    assert message in capsys.readouterr().err
