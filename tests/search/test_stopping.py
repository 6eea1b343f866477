import numpy as np
import pytest
from scipy.optimize import rosen

import lsgo
from lsgo.benchmarks import general

N = 40
BOX = [(-5, 5)] * N
FACTOR = np.random.default_rng(0).normal(size=(N, N))
QUADRATICS = {
    "sphere": lambda x: np.sum((x - 1) ** 2),
    "offset": lambda x: np.sum((x - 1) ** 2) + 1,
    "chain": lambda x: np.sum(np.diff(x) ** 2) + (x[0] - 1) ** 2,
    "dense": lambda x: np.sum((FACTOR @ (x - 1)) ** 2),
}


@pytest.mark.parametrize("name", QUADRATICS)
def test_a_convex_quadratic_ends_within_a_fifth_of_the_default_budget(name):
    result = lsgo.minimize(QUADRATICS[name], BOX, rng=0)
    assert result.success and "gain" in result.message
    assert result.nfev <= 3000 * N / 5
    np.testing.assert_allclose(result.x, 1, atol=1e-6)


def test_a_given_budget_is_spent_unless_a_tolerance_is_given():
    assert lsgo.minimize(QUADRATICS["sphere"], BOX, maxfev=50_000, rng=0).nfev == 50_000
    assert lsgo.minimize(QUADRATICS["sphere"], BOX, maxfev=50_000, atol=1e-9, rng=0).nfev < 25_000


@pytest.mark.parametrize("k", [2, 4, 12, 17, 20])
def test_a_rugged_function_is_not_given_up_early(k):
    f = general(k, n=120, m=20, seed=k)
    assert lsgo.minimize(f, f.bounds, rng=0).fun < 1e-8


def test_a_local_minimum_along_one_line_of_many_does_not_end_the_run():
    start = np.append(-1.0, np.ones(399))
    assert lsgo.minimize(rosen, [(-5, 5)] * 400, x0=start, vectorized=True, rng=0).fun < 1e-8


def test_no_group_is_left_behind_after_a_step_beyond_its_kink():
    f = general(18, n=500)
    assert lsgo.minimize(f, f.bounds, rng=0).fun < 1e-8


@pytest.mark.parametrize("k", [12, 16])
def test_a_run_that_reaches_zero_soon_ends(k):
    f = general(k, n=400, m=20)
    solved = lsgo.minimize(f, f.bounds, target=1e-9, maxfev=3000 * f.n, rng=0)
    assert lsgo.minimize(f, f.bounds, rng=0).nfev < 4 * solved.nfev


def test_a_heavy_term_does_not_make_a_small_value_pass_for_zero():
    f = general(9, n=200, m=20)
    assert lsgo.minimize(f, f.bounds, rng=0).fun < 1e-8
