import numpy as np
import pytest
from scipy.optimize import rosen

import lsgo
from lsgo.grouping.criteria import criterion3
from lsgo.grouping.dbtg import dbtg
from lsgo.grouping.probe import Probe
from lsgo.numerics.noise import Noise
from lsgo.solvers.lines import coordinate_lines
from lsgo.solvers.tlpr import tlpr
from tests.helpers import evaluator_for, groups_of

general_methods = pytest.mark.parametrize("method", ["svg", "auto"])


def figure_3(x):
    return (x[0] - x[4]) ** 2 + (x[0] - 1) ** 2 + x[1] ** 2 + x[2] ** 2 + x[3] ** 2


@general_methods
@pytest.mark.parametrize("half_width", [1, 5])
@pytest.mark.parametrize(
    "fun",
    [lambda x: x @ x, lambda x: np.sqrt(x @ x), lambda x: x @ x + (x[0] * x[1]) ** 2 * np.exp(x[0] * x[1])],
)
def test_figure_1_is_separable(method, half_width, fun):
    for seed in range(5):
        assert not lsgo.decompose(fun, [(-half_width, half_width)] * 2, method=method, rng=seed).groups


@general_methods
def test_figure_3_pairs_x1_with_x5(method):
    assert groups_of(lsgo.decompose(figure_3, [(-5, 5)] * 5, method=method, rng=0)) == [[0, 4]]


def test_figure_3_takes_three_tests_where_recursion_takes_five():
    evaluator, probe = (
        evaluator_for(figure_3, [(-5, 5)] * 5),
        Probe(np.full(5, 0.3), np.full(5, -2.0), Noise()),
    )
    optimum = tlpr(
        coordinate_lines(evaluator, probe.base, np.array([0])), probe.noise, np.random.default_rng(0)
    )
    before = evaluator.nfev
    assert dbtg(evaluator, probe, 0, optimum, np.arange(1, 5)).tolist() == [4]
    assert evaluator.nfev - before == 3 * 3


def test_criterion3_matches_its_numpy_twin():
    values, moved = np.random.default_rng(0).choice([1, 1.05, 2, np.inf], (200, 3)), np.empty(200, bool)
    criterion3(values, 0.04, 0.02, moved)
    left, centre, right = values.T
    np.testing.assert_array_equal(
        moved, np.isfinite(centre) & (centre > np.minimum(left, right) + 0.04 * centre + 0.02)
    )


@general_methods
@pytest.mark.parametrize("k", range(1, 22))
def test_the_papers_suite(method, k):
    f = lsgo.benchmarks.general(k, n=200, m=20, seed=k)
    found = lsgo.decompose(f, f.bounds, method=method, rng=0)
    assert groups_of(found) == groups_of(f.decomposition)
    if method == "svg" and k <= 5:
        assert lsgo.study.dis(found, f.optimum) < 1e-3


@general_methods
def test_rosenbrock_is_one_group(method):
    assert groups_of(lsgo.decompose(rosen, [(-5, 5)] * 60, method=method, rng=0)) == [list(range(60))]


@general_methods
def test_optima_on_bounds_fall_back_on_the_additive_test(method):
    def fun(x):
        return x[0] + x[1] * x[2] + (x[3] - 1.5) ** 2

    assert groups_of(lsgo.decompose(fun, [(1, 2)] * 5, method=method, rng=0)) == [[1, 2]]
