"""A simulator that raises, crashes or hangs."""

import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import lsgo
from tests.evaluation.simulated import are_gone, workers_of
from tests.helpers import BOX, Spy, assert_same_result, plain_map, two_pairs


def run(fun, **keywords):
    return lsgo.minimize(fun, BOX, **{"maxfev": 300, "rng": 0} | keywords)


def fragile(x):
    if x[:1].max() > 1:
        raise ZeroDivisionError("no convergence")
    return (x[0] - 1) * (x[0] - 1) + x[1] * x[1]


def test_a_caught_exception_is_a_failed_point_for_every_kind_of_call():
    spy = Spy(lambda x: np.nan if x[0] > 1 else fragile(x))
    expected = run(spy)
    assert expected.nfail == np.isnan(spy.values).sum() > 0
    with ThreadPoolExecutor(3) as threads:
        for fun, keywords in [
            (fragile, {}),
            (numba.njit(fragile), {}),
            (fragile, {"vectorized": True}),
            (fragile, {"workers": threads}),
            (fragile, {"workers": plain_map}),
            (fragile, {"workers": 2}),
        ]:
            result = run(fun, catch=(ArithmeticError,), **keywords)
            assert_same_result(result, expected)
            assert result.nfail == expected.nfail
    with pytest.raises(ZeroDivisionError):
        run(fragile, catch=KeyError)


@pytest.mark.parametrize(("maxfev", "calls"), [(10**6, 60), (7, 7)])
def test_the_first_error_is_raised_if_nothing_succeeds(maxfev, calls, tmp_path):
    tickets = iter(range(10**6))

    def fun(x):
        raise OSError(f"call {next(tickets)}")

    with pytest.raises(OSError, match="call 0"):
        run(fun, catch=OSError, maxfev=maxfev, checkpoint=tmp_path / "run")
    assert next(tickets) == calls
    assert_same_result(run(two_pairs, checkpoint=tmp_path / "run"), run(two_pairs))


def test_a_worker_that_dies_names_its_point_and_can_be_passed(tmp_path):
    spy = Spy(two_pairs)
    run(spy)
    fatal, keywords = spy.points[200], {"workers": 2, "checkpoint": tmp_path / "run"}

    def fun(x):
        return os._exit(3) if (x == fatal).all() else two_pairs(x)

    with pytest.raises(lsgo.EvaluationError, match="exit status 3") as caught:
        run(fun, **keywords)
    np.testing.assert_array_equal(caught.value.x, fatal)
    result = run(fun, catch=(lsgo.EvaluationError,), **keywords)
    assert_same_result(result, run(lambda x: np.nan if (x == fatal).all() else two_pairs(x)))
    assert run(fun, **keywords).nfail == result.nfail > 0


def test_a_call_that_hangs_is_ended_with_all_that_it_started(tmp_path):
    def fun(x):
        if not x.any():
            child = subprocess.Popen(
                [sys.executable, "-c", "import time; time.sleep(300)"], start_new_session=True
            )
            (tmp_path / "pids").write_text(f"{os.getpid()} {child.pid}")
            time.sleep(300)
        return two_pairs(x)

    keywords = {"x0": np.zeros(8), "maxfev": 30, "checkpoint": tmp_path / "run"}
    result = run(fun, call_timeout=2, **keywords)
    assert (result.nfev, result.nfail) == (30, 1)
    assert are_gone(list(map(int, (tmp_path / "pids").read_text().split())))
    assert_same_result(run(spy := Spy(two_pairs), **keywords), result)
    assert spy.calls == 1


class SolverError(Exception):
    def __init__(self, step, residual):
        super().__init__(f"step {step} left {residual}")
        self.step, self.lock = step, threading.Lock() if residual else None


def diverges(x, residual):
    raise SolverError(7, residual)


@pytest.mark.parametrize(("kind", "residual"), [("count", 0), ("pool", 1)])
def test_an_exception_that_pickle_cannot_carry_arrives(kind, residual):
    with workers_of(kind) as workers, pytest.raises(SolverError, match=f"step 7 left {residual}") as caught:
        run(diverges, args=(residual,), workers=workers)
    assert "in diverges" in "".join(caught.value.__notes__)
    assert residual or caught.value.step == 7


def exits(x):
    os._exit(1)


@pytest.mark.parametrize("kind", ["executor", "pool"])
def test_a_death_in_a_users_pool_is_reported(kind):
    with workers_of(kind) as workers, pytest.raises(lsgo.EvaluationError, match="died") as caught:
        run(exits, workers=workers)
    assert caught.value.x.shape == (8,)


def test_processes_inside_a_pool_are_refused_with_the_cure(monkeypatch):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    with pytest.raises(ValueError, match=r"multiprocessing\.Pool may not.*ThreadPoolExecutor"):
        run(two_pairs, workers=2)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"call_timeout": 0}, "call_timeout must be"),
        ({"call_timeout": 1, "workers": map}, "call_timeout cannot.*as a count"),
        ({"call_timeout": 1, "workers": ThreadPoolExecutor(1)}, "call_timeout cannot.*as a count"),
        ({"catch": KeyboardInterrupt}, "catch must hold"),
        ({"catch": (ValueError(),)}, "catch must hold"),
        ({"seed": 1}, "only one"),
        ({"callback": lambda: 0}, "callback must take"),
    ],
)
def test_what_cannot_work_costs_no_evaluation(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(spy := Spy(two_pairs), **keywords)
    assert spy.calls == 0
