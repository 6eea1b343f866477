import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lsgo
from lsgo.evaluation.checkpoint.journal import Journal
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
    two_pairs_terms,
)

SAMPLES = Path(__file__).parents[2] / "samples"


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
        lambda b: b[:-1200] + bytes(255 - byte for byte in b[-1200:-1192]) + b[-1192:],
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


class Model:
    __slots__ = ("_centre",)

    def __init__(self, centre):
        self._centre = centre

    def __call__(self, x):
        return min(1e3, np.sum((x - self._centre) ** 2))


@pytest.mark.parametrize("workers", [1, map])
@pytest.mark.parametrize("keywords", [{}, {"x0": np.zeros(8)}, {"method": "decc", "grouping": "rdg"}])
def test_hidden_data_is_noticed_even_where_the_start_agrees(keywords, workers, path):
    lsgo.minimize(Model(1), BOX, maxfev=200, rng=0, checkpoint=path, **keywords)
    with pytest.raises(lsgo.CheckpointError, match="another objective"):
        lsgo.minimize(Model(-1), BOX, maxfev=200, rng=0, checkpoint=path, workers=workers, **keywords)


def test_a_noisy_objective_is_recognised_and_its_witness_calls_reported(path):
    noise = np.random.default_rng(0)

    def run(offset):
        spy = Spy(lambda x: two_pairs(x) + noise.normal() + offset)
        return spy, lsgo.minimize(spy, BOX, method="decc", grouping=[], maxfev=100, checkpoint=path)

    assert run(0)[1].nwitness == 0
    spy, result = run(0)
    assert spy.calls == result.nwitness == 8 and "8 witness calls" in result.message
    with pytest.raises(lsgo.CheckpointError, match="another objective"):
        run(25)


def test_the_path_is_resolved_at_the_start(tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path)
    lsgo.minimize(lambda x: os.chdir(tmp_path / "elsewhere") or 0.0, BOX, maxfev=9, checkpoint="run")
    assert sorted(each.name for each in tmp_path.rglob("*")) == ["elsewhere", "run"]


def test_a_folder_and_a_file_in_use_are_refused(path):
    with pytest.raises(lsgo.CheckpointError, match="is a folder"):
        lsgo.minimize(two_pairs, BOX, checkpoint=path.parent)
    with pytest.raises(lsgo.CheckpointError, match="in use by another run"):
        lsgo.minimize(lambda x: lsgo.minimize(two_pairs, BOX, checkpoint=path), BOX, checkpoint=path)


@pytest.mark.parametrize("function", ["fsync", "replace"])
def test_a_save_that_fails_is_tried_again_and_the_file_stays_small(function, path, monkeypatch):
    def run(fun):
        keywords = {"method": "decc", "grouping": "static", "maxfev": 900, "rng": 0, "record": False}
        return lsgo.minimize(fun, [(-1, 1)] * 2000, checkpoint=path, **keywords)

    def refuses(*arguments):
        if 300 < spy.calls < 800:
            raise PermissionError(13, "held by a scanner")
        return real(*arguments)

    real, spy = getattr(os, function), Spy(lambda x: path.chmod(0o640) or x @ x)
    monkeypatch.setattr(os, function, refuses)
    monkeypatch.setattr(lsgo.files, "_PAUSES", ())
    monkeypatch.setattr(lsgo.evaluation.checkpoint.checkpoint, "_INTERVAL", 0)
    with pytest.warns(UserWarning, match="could not be saved") as caught:
        first = run(spy)
    assert len(caught) == 1
    assert path.stat().st_mode & 0o777 == 0o640 and path.stat().st_size < 300_000
    assert_same_result(run(spy), first)
    assert spy.calls == 901


def test_a_write_that_a_crash_cut_short_is_ignored(path):
    lsgo.minimize(two_pairs, BOX, maxfev=200, rng=0, checkpoint=path)
    path.write_bytes(path.read_bytes() + b"half a record")
    for calls in (101, 1):
        assert lsgo.minimize(spy := Spy(two_pairs), BOX, maxfev=300, rng=0, checkpoint=path).nfev == 300
        assert spy.calls == calls


def test_format_version_1_is_migrated_whole(path):
    shutil.copy(SAMPLES / "release-0.1.0" / "checkpoint-decc.npz", path)
    with np.load(path) as stored:
        old = dict(stored)
    lsgo.minimize(two_pairs, BOX, method="decc", maxfev=400, target=np.inf, rng=0, checkpoint=path)
    journal = Journal(path, 2, ["values", "history"])
    new = {record["kind"]: record for record in journal.scan()}
    journal.close()
    for name, kind, field in [
        ("values", "values", "values"),
        ("marks", "values", "marks"),
        ("history", "history", "rows"),
        ("x", "standing", "x"),
        ("bounds", "call", "bounds"),
    ]:
        np.testing.assert_array_equal(new[kind][field], old[name])


@pytest.mark.filterwarnings("ignore:checkpoint .* cannot be replayed")
def test_format_version_2_opens(path):
    shutil.copy(SAMPLES / "checkpoint-2.ckpt", path)
    result = lsgo.minimize(spy := Spy(two_pairs), BOX, method="decc", maxfev=1500, rng=0, checkpoint=path)
    assert (result.nfev, spy.calls, groups_of(result.decomposition)) == (1500, 1, PAIRS)
    assert result.fun == pytest.approx(two_pairs(result.x))


def test_a_call_that_was_refused_at_its_first_value_leaves_a_fresh_start(path):
    with pytest.raises(TypeError, match="terms=True"):
        lsgo.minimize(two_pairs_terms, BOX, maxfev=100, rng=0, checkpoint=path)
    for calls in (100, 1):
        spy = Spy(two_pairs_terms)
        assert lsgo.minimize(spy, BOX, terms=True, maxfev=100, rng=0, checkpoint=path).nfev == 100
        assert spy.calls == calls


def test_another_start_is_named_even_where_it_moves_the_inner_bounds(path):
    lsgo.minimize(two_pairs, x0=np.zeros(8), maxfev=50, checkpoint=path)
    with pytest.raises(lsgo.CheckpointError, match="setting of x0"):
        lsgo.minimize(two_pairs, x0=np.full(8, 3.0), maxfev=50, checkpoint=path)
