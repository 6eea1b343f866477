"""The default method under an increasing outer function."""

import numpy as np
import pytest

import lsgo
from lsgo.benchmarks import general
from lsgo.study.outer import OUTER, Wrapped
from tests.helpers import groups_of


@pytest.mark.parametrize("outer", OUTER)
@pytest.mark.parametrize("k", [12, 16])
def test_the_inner_function_is_solved_with_its_groups(k, outer):
    f = general(k, n=200, m=10)
    wrapped = Wrapped(f, outer)
    result = lsgo.minimize(
        wrapped, f.bounds, maxfev=600_000 if k == 12 else 100_000, target=wrapped.g(1e-9), rng=0
    )
    assert f(result.x) < 1.01e-9
    assert result.fun == wrapped(result.x)
    assert groups_of(result.decomposition) == groups_of(f.decomposition)


def test_a_product_of_positive_groups():
    def fun(x):
        return np.prod(1 + (np.cumsum(x.reshape(20, 10) - 0.3, axis=1) ** 2).sum(axis=1))

    result = lsgo.minimize(fun, [(-1, 1)] * 200, maxfev=60_000, target=1 + 1e-9, rng=0)
    assert result.fun <= 1 + 1e-9


def test_the_links_of_a_chain_are_used_under_a_root():
    def fun(x):
        return np.sqrt((x[0] - 1) ** 2 + np.sum(np.diff(x) ** 2))

    # Without the links, a descent needs n gradients.
    result = lsgo.minimize(fun, [(-5, 5)] * 400, maxfev=100_000, target=1e-6, rng=0)
    assert result.nfev < 40 * 400


@pytest.mark.parametrize("outer", ["square", "log"])
def test_the_stopping_rule_measures_the_fall_of_the_inner_function(outer):
    f = general(16, n=100, m=10)
    result = lsgo.minimize(Wrapped(f, outer), f.bounds, rng=0)
    assert f(result.x) < 1e-9
    assert result.nfev < 300 * 100


@pytest.mark.parametrize("digits", [6, 10])
def test_a_rounded_root_is_solved_to_its_last_digits(digits):
    f = general(20, n=60, m=6)
    result = lsgo.minimize(lambda x: round(np.sqrt(f(x)), digits), f.bounds, maxfev=60_000, rng=0)
    assert result.fun <= 100 * 10.0**-digits
