import numpy as np
import pytest

import lsgo
from lsgo.benchmarks import general
from lsgo.search.stacking import run_together
from lsgo.search.structure import Arm
from lsgo.solvers.subproblem import Ask, Report, Solver, Subproblem
from tests.helpers import evaluator_for


def proposing(*points):
    yield Ask(np.array(points, float))
    yield Report()


def take_turn(*players):
    with pytest.raises(StopIteration) as end:
        next(run_together([Arm("any", Solver(proposing), "smooth", *player) for player in players]))
    return end.value.value


def two_parts(fun):
    evaluator, rng = evaluator_for(fun, [(-5, 5)] * 3), np.random.default_rng(0)
    evaluator.value(np.ones(3))
    return evaluator, Subproblem(evaluator, np.array([0, 2]), rng), Subproblem(evaluator, np.array([1]), rng)


def test_the_gains_of_independent_parts_are_put_together():
    evaluator, wide, narrow = two_parts(lambda x: x @ x)
    outcomes = take_turn((wide, proposing([0, 0], [3, 3])), (narrow, proposing([0])))
    assert [(each.gain, each.cost) for each in outcomes] == [(2, 2), (1, 1)]
    assert (evaluator.best_value, evaluator.nfev) == (0, 5)


def test_gains_that_conflict_lose_nothing_and_count_once():
    evaluator, wide, narrow = two_parts(lambda x: x.sum() ** 2)
    outcomes = take_turn((wide, proposing([-2, 1])), (narrow, proposing([-2])))
    assert evaluator.best_value == 0
    assert sum(each.gain for each in outcomes) == 9


def test_independent_groups_fill_wide_blocks():
    f, widths = general(17, n=200, m=10), []

    def fun(columns):
        widths.append(columns.shape[1])
        return np.array([f(x) for x in columns.T])

    lsgo.minimize(fun, f.bounds, grouping=f.decomposition, vectorized=True, maxfev=60_000, rng=0)
    assert np.average(widths, weights=widths) > 128
