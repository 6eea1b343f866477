import multiprocessing
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import lsgo
from lsgo.benchmarks import general
from tests.helpers import BOX, Spy, assert_same_result, both_optimisers, every_configuration, two_pairs


def run(fun=two_pairs, **keywords):
    return lsgo.minimize(fun, BOX, **{"maxfev": 2500, "rng": 0} | keywords)


def assert_no_workers_left():
    assert not [child for child in multiprocessing.active_children() if "Loky" in child.name]


@every_configuration
def test_an_executor_changes_nothing(configuration):
    with ThreadPoolExecutor(3) as threads:
        assert_same_result(run(workers=threads, **configuration), run(**configuration))
        assert_same_result(run(workers=threads.map, **configuration), run(**configuration))


@both_optimisers
def test_a_pool_takes_a_closure_and_sends_it_once(method):
    sent, parent = [], os.getpid()

    class Model:
        def __reduce__(self):
            sent.append(1)
            return float, (1.0,)

    model = Model()
    assert_same_result(
        run(lambda x: model * two_pairs(x) + (os.getpid() == parent), workers=2, method=method),
        run(method=method),
    )
    assert len(sent) == 1
    assert_no_workers_left()


def test_decompose_in_a_pool():
    f = general(12, n=40, m=5)
    assert (
        lsgo.decompose(f, f.bounds, workers=-1, rng=0).to_dict()
        == lsgo.decompose(f, f.bounds, rng=0).to_dict()
    )


def test_a_failure_in_a_worker_arrives_and_the_pool_closes():
    def fun(x):
        if two_pairs(x) < 1e-3:
            raise ZeroDivisionError("in the model")
        return two_pairs(x)

    outcomes = []
    for workers in (1, 2):
        with pytest.raises(ZeroDivisionError, match="in the model") as caught:
            run(fun, workers=workers)
        outcomes.append(caught.value.lsgo_result)
    assert outcomes[0].nfev == outcomes[1].nfev and outcomes[0].fun == outcomes[1].fun
    assert_no_workers_left()


def test_what_cannot_work_is_explained():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be sent"):
        run(lambda x: lock.locked(), workers=2)
    with pytest.raises(ValueError, match="one value per point"):
        run(workers=lambda fun, points: [])


def test_a_map_may_hand_back_plain_numbers():
    assert_same_result(run(workers=lambda fun, points: np.array([fun(x) for x in points])), run())
    with pytest.raises(RuntimeError, match="crashed"):
        run(Spy(two_pairs, fail_at=99), workers=lambda fun, points: [float(fun(x)) for x in points])


def test_a_time_limit_counts_what_was_under_way():
    spy = Spy(two_pairs)
    with ThreadPoolExecutor(1) as threads:
        result = run(spy, workers=threads, maxtime=0, method="decc", grouping=[])
    assert result.nfev == spy.calls <= 50


@pytest.mark.parametrize(("k", "batch_size"), [(12, None), (16, None), (12, 32), (16, 32), (21, 32)])
def test_blocks_are_wide_enough_for_32_workers(k, batch_size):
    f, counts = general(k), [0]
    lsgo.minimize(
        f,
        f.bounds,
        maxfev=300_000,
        rng=0,
        batch_size=batch_size,
        callback=lambda result: counts.append(result.nfev),
    )
    assert counts[-1] / np.ceil(np.diff(counts) / 32).sum() > 20


@pytest.mark.filterwarnings("ignore")
def test_dask_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    flag = str(tmp_path / "killed")

    def dies_once(x):
        value = float((x[0] - x[1]) ** 2 + (x - 1) @ (x - 1))
        if value < 1 and not os.path.exists(flag):
            open(flag, "w").close()
            os._exit(1)
        return value

    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        result = run(dies_once, workers=client, maxfev=300)
    assert os.path.exists(flag)
    assert_same_result(result, run(dies_once, maxfev=300))
