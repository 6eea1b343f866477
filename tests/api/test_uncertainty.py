import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import OptimizeResult, curve_fit

import lsgo
from lsgo.api import uncertainty
from lsgo.numerics import normal_inverse

T = np.linspace(0, 4, 30)
DATA = 3e4 * np.exp(-1.3 * T) + 500 + np.random.default_rng(0).normal(0, 200, T.size)


def decay(t, height, rate, floor):
    return height * np.exp(-rate * t) + floor


def residuals(x):
    return decay(T, *x) - DATA


START = [2e4, 1, 100]
REFERENCE = curve_fit(decay, T, DATA, START)[1]


def linear_fit(jacobian):
    m, n = jacobian.shape
    return OptimizeResult(x=np.zeros(n), fun=np.ones(m), cost=m / 2, jac=jacobian)


@pytest.mark.parametrize("absolute_sigma", [False, True])
def test_they_agree_with_curve_fit(absolute_sigma):
    fit = lsgo.least_squares(residuals, START, rng=0)
    expected = curve_fit(decay, T, DATA, START, absolute_sigma=absolute_sigma)[1]
    assert_allclose(lsgo.covariance(fit, absolute_sigma=absolute_sigma), expected, rtol=1e-3)
    assert_allclose(
        lsgo.standard_errors(fit, absolute_sigma=absolute_sigma) ** 2, np.diag(expected), rtol=1e-3
    )


def test_some_variables_by_name_or_index():
    fit = lsgo.least_squares(residuals, dict(zip("hrf", START, strict=True)), rng=0)
    assert_allclose(lsgo.covariance(fit, variables=["f", 0]), REFERENCE[np.ix_([2, 0], [2, 0])], rtol=1e-3)
    for variables in ["g"], [3], [0, "h"], [True, False]:
        with pytest.raises(ValueError, match="variables has"):
            lsgo.covariance(fit, variables=variables)


def test_a_product_and_an_unused_variable_are_not_determined_and_the_others_keep_their_errors():
    fit = lsgo.least_squares(lambda x: residuals([x[0] * x[3], x[1], x[2]]), [*START, 2, 7], rng=0)
    errors = lsgo.standard_errors(fit)
    assert_allclose(errors**2, [np.inf, *np.diag(REFERENCE)[1:], np.inf, np.inf], rtol=1e-3)
    matrix = lsgo.covariance(fit)
    assert_allclose(matrix[1:3, 1:3], REFERENCE[1:, 1:], rtol=1e-3)
    assert np.isinf(matrix[0, 0]) and np.isnan(matrix[0, 1:]).all()


def test_a_variable_on_a_bound_and_a_fixed_one_are_held():
    expected = np.diag(curve_fit(lambda t, *x: decay(t, *x, 100), T, DATA, START[:2])[1])
    fit = lsgo.least_squares(residuals, START, ([0, 0, 0], [np.inf, np.inf, 100]), rng=0)
    with pytest.warns(UserWarning, match=r"on a bound, so it is NaN for x\[2\]"):
        assert_allclose(lsgo.standard_errors(fit) ** 2, [*expected, np.nan], rtol=1e-3)
    fit = lsgo.least_squares(residuals, START, ([0, 0, 100], [np.inf, np.inf, 100]), rng=0)
    assert_allclose(lsgo.standard_errors(fit) ** 2, [*expected, 0], rtol=1e-3)


def test_a_fit_that_was_cut_short_says_so():
    with pytest.warns(UserWarning, match="Jacobian|did not succeed"):
        assert np.isnan(lsgo.standard_errors(lsgo.least_squares(residuals, START, maxfev=2, rng=0))).all()
    with pytest.warns(UserWarning, match="Jacobian|did not succeed"):
        lsgo.covariance(lsgo.least_squares(residuals, START, maxfev=12, rng=0))
    with pytest.warns(UserWarning, match=r"not whole, so the errors are NaN for x\[1\]"):
        errors = lsgo.standard_errors(linear_fit(np.diag([2, np.nan])), absolute_sigma=True)
    assert_allclose(errors, [0.5, np.nan])


def test_without_spare_residuals_the_scatter_is_unknown():
    with pytest.warns(UserWarning, match="absolute_sigma=True"):
        assert np.isinf(lsgo.standard_errors(linear_fit(np.eye(3)))).all()
    with pytest.raises(TypeError, match="result of least_squares"):
        lsgo.standard_errors(lsgo.minimize(lambda x: x @ x, [(-1, 1)], maxfev=3))


@pytest.mark.parametrize("has_long_row", [False, True])
def test_the_sparse_factorisation_agrees_with_the_singular_values(has_long_row, monkeypatch):
    rng = np.random.default_rng(0)
    jacobian = np.vstack([np.diag(rng.uniform(1, 2, 60)), np.diff(np.eye(60), axis=0), np.ones((1, 60))])
    jacobian[-1] *= has_long_row
    jacobian[:, 5] = jacobian[:, 4] * (1 + 1e-9 * rng.normal(size=len(jacobian)))
    fit = linear_fit(jacobian * 10 ** rng.uniform(-6, 6, 60))
    dense = lsgo.covariance(fit)
    assert np.flatnonzero(np.isinf(np.diag(dense))).tolist() == [4, 5]
    monkeypatch.setattr(normal_inverse, "_MOST_DENSE_WORK", 0)
    monkeypatch.setattr(normal_inverse, "_LONGEST_SPARSE_ROW", 10)
    units = np.sqrt(np.nan_to_num(np.outer(np.diag(dense), np.diag(dense)), posinf=1))
    assert_allclose(lsgo.covariance(fit) / units, dense / units, atol=1e-4)


def test_a_large_covariance_is_sparse_or_refused(monkeypatch):
    n = 2100
    differences = sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n)
    fit = linear_fit(sparse.vstack([sparse.eye_array(n), differences]))
    matrix = lsgo.covariance(fit, absolute_sigma=True)
    assert matrix.nnz < 50 * n
    assert abs(matrix @ (fit.jac.T @ fit.jac) - sparse.eye_array(n)).max() < 1e-7
    monkeypatch.setattr(uncertainty, "_MOST_ENTRIES", 10 * n)
    with pytest.raises(ValueError, match="variables="):
        lsgo.covariance(fit)
