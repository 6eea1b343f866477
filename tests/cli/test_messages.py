"""What the command line says when a run goes wrong: flags, causes, and how to go on."""

import json
import os
import tempfile
from pathlib import Path

import pytest

from lsgo.cli import main, single_run
from tests.evaluation.simulated import default_signals

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the programs are sh and awk")


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def run(flags, script, bounds="-1 1 -n 1"):
    return main([*f"run --bounds {bounds} --maxfev 30 {flags} -- sh -c".split(), script, "sh"])


@pytest.mark.parametrize("flags", ["", "--workers 2"])
def test_two_numbers_get_the_flags_to_use(capsys, flags):
    assert run(flags, "echo 1 2") == 2
    said = capsys.readouterr().err
    assert (
        all(flag in said for flag in ("--terms", "--residuals", "--constraints returned"))
        and "=True" not in said
    )


def test_a_labelled_answer(capsys):
    assert run("", "echo cost=1.5") == 1
    assert "with --answer" in (said := capsys.readouterr().err) and "add --catch" in said
    assert run(r"--json --answer a=(\S+) --answer b=(\S+) --terms", "echo b=1.5 a=2; echo 7") == 0
    assert json.loads(capsys.readouterr().out)["fun"] == 3.5


def test_caught_failures_come_with_the_first_cause_and_its_folder(capsys):
    Path("x0").write_text("0.9")
    assert run("--catch --x0 x0", "awk '$1 > 0.5 { exit 3 } { print $1 * $1 }' $1") == 0
    said = capsys.readouterr().out
    assert "status 3" in said
    assert Path(said.partition("Its files are in ")[2].splitlines()[0], "x.txt").read_text() == "0.9\n"


@pytest.mark.parametrize(
    ("flags", "advice"), [("", "With --checkpoint FILE"), ("--checkpoint run.ckpt", "same command again")]
)
def test_ctrl_c_says_how_to_resume(capsys, flags, advice):
    with default_signals():
        assert run(flags, "sleep 0.2; kill -s INT $PPID; sleep 9") == 130
    assert advice in capsys.readouterr().err


@pytest.mark.parametrize("bounds", ["-9 9", "-inf inf"])
def test_a_new_start_on_resuming_is_named(capsys, bounds):
    for start, status in (("1", 0), ("5", 2)):
        Path("x0").write_text(start)
        assert run("--x0 x0 --checkpoint run.ckpt", "awk '{ print $1 * $1 }' $1", bounds) == status
    assert "--x0" in capsys.readouterr().err


def test_a_result_without_success_is_a_failure(monkeypatch):
    def doubtful(*arguments, minimize=single_run.minimize, **keywords):
        result = minimize(*arguments, **keywords)
        result.success = False
        return result

    monkeypatch.setattr(single_run, "minimize", doubtful)
    assert run("", "echo 1") == 1
