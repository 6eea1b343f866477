"""Groups under an outer function."""

import warnings

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import lsgo
from lsgo.benchmarks import general
from lsgo.grouping.outer.fit import Quadruples, fit_box_cox, fit_series
from lsgo.numerics.noise import Noise
from lsgo.study.outer import OUTER, Wrapped
from tests.grouping.test_invariants import planted, seeds
from tests.helpers import groups_of

both_methods = pytest.mark.parametrize("method", ["auto", "levels"])

_STEPS = [
    np.sqrt,
    np.square,
    np.log1p,
    np.arcsinh,
    lambda y: y + 3,
    lambda y: 1e4 * y,
    lambda y: y / (y + 10),
    lambda y: y + np.sqrt(y),
]
_LAST_STEPS = [lambda y: y, lambda y: 10 * np.log10(y), lambda y: -1 / y, lambda y: y - 50]


@both_methods
@given(planted(), st.lists(st.sampled_from(_STEPS), max_size=2), st.sampled_from(_LAST_STEPS), seeds)
def test_an_increasing_function_does_not_change_the_groups(method, f, steps, last, seed):
    assume(method == "auto" or f.optimum.size > 3)  # the test needs a target, a reference and a third set

    def fun(x):
        value = f(x)
        for g in [*steps, last]:
            value = g(value)
        return value

    assert groups_of(lsgo.decompose(fun, f.bounds, method=method, rng=seed)) == f.groups


@both_methods
@pytest.mark.parametrize("outer", OUTER)
@pytest.mark.parametrize("k", [2, 12, 16])
def test_an_outer_function_adds_little_to_the_cost(k, outer, method):
    f = general(k, n=100, m=10)
    plain = lsgo.decompose(f, f.bounds, method=method, rng=0)
    found = lsgo.decompose(Wrapped(f, outer), f.bounds, method=method, rng=0)
    assert groups_of(found) == groups_of(f.decomposition)
    assert found.nfev < 1.3 * plain.nfev + 400


@both_methods
def test_a_product_of_positive_groups(method):
    def fun(x):
        return np.prod(1 + (np.cumsum(x.reshape(12, 5) - 0.3, axis=1) ** 2).sum(axis=1))

    found = lsgo.decompose(fun, [(-1, 1)] * 60, method=method, rng=0)
    assert groups_of(found) == np.arange(60).reshape(12, 5).tolist()


@pytest.mark.parametrize("g", [np.sqrt, np.log, np.log1p, np.square])
def test_the_links_of_a_chain(g):
    found = lsgo.decompose(lambda x: g(x @ x + np.sum(np.diff(x - 0.3) ** 4)), [(-1, 2)] * 200, rng=0)
    assert np.unique(np.sort(found.links), axis=0).tolist() == [[i, i + 1] for i in range(199)]
    assert found.nfev < 3000


@both_methods
@pytest.mark.parametrize("size", [1e-9, 1e-6])
@pytest.mark.parametrize("kind", ["noise", "rounding"])
def test_a_blurred_root_splits_no_group(kind, size, method):
    f = general(20, n=60, m=6)
    rng = np.random.default_rng(0)
    unit = size * np.sqrt(f(np.zeros(60)))

    def fun(x):
        root = np.sqrt(f(x))
        return root + unit * rng.standard_normal() if kind == "noise" else unit * np.round(root / unit)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lsgo.NoiseWarning)
        found = lsgo.decompose(fun, f.bounds, method=method, rng=0)
    assert all(np.unique(found.labels[group]).size == 1 for group in f.decomposition.groups)
    assert method == "auto" or found.nfev < 1000  # the default goes on to Criterion 3


def test_two_sums_are_left_to_criterion_3():
    f = general(4, n=30)
    assert lsgo.decompose(f, f.bounds, method="levels", rng=0).separable.size == 0
    assert lsgo.decompose(f, f.bounds, rng=0).separable.size == 30


def quadruples_under(g, rows):
    base, one, other = np.random.default_rng(0).uniform(1, 3, (3, rows))
    return Quadruples(g(np.column_stack([base, base + one, base + other, base + one + other])), Noise())


@pytest.mark.parametrize(
    ("g", "power", "origin"),
    [
        (np.sqrt, 2, 0),
        (np.exp, 0, 0),
        (lambda y: y**1.37, 1 / 1.37, 0),
        (lambda y: 5 + np.sqrt(y), 2, 5),
        (lambda y: y / (y + 4), -1, 1),
    ],
)
def test_the_fit_recovers_a_shifted_power(g, power, origin):
    psi = fit_box_cox(quadruples_under(g, 12))
    assert (psi.power, psi.origin) == pytest.approx((power, origin), abs=1e-6)


def test_a_series_undoes_what_no_power_does():
    def g(y):
        return y + np.sin(y) / 4

    psi = fit_series(quadruples_under(g, 72))
    steps = np.diff(psi(g(np.linspace(3, 7, 9))))
    assert steps == pytest.approx(steps[0], rel=1e-3)


def test_a_curve_that_saturates_is_undone_over_shorter_moves():
    f = general(6)
    found = lsgo.decompose(Wrapped(f, "tanh"), f.bounds, rng=0)
    assert groups_of(found) == groups_of(f.decomposition)
    assert found.nfev < 10_000
