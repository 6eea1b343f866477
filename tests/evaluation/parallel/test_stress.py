"""Faults and signals at random moments, with real workers of every kind and uneven call times."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

import lsgo
from tests.evaluation.simulated import (
    KINDS,
    WIDTH,
    Simulator,
    are_gone,
    dask_client,
    default_signals,
    workers_of,
)
from tests.helpers import BOX, Spy, assert_same_result, two_pairs

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="sends signals"),
    pytest.mark.filterwarnings("ignore:::distributed"),
]

FAULTS = {None: ArithmeticError, signal.SIGINT: KeyboardInterrupt, signal.SIGTERM: SystemExit}
MAXFEV = 150


def run(fun, **keywords):
    """Its blocks have 50 rows."""
    return lsgo.minimize(
        fun, BOX, **{"maxfev": MAXFEV, "rng": 0, "method": "decc", "grouping": [range(8)]} | keywords
    )


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_a_battered_run_ends_as_an_unbroken_one(seed, kind, tmp_path):
    rng, simulator = np.random.default_rng(seed), Simulator(tmp_path, victim=os.getpid())
    with workers_of(kind) as workers, default_signals():
        others = set(multiprocessing.active_children())
        keywords = {"workers": workers, "checkpoint": tmp_path / "run"}
        for fault in rng.permutation(np.array(list(FAULTS), object)):
            with pytest.raises(FAULTS[fault]) as caught:
                run(simulator._replace(at=simulator.finished + rng.integers(5, 20), fault=fault), **keywords)
            assert caught.value.lsgo_result.fun == two_pairs(caught.value.lsgo_result.x)
            assert fault != signal.SIGTERM or caught.value.code == 143
        assert "time limit" in run(simulator, maxtime=0, **keywords).message
        result = run(simulator, **keywords)
        assert kind != "count" or set(multiprocessing.active_children()) == others
    assert_same_result(result, run(two_pairs))
    # Only a call that was under way at a signal may be paid for again. A map hides its whole wave.
    repaid = simulator.finished - MAXFEV - 4  # witnesses
    assert 0 <= repaid <= {"one": 0, "map": 2 * 16}.get(kind, 2 * WIDTH)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.parametrize("error", [ArithmeticError, KeyboardInterrupt])
def test_values_behind_one_slow_call_are_kept(error, tmp_path):
    spy, tickets, others_are_done = Spy(two_pairs), iter(range(999)), threading.Event()

    def fun(x):
        if next(tickets) == 2:
            others_are_done.wait()
            raise error
        value = spy(x)
        if spy.calls >= 40:
            others_are_done.set()
        time.sleep(0.02)
        return value

    with ThreadPoolExecutor(8) as threads, pytest.raises(error) as caught:
        run(fun, workers=threads, checkpoint=tmp_path / "run")
    assert caught.value.lsgo_result.fun == min(map(two_pairs, spy.points))
    assert_same_result(run(again := Spy(two_pairs), checkpoint=tmp_path / "run"), run(two_pairs))
    assert spy.calls + again.calls == MAXFEV + 1


KILLED = """
import os, subprocess, sys, time
from pathlib import Path
from tests.evaluation.simulated import Simulator, workers_of
from tests.evaluation.parallel.test_stress import run

folder, kind = Path(sys.argv[1]), sys.argv[2]

def fun(x):
    if Simulator(folder).finished >= 3 and Simulator(folder)._is_first():  # this call never ends
        if kind == "count":
            subprocess.run([sys.executable, "-c", "import time; time.sleep(300)"], start_new_session=True)
        time.sleep(300)
    return Simulator(folder)(x)

with workers_of(kind) as workers:
    run(fun, workers=workers, checkpoint=folder / "run")
"""


@pytest.mark.parametrize(
    ("kind", "number"), [("threads", signal.SIGKILL), ("count", signal.SIGKILL), ("count", signal.SIGTERM)]
)
def test_a_kill_during_a_long_wait_loses_nothing_and_leaves_no_process(kind, number, tmp_path):
    process = subprocess.Popen([sys.executable, "-c", KILLED, tmp_path, kind], cwd=Path(__file__).parents[3])
    try:
        while Simulator(tmp_path).finished < 49 and process.poll() is None:
            time.sleep(0.1)
        with pytest.raises(lsgo.CheckpointError, match="in use by another run"):
            run(two_pairs, checkpoint=tmp_path / "run")
        time.sleep(3)  # for a save to fall due
        started = [each.pid for each in psutil.Process(process.pid).children(recursive=True)]
        process.send_signal(number)
        assert process.wait() == (143 if number == signal.SIGTERM else -9)
    finally:
        process.kill()
    assert are_gone(started)
    assert_same_result(run(spy := Spy(two_pairs), checkpoint=tmp_path / "run"), run(two_pairs))
    assert spy.calls == MAXFEV - 49 + 1


def test_a_users_own_handler_is_left_alone():
    heard = []
    before = signal.signal(signal.SIGTERM, lambda *_: heard.append(1))
    try:
        assert run(lambda x: signal.raise_signal(signal.SIGTERM) or 0.0).nfev == len(heard) == MAXFEV
    finally:
        signal.signal(signal.SIGTERM, before)


def test_a_signal_outside_a_call_waits_until_the_values_are_logged(tmp_path, monkeypatch):
    log, spy = lsgo.evaluation.checkpoint.checkpoint.Checkpoint.log, Spy(two_pairs)

    def interrupted_log(*arguments):
        if spy.calls > 60:
            signal.raise_signal(signal.SIGINT)
        log(*arguments)

    with default_signals(), monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(lsgo.evaluation.checkpoint.checkpoint.Checkpoint, "log", interrupted_log)
        run(spy, checkpoint=tmp_path / "run")
    run(spy, checkpoint=tmp_path / "run")
    assert spy.calls == MAXFEV + 1


@pytest.mark.parametrize("kind", ["one", "threads", "map"])
def test_the_clock_is_read_when_calls_turn_slow(kind):
    tickets, slow = iter(range(10**6)), []

    def fun(x):
        if next(tickets) >= 160:
            slow.append(time.sleep(0.5))
        return two_pairs(x)

    run(two_pairs)  # compiles
    with workers_of(kind) as workers:
        result = run(fun, workers=workers, maxtime=0.5, maxfev=10**6)
    assert "time limit" in result.message and len(slow) <= 2 * WIDTH


def test_dask_workers_that_join_later_are_used(tmp_path):
    def fun(x):
        from distributed import get_worker

        (tmp_path / str(get_worker().name)).touch()
        time.sleep(0.06)
        return float(x @ x)

    def grow(result):
        client.cluster.scale(3)
        return len(list(tmp_path.iterdir())) == 3

    with dask_client(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp") as client:
        assert "callback" in run(fun, workers=client, callback=grow, maxfev=2000).message
        assert not any(name.startswith("lsgo") for name in client.cluster.scheduler.worker_plugins)
