"""A success is earned: the run finds the right answer, or says what is in doubt."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, least_squares

import lsgo

OFFSETS = np.linspace(-30, 30, 121)
PEAK = 1 + 4 * np.exp(-0.5 * (OFFSETS / 5) ** 2) + 0.05 * np.random.default_rng(0).standard_normal(121)


def peak(p, centre=0.0, read=lambda position: position):
    return p[3] + p[0] * np.exp(-0.5 * ((centre + OFFSETS - read(p[1])) / p[2]) ** 2) - PEAK


BEST_PEAK = least_squares(peak, [3, -1, 4, 0.5], ftol=1e-14)


def sphere(x):
    return np.sum((x - 1) ** 2)


@pytest.mark.parametrize("centre", [3e3, 3e5, 1.7e9])
def test_a_peak_far_from_zero_is_fitted_as_one_at_zero(centre):
    fit = lsgo.least_squares(peak, [3, centre - 1, 4, 0.5], args=(centre,), rng=0)
    assert fit.success
    np.testing.assert_allclose(fit.x - [0, centre, 0, 0], BEST_PEAK.x, atol=1e-4)


@pytest.mark.parametrize(
    "read", [lambda p: float(np.float32(p)), lambda p: round(p, 4), lambda p: round(p, 2)]
)
@pytest.mark.parametrize("copies", [1, 10])
def test_a_variable_that_the_objective_rounds_still_moves(read, copies):
    def peaks(p):
        return np.concatenate([peak(each, read=read) for each in p.reshape(-1, 4)])

    fit = lsgo.least_squares(peaks, [3, -1, 4, 0.5] * copies, rng=0)
    np.testing.assert_allclose(fit.x, np.tile(BEST_PEAK.x, copies), atol=0.011)
    assert abs(fit.jac).sum(axis=0).all()


def test_a_huge_constant_residual_hides_nothing():
    fit = lsgo.least_squares(lambda p: np.append(peak(p), 1e9), [3, -1, 4, 0.5], rng=0)
    assert fit.success
    np.testing.assert_allclose(fit.x, BEST_PEAK.x, atol=1e-5)


def test_a_variable_without_effect_is_no_failure():
    fit = lsgo.least_squares(lambda p: peak(p[:4]), [3, -1, 4, 0.5, 7], rng=0)
    assert (fit.success, fit.x[4]) == (True, pytest.approx(7, abs=1e-6))
    assert lsgo.minimize(lambda x: sphere(x[:3]), x0=np.zeros(5), rng=0).success


def growth(b, days=np.arange(1, 16)):  # noqa: B008
    with np.errstate(all="ignore"):
        return b[0] / (1 + np.exp(b[1] - b[2] * days)) ** (1 / b[3])


@pytest.mark.parametrize("seed", range(10))
def test_a_plateau_is_not_taken_for_a_minimum(seed):
    rng = np.random.default_rng(seed)
    truth = [700, 5.3, 0.76, 1.28]
    data = growth(truth) + 25 * rng.standard_normal(15)
    least = least_squares(lambda b: growth(b) - data, truth).cost
    fit = lsgo.least_squares(lambda b: growth(b) - data, [100, 10, 1, 1] * rng.uniform(0.95, 1.05, 4), rng=0)
    assert fit.cost == pytest.approx(least, rel=1e-4)


def test_a_minimum_at_infinity_is_doubted_by_name():
    times = np.linspace(1, 2, 9)
    fit = lsgo.least_squares(
        lambda p: p[0] * (1 - np.exp(-p[1] * times)) - (3 - times), {"top": 1, "rate": 1}
    )
    assert not fit.success
    assert "'rate'" in fit.message


@pytest.mark.parametrize("failure", [np.nan, 1e10])
@pytest.mark.parametrize("n", [3, 30])
def test_a_descent_goes_on_along_the_edge_of_failure(failure, n):
    def residuals(x):
        return np.full(n, failure) if x[0] > 0.5 else np.cumsum(x - 1)

    fit = lsgo.least_squares(residuals, np.zeros(n), rng=0)
    assert (fit.success, fit.cost) == (True, pytest.approx(0.125, abs=1e-7))
    assert "x[0]" in fit.message
    result = lsgo.minimize(
        lambda x: failure if x[0] > 0.5 else np.sum(np.cumsum(x - 1) ** 2), [(-4, 4)] * n, rng=0
    )
    assert (result.success, result.fun) == (True, pytest.approx(0.25, abs=1e-7))


def test_an_oblique_edge_is_a_doubt_that_names_its_variables():
    fit = lsgo.least_squares(
        lambda x: np.full(3, np.nan) if x[0] + 2 * x[1] > 1 else np.cumsum(x - 1), np.zeros(3), rng=0
    )
    assert (fit.success, fit.status) == (False, -1)
    assert "x[0]" in fit.message or "x[1]" in fit.message


def test_a_failure_value_at_the_start_is_a_failure():
    fit = lsgo.least_squares(lambda x: np.full(3, 1e10) if x[0] > 3 else x - 1, [3.05, 0, 0], rng=0)
    assert fit.cost < 1e-20


@pytest.mark.parametrize(
    "keywords", [{}, {"method": "decc"}, {"terms": True}, {"constraints": LinearConstraint(np.ones(3), ub=1)}]
)
def test_nothing_but_failure_values_is_no_success(keywords):
    result = lsgo.minimize(lambda x: 1e10, [(-1, 1)] * 3, maxfev=300, rng=0, **keywords)
    assert (result.success, result.status) == (False, -1)
    assert "1e+10" in result.message


@pytest.mark.parametrize("maxfev", [None, 6000])
@pytest.mark.parametrize(
    "fun", [lambda x: -(x[1] ** 2) + x[0] ** 2, lambda x: x[0] ** 2 + abs(x[1] - 3e15) / 1e3]
)
def test_a_hidden_limit_is_named(fun, maxfev):
    result = lsgo.minimize(fun, x0={"a": 1, "b": 1}, maxfev=maxfev, rng=0)
    assert not result.success
    assert "'b'" in result.message
    assert "'a'" not in result.message


@pytest.mark.parametrize(
    ("solver", "end"), [("polish", 1e-3), ("sparse", 1e-3), ("axes", 1e-3), ("scan", 0.1)]
)
def test_any_solver_alone_works(solver, end):
    result = lsgo.minimize(
        lambda x: np.sum(np.cumsum(x - 1) ** 2),
        [(-5, 5)] * 8,
        options={"solvers": [solver]},
        maxfev=40_000,
        rng=0,
    )
    assert result.fun < end


@pytest.mark.parametrize("solver", ["steps", "lm", "sqp"])
def test_a_solver_that_cannot_work_is_refused_by_name(solver):
    with pytest.raises(ValueError, match=f"solvers has only '{solver}'"):
        lsgo.minimize(sphere, [(-5, 5)] * 4, options={"solvers": [solver]})


@pytest.mark.parametrize("seed", range(3))
def test_decc_moves_whole_numbers_under_a_kept_equality(seed):
    total = LinearConstraint(np.ones(6), 6, 6, keep_feasible=True)
    whole = [True, True, False, False, False, False]
    result = lsgo.minimize(
        sphere, [(-4, 4)] * 6, method="decc", integrality=whole, constraints=total, maxfev=2000, rng=seed
    )
    assert result.fun < 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_jac_is_that_of_the_result_or_none(seed):
    t = np.linspace(0, 6, 60)
    fit = lsgo.least_squares(
        lambda p: np.sin(p[0] * t + p[1]) - np.sin(7.3 * t + 0.4),
        [1, 0],
        ([0, -3], [12, 3]),
        maxfev=3000,
        target=1e-12,
        rng=seed,
    )
    assert fit.success
    slopes = np.cos(fit.x[0] * t + fit.x[1])
    assert fit.jac is None or np.allclose(fit.jac.toarray(), np.column_stack([t * slopes, slopes]), atol=1e-3)


@pytest.mark.parametrize("height", [1e11, 1e14, 1e20])
def test_a_fit_reaches_a_variable_that_is_orders_of_magnitude_from_its_start(height):
    t = np.linspace(0, 4, 30)
    fit = lsgo.least_squares(lambda x: x[0] / (1 + (x[1] * t) ** 2) - height / (1 + t**2), [1, 0.5], rng=0)
    assert fit.success
    np.testing.assert_allclose(np.abs(fit.x), [height, 1], rtol=1e-6)


def test_a_fit_that_starts_on_a_plateau_leaves_it_or_says_so():
    t = np.linspace(1, 40, 50)
    decay = lsgo.least_squares(lambda x: x[0] * np.exp(-abs(x[1]) * t) - np.exp(-t / 10), [3, 900], rng=0)
    np.testing.assert_allclose(np.abs(decay.x), [1, 0.1], rtol=1e-6)
    bump = np.exp(-((t - 30) ** 2))
    lost = lsgo.least_squares(lambda x: np.exp(-((t - x[0]) ** 2)) - bump - 0.01, {"centre": 300}, rng=0)
    assert not lost.success and "centre" in lost.message


def test_a_term_that_hides_the_others_in_round_off_is_named():
    result = lsgo.minimize(lambda x: np.append((x - 1) ** 2, 3.3e18), [(-4, 4)] * 4, terms=True, rng=0)
    assert not result.success and "Output 4" in result.message


@pytest.mark.parametrize("value", [np.finfo(float).max, np.finfo(np.float32).max, 2**31 - 1])
def test_the_largest_number_is_a_failure_value(value):
    assert not lsgo.minimize(lambda x: value, [(-4, 4)] * 3, maxfev=100, rng=0).success
