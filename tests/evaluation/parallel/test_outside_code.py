"""Objectives and workers that go beyond Python: C routines, exits, and executors that remember."""

import ctypes
import math
import multiprocessing
import os
import shutil
import signal
import subprocess
import time

import numba
import numpy as np
import pytest
from llvmlite import binding

import lsgo
from lsgo.evaluation.backends import Objective
from lsgo.evaluation.parallel import processes
from lsgo.evaluation.parallel.threads import private_copies
from tests.evaluation.simulated import dask_client
from tests.helpers import BOX, assert_same_result, two_pairs

STATIC_STORAGE = """
static double work[8];
double static_sphere(double *x) {
    double sum = 0;
    for (int i = 0; i < 8; i++) work[i] = x[i] - 1;
    for (volatile int k = 0; k < 200000; k++);
    for (int i = 0; i < 8; i++) sum += work[i] * work[i];
    return sum;
}
"""


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    if os.name != "posix" or not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    path = str(tmp_path_factory.mktemp("c") / "sphere.so")
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-", "-o", path], input=STATIC_STORAGE.encode(), check=True
    )
    return path


@pytest.mark.parametrize("binder", ["ctypes", "symbol"])
def test_a_routine_with_static_storage_runs_in_processes(library, binder):
    if binder == "ctypes":
        routine = ctypes.CDLL(library).static_sphere
        routine.restype, routine.argtypes = ctypes.c_double, [ctypes.POINTER(ctypes.c_double)]
    else:
        binding.load_library_permanently(library)
        signature = numba.float64(numba.types.CPointer(numba.float64))
        routine = numba.types.ExternalFunction("static_sphere", signature)
    inner = numba.njit(lambda x: routine(x.ctypes))
    fun = numba.njit(lambda x: inner(x))
    assert private_copies(Objective(fun), 2) is None
    keywords = {"maxfev": 300, "rng": 0, "method": "decc"}
    alone = lsgo.minimize(lambda x: fun(x), BOX, **keywords)
    assert_same_result(lsgo.minimize(fun, BOX, workers=2, **keywords), alone)


def test_numbas_own_library_is_no_outside_code():
    @numba.njit
    def fun(x):
        if x[0] > 9:
            raise ValueError("too far")
        return math.erf(x[0]) + math.tanh(x[1]) + math.hypot(x[0], x[1]) + x[0] ** x[1] + x @ x + x[0] % 3

    assert len(private_copies(Objective(fun), 2)) == 2


def stops_like_fortran(x):
    if x[0] > 4:
        os._exit(0)
    return two_pairs(x)


@pytest.mark.skipif(os.name != "posix", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("tasks", [None, 3])
def test_a_pools_worker_that_exits_with_status_0_is_dead(tasks):
    keywords = {"maxfev": 150, "rng": 0, "method": "decc", "grouping": [range(8)]}
    alone = lsgo.minimize(two_pairs, BOX, **keywords)
    with multiprocessing.get_context("fork").Pool(2, maxtasksperchild=tasks) as pool:
        assert_same_result(lsgo.minimize(two_pairs, BOX, workers=pool, **keywords), alone)
        with pytest.raises(lsgo.EvaluationError, match="a worker died"):
            lsgo.minimize(stops_like_fortran, BOX, workers=pool, **keywords)


@pytest.mark.skipif(os.name != "posix", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_during_a_run_can_be_terminated_at_once():
    def fun(x):
        child = multiprocessing.get_context("fork").Process(target=time.sleep, args=(3,))
        child.start()
        child.terminate()
        child.join()
        assert child.exitcode == -signal.SIGTERM
        return x @ x

    assert lsgo.minimize(fun, BOX, maxfev=10).nfev == 10
    assert signal.SIGTERM not in signal.pthread_sigmask(signal.SIG_BLOCK, [])


@pytest.mark.filterwarnings("ignore")
def test_dask_calls_a_repeated_point_again():
    def repeats(evaluator, found, rng):
        for _ in range(4):
            values.extend(evaluator.points(np.ones((4, 8))))

    def noise(x):
        return np.random.default_rng().normal()

    with dask_client(n_workers=1, threads_per_worker=4, processes=False, protocol="tcp") as client:
        for workers in (client.get_executor(), lambda fun, points: client.gather(client.map(fun, points))):
            values = []
            lsgo.minimize(noise, BOX, method=repeats, grouping=[], workers=workers, maxfev=99)
            assert len(set(values)) == 16


def test_more_pipes_than_windows_can_wait_for(monkeypatch):
    def limited(pipes, seconds):
        assert len(pipes) <= 2
        return multiprocessing.connection.wait(pipes, seconds)

    monkeypatch.setattr(processes, "_MOST_HANDLES", 2)
    monkeypatch.setattr(processes, "wait", limited)
    near, far = zip(*(multiprocessing.Pipe() for _ in range(5)), strict=True)
    assert processes._wait_for_any(list(near), 0.01) == []
    far[4].send(1)
    assert processes._wait_for_any(list(near), 10) == [near[4]]
