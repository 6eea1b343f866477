import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lsgo
from lsgo.evaluation.journal import Journal
from tests.helpers import (
    BOX,
    LEARNING,
    PAIRS,
    Spy,
    assert_same_result,
    both_optimisers,
    every_configuration,
    groups_of,
    two_pairs,
)

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


def rewrite(path, change=lambda record: None, version=2):
    journal = Journal(path, version, ["values", "history"])
    records = list(journal.scan())
    for record in records:
        change(record)
    journal.rewrite(records, without=[record["kind"] for record in records])
    journal.close()


@every_configuration
def test_resumes_exactly_and_repeats_nothing(configuration, path):
    keywords = {"maxfev": 3000, "rng": 0, **configuration}
    for fail_at, error in ((20, RuntimeError), (500, KeyboardInterrupt)):
        with pytest.raises(error):
            lsgo.minimize(Spy(two_pairs, fail_at, error), BOX, checkpoint=path, **keywords)
    for calls in (3000 - 19 - 498, 0):  # the first of the 499 was the witness
        spy = Spy(two_pairs)
        assert_same_result(
            lsgo.minimize(spy, BOX, checkpoint=path, **keywords), lsgo.minimize(two_pairs, BOX, **keywords)
        )
        assert spy.calls == calls + 1  # the witness


@pytest.mark.parametrize("method", LEARNING)
def test_decompose_resumes(method, path):
    with pytest.raises(RuntimeError):
        lsgo.decompose(Spy(two_pairs, fail_at=20), BOX, method=method, rng=0, checkpoint=path)
    spy = Spy(two_pairs)
    found = lsgo.decompose(spy, BOX, method=method, rng=0, checkpoint=path)
    assert found.to_dict() == lsgo.decompose(two_pairs, BOX, method=method, rng=0).to_dict()
    assert spy.calls == found.nfev - 19 + 1


@every_configuration
def test_a_finished_run_goes_on_with_a_larger_budget_and_needs_no_seed(configuration, path):
    done, best = 0, np.inf
    for maxfev in (33, 250, 250, 1900, 2600, 2600):
        spy = Spy(two_pairs)
        result = lsgo.minimize(spy, BOX, maxfev=maxfev, checkpoint=path, **configuration)
        assert (result.nfev, spy.calls) == (maxfev, maxfev - done + result.nwitness) and result.fun <= best
        done, best = maxfev, result.fun


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": [(-4, 5)] * 8}, "other bounds"),
        ({"fun": lambda x: x @ x}, "another objective"),
        ({"rng": 1}, "setting of rng"),
        ({"method": "decc"}, "setting of method"),
        ({"grouping": "rdg"}, "setting of grouping"),
        ({"x0": np.zeros(8)}, "setting of x0"),
        ({"maxfev": 50}, "already holds 200"),
    ],
)
def test_another_call_is_refused_and_the_file_kept(change, message, path):
    call = {"fun": two_pairs, "bounds": BOX, "maxfev": 200, "rng": 0, "checkpoint": path}
    lsgo.minimize(**call)
    content = path.read_bytes()
    with pytest.raises(lsgo.CheckpointError, match=message):
        lsgo.minimize(**call | change)
    assert path.read_bytes() == content


def test_other_data_in_the_same_code_is_refused(path):
    def run(centre):
        return lsgo.minimize(lambda x, c: (x - c) @ (x - c), BOX, args=(centre,), maxfev=50, checkpoint=path)

    run(1)
    with pytest.raises(lsgo.CheckpointError, match="another objective"):
        run(2)


def test_mended_code_resumes_after_one_check(path):
    with pytest.raises(RuntimeError):
        lsgo.minimize(Spy(two_pairs, fail_at=101), BOX, maxfev=300, checkpoint=path)
    spy = Spy(lambda x: two_pairs(x))
    assert lsgo.minimize(spy, BOX, maxfev=300, checkpoint=path).nfev == 300
    assert spy.calls == 201


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b"",
        lambda b: b"my notes",
        lambda b: b[: len(b) // 2],
        lambda b: b[:-1200] + bytes(8) + b[-1192:],
    ],
)
def test_a_damaged_file_is_refused_and_kept(damage, path):
    lsgo.minimize(two_pairs, BOX, maxfev=200, rng=0, checkpoint=path)
    path.write_bytes(content := damage(path.read_bytes()))
    with pytest.raises(lsgo.CheckpointError, match="damaged"):
        lsgo.minimize(two_pairs, BOX, maxfev=200, rng=0, checkpoint=path)
    assert path.read_bytes() == content


def test_a_later_format_and_a_missing_folder(path):
    lsgo.minimize(two_pairs, BOX, maxfev=10, checkpoint=path)
    rewrite(path, version=99)
    with pytest.raises(lsgo.CheckpointError, match="upgrade lsgo"):
        lsgo.minimize(two_pairs, BOX, maxfev=10, checkpoint=path)
    with pytest.raises(lsgo.CheckpointError, match="cannot be written"):
        lsgo.minimize(two_pairs, BOX, checkpoint=path.parent / "missing" / "run.ckpt")


@both_optimisers
def test_a_log_from_another_algorithm_loses_nothing(method, path):
    def run(fun, maxfev):
        return lsgo.minimize(fun, BOX, method=method, maxfev=maxfev, rng=0, checkpoint=path)

    first, spy = run(Spy(two_pairs), 3000), Spy(two_pairs)
    rewrite(path, change=lambda record: record.get("marks", np.empty(0))[40:].fill(0))
    with pytest.warns(UserWarning, match="cannot be replayed"):
        assert_same_result(run(Spy(two_pairs), 3000), first)
    second = run(spy, 4000)
    assert (second.nfev, spy.calls, groups_of(second.decomposition)) == (4000, 1001, PAIRS)
    np.testing.assert_array_equal(second.history[: len(first.history) - 1], first.history[:-1])
    assert_same_result(run(Spy(two_pairs), 4000), second)


@pytest.mark.filterwarnings("ignore:checkpoint .* cannot be replayed")
def test_format_version_1_opens(path):
    shutil.copy(SAMPLES / "checkpoint-1.npz", path)
    with np.load(path) as stored:
        x, history = stored["x"], stored["history"]
    result = lsgo.minimize(two_pairs, BOX, maxfev=1500, rng=0, checkpoint=path)
    assert (result.nfev, result.fun, groups_of(result.decomposition)) == (1500, history[-1, 1], PAIRS)
    np.testing.assert_array_equal(result.x, x)
    assert lsgo.minimize(two_pairs, BOX, maxfev=2000, rng=0, checkpoint=path).nfev == 2000


KILLED = """
import os, signal, sys, time
import lsgo
from tests.helpers import BOX, Spy, two_pairs

def fun(x):
    if spy.calls == 300:
        time.sleep(3)  # long enough for a save to fall due
    if spy.calls == 900:
        os.kill(os.getpid(), signal.SIGKILL)
    return two_pairs(x)

spy = Spy(fun)
lsgo.minimize(spy, BOX, maxfev=2000, rng=0, checkpoint=sys.argv[1])
"""


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_resumes_after_kill_9(path):
    unbroken = lsgo.minimize(two_pairs, BOX, maxfev=2000, rng=0)
    assert subprocess.run([sys.executable, "-c", KILLED, path], cwd=SAMPLES.parents[1]).returncode == -9
    spy = Spy(two_pairs)
    assert_same_result(lsgo.minimize(spy, BOX, maxfev=2000, rng=0, checkpoint=path), unbroken)
    assert 1100 <= spy.calls - 1 <= 1700
