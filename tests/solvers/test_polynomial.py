import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Polynomial

from lsgo.solvers.polynomial import fit_polynomial, polynomial_minimum


@given(st.integers(0, 999), st.integers(1, 5), st.sampled_from([(0, 1), (1e6, 1), (0, 1e-18), (0, 1e30)]))
def test_fit_matches_numpy_on_any_range(seed, degree, place):
    rng = np.random.default_rng(seed)
    x, y = place[0] + place[1] * np.linspace(0, 1, 20), rng.normal(size=20)
    coefficients, centre, radius = fit_polynomial(x, y, degree)
    np.testing.assert_allclose(
        Polynomial(coefficients)((x - centre) / radius), Polynomial.fit(x, y, degree)(x), atol=1e-8
    )


def test_fit_leaves_out_failed_samples():
    x = np.linspace(-1, 1, 7)
    np.testing.assert_allclose(fit_polynomial(x, np.where(x == 0, np.inf, x**2), 2)[0], [0, 0, 1], atol=1e-14)
    assert np.isnan(fit_polynomial(x, np.where(x < 1, np.inf, x), 2)[0]).all()


@given(st.integers(0, 9999), st.integers(0, 5))
def test_minimum_matches_a_fine_grid(seed, degree):
    rng = np.random.default_rng(seed)
    polynomial, (low, high) = Polynomial(rng.normal(size=degree + 1)), np.sort(rng.uniform(-2, 2, 2))
    place, value = polynomial_minimum(polynomial.coef, low, high)
    assert low <= place <= high
    assert value == pytest.approx(polynomial(place))
    assert value <= polynomial(np.linspace(low, high, 20_001)).min() + 1e-12
