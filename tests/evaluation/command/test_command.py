import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import lsgo
from lsgo.evaluation.command import programs
from lsgo.evaluation.command.printout import last_numbers
from lsgo.evaluation.failures import CallTimeout

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the programs are sh and awk")

SPHERE = ["awk", '{ s += ($1 - 0.25) ^ 2 } END { printf "%.17g\\n", s }']


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def shell(script, **keywords):
    return lsgo.Command(["sh", "-c", script, "sh"], **keywords)


@pytest.mark.parametrize("workers", [1, 2])
def test_minimises_a_program_and_leaves_no_folder(scratch, workers):
    result = lsgo.minimize(
        lsgo.Command(SPHERE), [(-1, 1)] * 3, maxfev=300, target=1e-12, rng=0, workers=workers
    )
    np.testing.assert_allclose(result.x, 0.25, atol=1e-5)
    assert not list(scratch.glob("lsgo-*"))


def test_the_point_keeps_all_its_digits():
    point = np.array([np.pi, -1e-300, 1 / 3])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(lsgo.Command(["xargs", "-a"])))(point), point)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_a_template_changes_only_at_its_placeholders(tmp_path, encoding):
    text = 'µ = {0}\r\nb = {länge $"x"}\r\n{"k": {2}} ${HOME} {own} {}\r\n'
    Path("deck.in").write_bytes(text.encode(encoding))
    command = shell(f'cp "$1" {tmp_path}/seen; echo 0', template="deck.in")
    command.for_variables(3, ["a", 'länge $"x"', "count"], [False, False, True])([0.5, 2.0, 3.0])
    assert Path("seen").read_bytes() == 'µ = 0.5\r\nb = 2.0\r\n{"k": 3} ${HOME} {own} {}\r\n'.encode(encoding)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("{0} {1} {2}", r"has \{2\}"), ("{flow} {tlit}", r"\{tlit\}.*\{tilt\}"), ("1", "no placeholder")],
)
def test_a_placeholder_that_names_no_variable(text, cause):
    Path("deck.in").write_text(text)
    with pytest.raises(ValueError, match=cause):
        shell("echo 0", template="deck.in").for_variables(2, ["flow", "tilt"])


def test_paths_stay_text_and_are_found_from_the_fresh_folder(tmp_path):
    folder = tmp_path / "my $HOME 'dir\""
    folder.mkdir()
    (folder / "sim.py").write_text(
        "import sys\nassert sys.argv[1] == '$(x) *'\n"
        "open('out.txt', 'w').write(open(sys.argv[2][7:]).read() + 'done')"
    )
    (folder / "a deck").write_text("{0}\n")
    argv = [sys.executable, "-S", f"{folder.name}/sim.py", "$(x) *", "--deck={input}"]
    command = lsgo.Command(argv, template=folder / "a deck", output="out.txt")
    os.chdir("/")
    assert command([7.5]) == 7.5


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("step 1\n3\n 1.5D+03 \r\nbye 2\n\n", [1500]),
        ("1, -2.5e-1;.5\t0.25-120", [1, -0.25, 0.5, 0.25e-120]),
        ("[1. 2.]", [1, 2]),
        ("4\n-nan(ind) Infinity", [np.nan, np.inf]),
        ("12345\n" + "log line\n" * 10_000, [12345]),
        ("cost = 3\n2024-01-05\n1_000", []),
    ],
    ids=range(6),
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_answer_is_the_last_line_of_numbers(text, expected, encoding):
    Path("out").write_bytes(text.encode(encoding))
    np.testing.assert_array_equal(last_numbers(Path("out")), expected)


@pytest.mark.parametrize(
    ("script", "output", "cause"),
    [
        ("echo 1; exit 3", None, "status 3"),
        ("kill -9 $$", None, "signal 9"),
        ("echo cost: 1", None, "no line of numbers"),
        ("echo 1", "result.txt", "wrote no file result.txt"),
    ],
)
def test_a_failure_has_its_cause_its_point_and_the_error_output(script, output, cause):
    with pytest.raises(lsgo.EvaluationError, match=f"(?s){cause}.*MESH") as failure:
        shell(f"echo mesh | tr a-z A-Z >&2; {script}", output=output)([0.5])
    assert failure.value.x.tolist() == [0.5]
    assert Path(str(failure.value).rpartition(" are in ")[2], "x.txt").read_text() == "0.5\n"


def test_only_the_first_failures_keep_their_folders(scratch):
    command = shell("exit 1")
    for k in range(8):
        with pytest.raises(lsgo.EvaluationError):
            command([k])
    assert sorted(float(path.read_text()) for path in scratch.glob("*/x.txt")) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("argv", "keywords", "cause"),
    [
        ("sh -c true", {}, "must be a list"),
        (["./absent"], {}, "was not found"),
        (["./plain"], {}, "not executable"),
        (["sh"], {"template": "absent.in"}, "template absent.in is no file"),
        (["sh"], {"output": "/tmp/shared.txt"}, "calls would share it"),
    ],
)
def test_a_wrong_set_up_is_refused_at_once(argv, keywords, cause):
    Path("plain").touch()
    with pytest.raises((OSError, TypeError, ValueError), match=cause):
        lsgo.Command(argv, **keywords)


def wait_until_gone(pid_file):
    for pid in Path(pid_file).read_text().split():
        with suppress(psutil.NoSuchProcess):
            for _ in range(1000):
                if psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE:
                    break
                time.sleep(0.01)
            else:
                pytest.fail(f"process {pid} lives on")


def test_a_time_limit_ends_the_program_and_all_that_it_started(tmp_path):
    script = f"(sleep 60 & echo $! >> {tmp_path}/pids); setsid sleep 60 & echo $! $$ >> {tmp_path}/pids; wait"
    with pytest.raises(CallTimeout, match="ended after 2 s"):
        shell(script).with_timeout(2)([0])
    wait_until_gone("pids")


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(("name", "status"), [("SIGHUP", 129), ("SIGKILL", -9)])
def test_a_program_does_not_outlive_its_caller(tmp_path, name, status):
    script = f"sleep 60 & echo $! $$ > {tmp_path}/pids; sleep 0.2; kill -s {name[3:]} $PPID; wait"

    def call():
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        lsgo.minimize(shell(script), [(0, 1)], maxfev=1)

    caller = multiprocessing.get_context("fork").Process(target=call)
    caller.start()
    caller.join()
    assert caller.exitcode == status
    wait_until_gone("pids")


def test_a_run_leaves_no_process():
    before = set(psutil.Process().children())
    lsgo.minimize(shell("echo 1"), [(0, 1)], maxfev=2)
    assert set(psutil.Process().children()) <= before


def test_windows_finds_a_program_without_its_suffix(monkeypatch, tmp_path):
    Path("solver.EXE").touch(0o755)
    monkeypatch.setattr(programs, "sys", SimpleNamespace(platform="win32"))
    assert programs.find_program("./solver") == str(tmp_path / "solver.EXE")


def test_a_small_number_has_a_point_in_the_plain_input(tmp_path):
    shell(f'cp "$1" {tmp_path}/seen; echo 0')([1e-5, 2.0])
    assert Path("seen").read_text() == "1.0e-05\n2.0\n"


def test_an_answer_by_its_labels():
    script = r"printf 'stress = 2\r\nmass = 9\r\nmass = 1.5\r\n12\r\nERROR: no plot\r\n'"
    assert shell(script, answer=[r"mass = (.*)$", r"stress = (\S+)"])([0]).tolist() == [1.5, 2]
    with pytest.raises(lsgo.EvaluationError, match="nothing that matches the answer 'drag"):
        shell(script, answer=r"drag = (\S+)")([0])


def test_a_count_of_steps_never_wins():
    program = ["awk", '{ print 3; if ($1 > 0.5) print "********"; else printf "%.17g\\n", 10 + $1 * $1 }']
    result = lsgo.minimize(
        lsgo.Command(program), [(-1, 1)], x0=[0.9], maxfev=40, rng=0, catch=lsgo.EvaluationError
    )
    assert result.fun == pytest.approx(10) and result.nfail


def test_residuals_on_lines_of_their_own_are_not_cut_to_the_last():
    with pytest.raises(lsgo.EvaluationError, match="end of a vector"):
        lsgo.least_squares(lsgo.Command(["cat"]), [0.5, 0.5])
    assert lsgo.minimize(lsgo.Command(["cat"]), [(0, 1)] * 2, x0=[0.5, 0.25], maxfev=1).fun == 0.25
