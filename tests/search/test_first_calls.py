"""Budgets that are too small for a few gradients."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import lsgo
from tests.helpers import Spy

N = 300
RNG = np.random.default_rng(0)
CENTRE = RNG.uniform(-1, 1, N)
STIFF = RNG.standard_normal((20, N)) / np.sqrt(N)


def few_stiff_directions(x):
    z = x - CENTRE
    return np.sum((STIFF @ z) ** 2) + 1e-3 * z @ z


def share_left(fun, maxfev, mean=None, **keywords):
    result = lsgo.minimize(fun, [(-3, 3)] * N, x0=np.zeros(N), maxfev=maxfev, rng=0, **keywords)
    return (mean or fun)(result.x) / (mean or fun)(np.zeros(N))


def test_half_a_gradient_gains_much():
    assert share_left(few_stiff_directions, N // 2) < 0.2


def test_a_large_budget_gains_as_early_as_a_small_one():
    small, large = (
        lsgo.minimize(few_stiff_directions, [(-3, 3)] * N, x0=np.zeros(N), maxfev=maxfev, rng=0).history
        for maxfev in (2 * N, 50 * N)
    )
    assert large[large[:, 0] <= 2 * N + 24][-1, 1] <= small[-1, 1]


def test_variables_of_very_different_weights_get_scales_of_their_own():
    weights = np.logspace(0, 8, N)
    assert share_left(lambda x: weights @ (x - CENTRE) ** 2, 10 * N) < 1e-6


def test_a_start_on_a_kink_of_every_variable():
    assert share_left(lambda x: np.sum((x - CENTRE) ** 2) + 0.2 * np.abs(x).sum(), 10 * N) < 0.35


def test_a_start_on_the_bounds():
    spy = Spy(lambda x: np.sum((x - CENTRE) ** 2))
    result = lsgo.minimize(spy, [(0, 2)] * N, x0=np.zeros(N), maxfev=4 * N, rng=0)
    assert spy.points.min() >= 0
    assert result.fun == pytest.approx(np.sum(np.minimum(CENTRE, 0) ** 2), rel=1e-3)


@pytest.mark.filterwarnings("ignore::lsgo.NoiseWarning")
def test_strong_noise():
    noise = np.random.default_rng(1)

    def sphere(x):
        return np.sum((x - CENTRE) ** 2)

    assert share_left(lambda x: sphere(x) * noise.normal(1, 0.02), 10 * N, sphere) < 0.05


def test_a_dense_sum_of_terms_gains_as_early():
    result = lsgo.minimize(
        lambda x: (STIFF @ (x - CENTRE)) ** 2, [(-3, 3)] * N, x0=np.zeros(N), terms=True, maxfev=N, rng=0
    )
    assert result.fun < 0.1 * np.sum((STIFF @ CENTRE) ** 2)


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint(np.ones(N), 0, 0),
        LinearConstraint(np.ones(N), ub=1, keep_feasible=True),
        NonlinearConstraint(lambda x: x @ x, -np.inf, 0.6 * CENTRE @ CENTRE),
        NonlinearConstraint(lambda x: x @ x, -np.inf, 0.2 * CENTRE @ CENTRE),
    ],
)
def test_under_a_constraint_it_gains_as_early(constraint):
    result = lsgo.minimize(
        few_stiff_directions, [(-3, 3)] * N, x0=np.zeros(N), constraints=constraint, maxfev=2 * N, rng=0
    )
    assert result.success
    assert result.fun < 0.2 * few_stiff_directions(np.zeros(N))


def misfits(x):
    return np.tanh(STIFF @ x) - np.tanh(STIFF @ CENTRE)


@pytest.mark.parametrize("weight", [0, 0.01])
def test_a_fit_whose_data_determine_few_directions(weight):
    def residuals(x):
        return np.append(misfits(x), weight * x) if weight else misfits(x)

    least = lsgo.least_squares(residuals, np.zeros(N), rng=0)
    assert least.success
    first = np.sum(residuals(np.zeros(N)) ** 2) / 2
    for maxfev, share in ((N // 2, 0.1), (N, 1e-3)):
        fit = lsgo.least_squares(residuals, np.zeros(N), maxfev=maxfev, rng=0)
        assert fit.cost - least.cost < share * (first - least.cost)


def test_such_a_fit_stays_within_its_bounds():
    spy = Spy(lambda x: STIFF @ (x - np.abs(CENTRE) / 2))
    fit = lsgo.least_squares(spy, np.zeros(N), (0, 1), maxfev=N, rng=0)
    assert 0 <= spy.points.min() <= spy.points.max() <= 1
    assert fit.cost < 0.01 * np.sum(spy.fun(np.zeros(N)) ** 2) / 2


@pytest.mark.parametrize("size", [10, 100])
def test_known_residuals_stand_in_for_a_jacobian(size):
    rng = np.random.default_rng(size)
    matrix = rng.standard_normal((2 * size, size)) / np.sqrt(size)

    def residuals(x):
        z = matrix @ (x - CENTRE[:size])
        return z + 0.1 * z**2

    points = rng.uniform(-1, 1, (2 * size, size))
    rows = np.array([residuals(x) for x in points])
    fit = lsgo.least_squares(residuals, np.zeros(size), known=(points, rows), maxfev=20, rng=0)
    assert fit.cost < 1e-4 * np.sum(rows**2, axis=1).min() / 2


def test_blocks_that_stall_alone_claim_no_convergence():
    result = lsgo.minimize(
        lambda x: np.abs(x - CENTRE[:60]).max(),
        [(-3, 3)] * 60,
        maxfev=30_000,
        rng=0,
        options={"solvers": ["blocks"]},
    )
    assert (result.nfev, result.message) == (30_000, "The budget of evaluations was spent.")
