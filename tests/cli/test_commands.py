import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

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

def wandering(x):
    import os
    os.chdir("/")
    return cost(x)

def noisy(x):
    import os
    print("from Python")
    os.write(1, b"from a library\\n")
    return cost(x)

def quitting(x):
    if cost(x) < 1e-3:
        raise SystemExit(0)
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
    "problem",
    [
        "cli_model.py:cost --bounds bounds.csv --workers 2",
        "cli_model:cost --bounds -1e1 10 -n 3",
        "--bounds bounds.csv cli_model.py:wandering",
    ],
)
def test_run_on_a_users_function(capsys, tmp_path, problem):
    result = json.loads(output_of(capsys, f"run {problem} --target 1e-12 --save best.txt --json"))
    np.testing.assert_allclose(result["x"], [1, 0, 1], atol=1e-5)
    assert np.loadtxt(tmp_path / "best.txt").tolist() == result["x"]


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
        ("run f1 --seed -1", "--seed must"),
        ("run f1 --maxfev 0", "--maxfev must"),
        ("run", "name one thing"),
        ("run cli_model.py", "file.py:function"),
        ("run ./cli_model:cost", "write ./cli_model.py:function"),
        ("run cli_model.py:cost --bounds a b", "--bounds a b is neither"),
        ("run cli_model.py:cost --bounds bounds.csv --save ./bounds.csv", "overwrite the file of --bounds"),
        ("run cli_model.py:cost --bounds bounds.csv --save cli_model.py", "overwrite"),
        ("run f1 --checkpoint c.npz --save c.npz", "overwrite the file of --checkpoint"),
        ("decompose f1 --plot a.xyz", "--plot"),
        ("run f1 --template bounds.csv", "--template is for a program"),
        ("run --bounds bounds.csv -- ./absent", "'./absent' was not found"),
        ("report .", "holds no runs"),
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


def lsgo_process(command, **keywords):
    return subprocess.run([sys.executable, "-m", "lsgo", *command.split()], timeout=300, **keywords)


@pytest.mark.skipif(os.name != "posix", reason="the program is awk")
def test_a_program_with_a_template_and_named_variables(capsys):
    Path("named.csv").write_text("name,lower,upper\nflow rate,0,4\ntilt,0,4\n")
    Path("deck.in").write_text("{tilt} {flow rate}\n")
    Path("model.awk").write_text('{ printf "%.17g\\n", ($1 - 1) ^ 2 + ($2 - 3) ^ 2 }')
    problem, program = "run --bounds named.csv --template deck.in", "-- awk -f model.awk {input}"
    assert "flow rate" in output_of(capsys, f"{problem} --target 1e-12 --save best.txt {program}")
    np.testing.assert_allclose(np.loadtxt("best.txt"), [3, 1], atol=1e-5)
    again = json.loads(output_of(capsys, f"{problem} --x0 best.txt --maxfev 1 --json {program}"))
    assert again["fun"] <= 1e-12 and again["names"] == ["flow rate", "tilt"]


def test_json_is_alone_on_standard_output():
    done = lsgo_process("run cli_model.py:noisy --bounds bounds.csv --maxfev 5 --json", capture_output=True)
    assert json.loads(done.stdout)["nfev"] == done.stderr.count(b"from a library") == 5


def test_sys_exit_in_the_function_is_a_failure_and_loses_nothing(capsys):
    assert main(["run", "cli_model.py:quitting", "--bounds", "bounds.csv", "--save", "best.txt"]) == 1
    assert "sys.exit(0)" in capsys.readouterr().err and np.loadtxt("best.txt").shape == (3,)


@pytest.mark.skipif(os.name != "posix", reason="needs a pipe's error")
def test_a_closed_pipe_loses_nothing():
    reader, writer = os.pipe()
    os.close(reader)
    done = lsgo_process("run f1 -n 4 --maxfev 9 --save best.txt", stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr, np.loadtxt("best.txt").shape) == (141, b"", (4,))


def test_a_report_prints_in_a_legacy_code_page(capsys):
    output_of(capsys, "study out --functions f1 -n 4 --methods dg --budgets none --seeds 1 --workers 1")
    done = lsgo_process("report out", capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert done.returncode == 0 and b"dg &#961;1" in done.stdout


def test_a_cached_kernel_in_the_users_file_still_imports_elsewhere():
    Path("jitted.py").write_text(
        "import numba\n@numba.njit(cache=True)\ndef f(x):\n    return (x * x).sum()\n"
    )
    lsgo_process("run jitted.py:f --bounds bounds.csv --maxfev 1", check=True)
    subprocess.run(
        [sys.executable, "-c", "import jitted, numpy; assert jitted.f(numpy.ones(3)) == 3"], check=True
    )


@pytest.mark.skipif(os.name != "posix", reason="the program is awk")
def test_a_program_that_fails_or_hangs(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    Path("model.awk").write_text("$1 > 0.5 { exit 3 } { print $1 * $1 }")
    Path("x0.txt").write_text("0.9")
    problem, program = "run --bounds -1 1 --x0 x0.txt --maxfev 40", "-- awk -f model.awk"
    assert main(f"{problem} {program}".split()) == 1
    assert "status 3" in capsys.readouterr().err
    result = json.loads(output_of(capsys, f"{problem} --catch --json {program}"))
    assert result["nfail"] > 0 and result["fun"] < 0.25
    Path("model.awk").write_text('$1 == 0.9 { system("sleep 60") } { print $1 * $1 }')
    assert "of which 1 failed" in output_of(capsys, f"{problem} --maxfev 2 --call-timeout 2 {program}")


def test_catch_takes_an_exception_by_name(capsys):
    shown = output_of(capsys, "run cli_model.py:crashing --bounds bounds.csv --maxfev 400 --catch ValueError")
    assert "failed" in shown


@pytest.mark.skipif(os.name != "posix", reason="the program is awk")
def test_a_program_with_constraints_whole_numbers_a_log_scale_and_a_missing_bound(capsys):
    Path("kinds.csv").write_text(
        "name,lower,upper,start,integer,log\nk,1,9,1,yes,\ng,1e-3,1e3,,,yes\nz,,,0,,\n"
    )
    Path("deck.in").write_text("{k} {g} {z}\n")
    Path("model.awk").write_text(
        "$1 ~ /\\./ { exit 1 }"
        '{ printf "%.17g %.17g\\n", ($1 - 4.2) ^ 2 + log($2 / 5) ^ 2 + ($3 - 30) ^ 2, $3 - 20 }'
    )
    command = "run --bounds kinds.csv --template deck.in --constraints returned --json --target 100.04001"
    result = json.loads(output_of(capsys, f"{command} -- awk -f model.awk"))
    np.testing.assert_allclose(result["x"], [4, 5, 20], rtol=1e-2)
    assert result["success"] and result["maxcv"] <= 1e-6


def test_constraints_from_the_functions_own_file_share_its_state(capsys):
    Path("limited.py").write_text(
        "from scipy.optimize import NonlinearConstraint\nlast = []\n"
        "def cost(x):\n    last[:] = [x.sum()]\n    return x @ x\n"
        "near, far = (NonlinearConstraint(lambda x: last[0], low, 99) for low in (3, 50))\n"
    )
    command = "run limited.py:cost --bounds bounds.csv --maxfev 200 --constraints limited.py:"
    assert json.loads(output_of(capsys, f"{command}near --json"))["fun"] == pytest.approx(3, abs=1e-5)
    assert main(f"{command}far".split()) == 1 and "fails by 42.5" in capsys.readouterr().out
