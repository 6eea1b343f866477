"""Features that each work alone, put together."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.optimize import minimize as scipy_minimize

import lsgo
from tests.helpers import Spy


def sphere(x):
    return np.sum((x - 1) ** 2)


@pytest.mark.parametrize("seed", range(3))
def test_groups_of_unequal_size_under_a_linear_constraint(seed):
    def ripples(x):
        z = np.concatenate([np.cumsum(group - 1) for group in np.split(x, [2, 5, 7])])
        return np.sum(z**2 + 3 - 3 * np.cos(2 * np.pi * z))

    total = LinearConstraint(np.ones(11), ub=4)
    result = lsgo.minimize(ripples, [(-4, 4)] * 11, constraints=total, maxfev=8000, rng=seed)
    assert result.success
    assert result.x.sum() <= 4 + 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_a_failure_value_under_a_constraint(seed):
    total = LinearConstraint(np.ones(6), ub=4)
    result = lsgo.minimize(
        lambda x: 1e10 if x[0] < 0.5 else sphere(x), [(-4, 4)] * 6, constraints=total, maxfev=600, rng=seed
    )
    assert result.fun == pytest.approx(2 / 3, abs=1e-4)


@pytest.mark.parametrize(
    "keywords", [{}, {"terms": True}, {"constraints": LinearConstraint(np.ones(6), ub=4)}]
)
def test_tol_ends_a_noisy_run(keywords):
    rng = np.random.default_rng(0)

    def noisy(x):
        terms = (x - 1) ** 2 + 4e-4 * rng.standard_normal(6)
        return terms if "terms" in keywords else terms.sum()

    result = lsgo.minimize(noisy, [(-4, 4)] * 6, tol=1e-2, maxfev=100_000, rng=0, **keywords)
    assert result.nfev < 20_000
    assert sphere(result.x) < (2 / 3 if "constraints" in keywords else 0) + 0.02


@pytest.mark.parametrize("seed", range(3))
def test_a_minimum_far_from_the_start_without_bounds(seed):
    def far(x):
        z = x - np.resize([300, 2500, 900], 30)
        return np.sum(np.diff(z) ** 2) + np.sum(np.abs(z) ** 1.5) / 100

    assert lsgo.minimize(far, x0=np.ones(30), maxfev=500 * 30, rng=seed).fun < 1e-6


@pytest.mark.parametrize("seed", range(8))
def test_whole_numbers_under_noise(seed):
    rng = np.random.default_rng(seed)

    def chain(x):
        return np.sum(np.diff(x - 1, prepend=0) ** 2)

    result = lsgo.minimize(
        lambda x: chain(x) + 1e-3 * rng.standard_normal(),
        [(-4, 4)] * 10,
        integrality=True,
        maxfev=5000,
        rng=seed,
    )
    assert chain(result.x) == 0


def test_whole_numbers_under_a_kept_equality_need_few_mixed_programmes(monkeypatch):
    from lsgo.solvers.constrained import polytope

    solve, calls = polytope.milp, []
    monkeypatch.setattr(
        polytope, "milp", lambda *args, **keywords: calls.append(1) or solve(*args, **keywords)
    )
    total = LinearConstraint(np.ones(5), 5, 5, keep_feasible=True)
    result = lsgo.minimize(sphere, [(-4, 4)] * 5, integrality=True, constraints=total, maxfev=1000, rng=0)
    assert result.fun == 0
    assert len(calls) < 5


def test_a_constraint_with_a_tiny_factor_is_not_refused():
    row = LinearConstraint([1e-11, 1], lb=2)
    result = lsgo.minimize(lambda x: x[0] / 1e11 + 2 * x[1], [(1e10, 3e11), (0, 1)], constraints=row, rng=0)
    assert result.fun == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize("x0", [None, np.ones(3)])
def test_an_infinite_constraint_that_is_met_is_feasible(x0):
    clearance = NonlinearConstraint(lambda x: np.inf if x[0] > 0 else 2 + x[0], 2, np.inf)
    result = lsgo.minimize(sphere, [(-4, 4)] * 3, x0=x0, constraints=clearance, maxfev=500, rng=0)
    assert (result.success, result.nfail) == (True, 0)
    assert result.fun < 1e-10


def test_the_pattern_of_terms_and_constraints_serves_sqp():
    n, rng = 2000, np.random.default_rng(0)
    order, centres = rng.permutation(n), rng.uniform(0.3, 1.3, n)

    def pairs(x):
        return x[order[:-1]] ** 2 + x[order[1:]] ** 2

    result = lsgo.minimize(
        lambda x: (x - centres) ** 2,
        [(-2, 2)] * n,
        terms=True,
        constraints=NonlinearConstraint(pairs, -np.inf, 1),
        maxfev=1500,
        rng=0,
    )
    assert result.success

    def dual(multipliers):  # a lower bound on the minimum, which is reached since the problem is convex
        loads = np.bincount(np.append(order[:-1], order[1:]), np.tile(multipliers, 2))
        x = centres / (1 + loads)
        return -np.sum((x - centres) ** 2) - multipliers @ (pairs(x) - 1), 1 - pairs(x)

    bound = scipy_minimize(dual, np.zeros(n - 1), jac=True, bounds=[(0, None)] * (n - 1), tol=1e-14)
    assert np.mean(bound.x > 0) > 0.3
    assert result.fun == pytest.approx(-bound.fun, rel=1e-6)


TIMES = np.linspace(0, 4, 30)


def decay(p):
    return p[0] * np.exp(-p[1] * TIMES) + p[2] - (3 * np.exp(-1.3 * TIMES) + 0.6)


@pytest.mark.parametrize("is_kept", [False, True])
def test_a_fit_under_constraints(is_kept):
    total = LinearConstraint([1, 0, 1], ub=3, keep_feasible=is_kept)
    product = NonlinearConstraint(lambda p: p[1] * p[2], 0.9, np.inf)
    spy = Spy(decay)
    fit = lsgo.least_squares(spy, [1, 1, 1], constraints=[total, product], rng=0)
    total = LinearConstraint([1, 0, 1], ub=3)
    best = scipy_minimize(
        lambda p: decay(p) @ decay(p) / 2, [1, 1, 1], constraints=[total, product], tol=1e-13
    )
    assert (fit.success, fit.cost) == (True, pytest.approx(best.fun, rel=1e-5))
    np.testing.assert_array_equal(fit.fun, decay(fit.x))
    assert fit.nfev < 500
    assert not is_kept or (spy.points @ [1, 0, 1] <= 3).all()


def test_a_fit_on_a_log_scale_has_the_jacobian_of_the_users_variables():
    fit = lsgo.least_squares(decay, {"a": 1, "rate": 1e-2, "c": 0}, log=["rate"], rng=0)
    np.testing.assert_allclose(fit.x, [3, 1.3, 0.6], rtol=1e-8)
    np.testing.assert_allclose(fit.jac.toarray()[:, 1], -3 * TIMES * np.exp(-1.3 * TIMES), atol=1e-5)


def test_a_fit_with_whole_numbers():
    spy = Spy(decay)
    fit = lsgo.least_squares(spy, [8, 1, 0], integrality=[True, False, False], rng=0)
    np.testing.assert_allclose(fit.x, [3, 1.3, 0.6], rtol=1e-7)
    assert not (spy.points[:, 0] % 1).any()


def test_a_fit_by_a_solver_of_values():
    fit = lsgo.least_squares(decay, [1, 1, 1], (0, 5), options={"solvers": ["cmaes"]}, maxfev=5000, rng=0)
    assert fit.cost < 1e-12
    assert fit.njev == 0
