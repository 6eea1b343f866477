import doctest
import gc
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import lsgo
from tests.helpers import BOX, assert_same_result, both_optimisers, two_pairs

CALL = {"maxfev": 600, "rng": 1}


def values_of(points):
    return [two_pairs(x) for x in points]


def finish(search):
    asked = 0
    while not search.stop():
        search.tell(points := search.ask(), values_of(points))
        asked += len(points)
    return asked


def test_docstring_example():
    outcome = doctest.testmod(lsgo.api.optimizer)
    assert outcome.attempted and not outcome.failed


@both_optimisers
@pytest.mark.parametrize("posed", [{}, {"integrality": [True, False] * 4, "x0": np.ones(8), "target": 0.5}])
def test_any_order_and_portions_give_the_bits_of_minimize(method, posed):
    search, rng, held = lsgo.Optimizer(BOX, method=method, **CALL, **posed), np.random.default_rng(0), []
    while not search.stop():
        most = rng.integers(1, 9)
        points = search.ask(most)
        assert len(points) <= most and points.shape[1] == 8
        held = list(rng.permutation([*held, *points]))
        told, held = held[: (count := rng.integers(0, 6))], held[count:]
        search.tell(told, values_of(told))
    assert_same_result(search.result, lsgo.minimize(two_pairs, BOX, method=method, **CALL, **posed))
    assert search.ask().shape == (0, 8)


def test_a_wrong_tell_is_refused_and_changes_nothing():
    search = lsgo.Optimizer(BOX, **CALL)
    first, second, *rest = search.ask()
    search.tell(first, two_pairs(first))
    for points, values, message in [
        ([second, first], [0, 0], r"points\[1\].*already told"),
        ([second, second], [0, 0], r"points\[1\].*already told"),
        ([second.round(6)], [0], r"points\[0\] is unknown"),
        ([second], [0, 0], "2 entries for 1 points"),
        ([second[:3]], [0], "points has shape"),
        ([second], [None], "one real number"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            search.tell(points, values)
    assert (search.result.nfev, search.result.fun, search.result.success) == (1, two_pairs(first), False)
    search.tell([second, *rest], values_of([second, *rest]))
    finish(search)
    assert_same_result(search.result, lsgo.minimize(two_pairs, BOX, **CALL))
    with pytest.raises(ValueError, match="search is over"):
        search.tell(first, 0)


def test_bad_keywords_are_refused_at_once():
    with pytest.raises(TypeError, match="takes no workers"):
        lsgo.Optimizer(BOX, workers=2)
    with pytest.raises(ValueError, match="maxfev must be"):
        lsgo.Optimizer(BOX, maxfev=0)


def test_each_ask_and_tell_may_be_made_by_a_new_optimiser(tmp_path):
    def again():
        return lsgo.Optimizer(BOX, maxfev=60, checkpoint=tmp_path / "run")  # and no seed

    paid, kept = 0, again()
    while len(points := again().ask(5)):
        points = points[::-2]
        again().tell(points, values_of(points))
        paid += len(points)
    result = again().result
    assert (paid, result.nfev, result.fun) == (60, 60, two_pairs(result.x))
    assert kept.stop() and "closed" in kept.result.message
    assert_same_result(lsgo.minimize(two_pairs, BOX, maxfev=60, checkpoint=tmp_path / "run"), result)


EXITS = """
import os, sys
import numpy as np, lsgo
from tests.helpers import BOX, two_pairs

search = lsgo.Optimizer(BOX, maxfev=600, rng=1, checkpoint=sys.argv[1])
first, *rest = search.ask()
search.tell(rest, [two_pairs(x) for x in rest])
np.save(sys.argv[2], first)
print(len(rest), flush=True)
os._exit(0)
"""


def test_the_process_may_die_between_asking_and_telling(tmp_path):
    command = [sys.executable, "-c", EXITS, tmp_path / "run", tmp_path / "point.npy"]
    told = int(subprocess.check_output(command, cwd=Path(__file__).parents[2]))
    with lsgo.Optimizer(BOX, **CALL, checkpoint=tmp_path / "run") as search:
        search.tell(point := np.load(tmp_path / "point.npy"), two_pairs(point))
        assert finish(search) == 600 - told - 1
    assert_same_result(search.result, lsgo.minimize(two_pairs, BOX, **CALL))


def test_a_dropped_optimiser_leaves_nothing_running():
    gc.collect()
    before = set(threading.enumerate())
    search = lsgo.Optimizer(BOX)
    search.ask()
    assert set(threading.enumerate()) - before
    del search
    assert not set(threading.enumerate()) - before


def test_points_that_were_kept_to_15_digits_are_told():
    rounded = np.vectorize(lambda number: float(f"{number:.15g}"))
    search = lsgo.Optimizer(BOX, maxfev=100, rng=1)
    while not search.stop():
        points = search.ask()[::-1]
        search.tell(rounded(points), values_of(points))
    table = search.result.evaluations
    assert len(table) == 100 and (table.seconds > 0).all()
    np.testing.assert_allclose(table.fun, values_of(table.x), rtol=1e-12, atol=1e-20)
