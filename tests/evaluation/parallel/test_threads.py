"""A count of workers, with an objective that needs no GIL."""

import multiprocessing
import threading

import numba
import numpy as np
import pytest

import lsgo
from lsgo.evaluation.parallel import threads
from tests.helpers import BOX, assert_same_result, both_optimisers


@pytest.fixture(autouse=True)
def always_share(monkeypatch):
    monkeypatch.setattr(threads, "_LEAST_SHARE", 1e-12)
    monkeypatch.setattr(threads, "_SLOW_CALL", np.inf)


@numba.njit
def with_scratch(x, scratch, limit):
    scratch[:] = x - 1
    for _ in range(2000):
        scratch[0] = np.sqrt(scratch[0] * scratch[0])
    if scratch[1] > limit:
        raise ValueError("too far")
    return np.sum(np.cumsum(scratch) ** 2)


def run(limit=np.inf, **keywords):
    return lsgo.minimize(
        with_scratch, BOX, args=(np.empty(8), limit), **{"maxfev": 3000, "rng": 0} | keywords
    )


@both_optimisers
def test_threads_give_the_same_bits_and_start_no_process(method, monkeypatch):
    work, used = threads._work, set()
    monkeypatch.setattr(threads, "_work", lambda *order: used.add(threading.get_ident()) or work(*order))
    others = set(multiprocessing.active_children())
    shared = run(
        workers=3, method=method, callback=lambda _: bool(set(multiprocessing.active_children()) - others)
    )
    assert_same_result(shared, run(method=method))
    assert len(used) == 3 and used & {each.ident for each in threading.enumerate()} == {threading.get_ident()}


def test_a_benchmark_runs_on_threads():
    f = lsgo.benchmarks.general(17, n=100, m=10)
    one, three = (lsgo.minimize(f, f.bounds, maxfev=20_000, rng=0, workers=count) for count in (1, 3))
    assert_same_result(one, three)


def test_failures_are_those_of_one_worker():
    assert_same_result(run(2.0, workers=3, catch=ValueError), run(2.0, catch=ValueError))
    with pytest.raises(ValueError, match="too far"):
        run(2.0, workers=3)


def test_slow_calls_move_to_processes(monkeypatch):
    monkeypatch.setattr(threads, "_SLOW_CALL", 0)
    children = []
    result = run(workers=2, maxfev=200, callback=lambda _: children.extend(multiprocessing.active_children()))
    assert_same_result(result, run(maxfev=200))
    assert children
