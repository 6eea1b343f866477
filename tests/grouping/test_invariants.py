"""What must hold for any structure."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lsgo
from lsgo.grouping import METHODS
from tests.helpers import Spy, groups_of


class Planted(NamedTuple):
    """A convex quadratic on [−1, 1]^n, and the groups in it."""

    hessian: np.ndarray
    optimum: np.ndarray
    groups: list

    def __call__(self, x):
        return (x - self.optimum) @ self.hessian @ (x - self.optimum)

    @property
    def bounds(self):
        return np.tile([-1.0, 1.0], (self.optimum.size, 1))


@st.composite
def planted(draw):
    shapes = draw(
        st.lists(
            st.tuples(st.sampled_from(["dense", "chain", "overlap"]), st.integers(1, 7)),
            min_size=1,
            max_size=4,
        )
    )
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    n = sum(size for _, size in shapes)
    order, links, groups = rng.permutation(n), np.zeros((n, n)), []
    for shape, size in shapes:
        members, order = order[:size], order[size:]
        i, j = np.indices((size, size))
        pattern = {
            "dense": i < j,
            "chain": j == i + 1,
            "overlap": (i < j) & ((j <= size // 2) | (i >= size // 2)),
        }[shape]
        links[np.ix_(members, members)] = (
            pattern * rng.uniform(0.2, 1, (size, size)) * rng.choice([-1, 1], (size, size))
        )
        groups += [sorted(members.tolist())] * (size > 1)
    links += links.T
    return Planted(links + np.diag(1 + np.abs(links).sum(axis=1)), rng.uniform(-0.4, 0.4, n), sorted(groups))


seeds = st.integers(0, 99)
general_methods = pytest.mark.parametrize("method", ["svg", "auto"])


@given(planted(), st.sampled_from(list(METHODS)), st.integers(1, 3000), seeds)
def test_any_result_is_a_partition_made_inside_box_and_budget(f, method, maxfev, seed):
    spy = Spy(f)
    found = lsgo.decompose(spy, f.bounds, method=method, maxfev=maxfev, rng=seed)
    assert sorted(np.concatenate([found.separable, *found.groups])) == list(range(f.optimum.size))
    assert all(len(group) > 1 for group in found.groups)
    assert found.nfev == spy.calls <= maxfev
    assert np.all(np.abs(spy.points) <= 1)


@pytest.mark.parametrize("method", ["svg", "auto", "dg2", "gdg", "fii", "rdg", "rdg2", "eviid"])
@given(planted(), seeds)
def test_planted_groups_chains_and_overlaps_are_recovered(method, f, seed):
    options = {"epsilon1": 1e-9, "epsilon2": 1e-9} if method == "fii" else {}  # its thresholds are absolute
    found = lsgo.decompose(f, f.bounds, method=method, options=options, rng=seed)
    assert groups_of(found) == f.groups
    assert np.all(f.hessian[tuple(found.links.T)] != 0)


@general_methods
@given(planted(), seeds)
def test_permuting_variables(method, f, seed):
    order = np.random.default_rng(seed).permutation(f.optimum.size)
    found = lsgo.decompose(lambda x: f(x[order]), f.bounds, method=method, rng=seed)
    assert groups_of(found) == sorted(sorted(order[group].tolist()) for group in f.groups)


@general_methods
@given(planted(), st.integers(-12, 12), st.integers(-12, 12), seeds)
def test_scaling_f_and_the_box(method, f, f_power, box_power, seed):
    found = lsgo.decompose(
        lambda x: 10.0**f_power * f(x / 10.0**box_power), f.bounds * 10.0**box_power, method=method, rng=seed
    )
    assert groups_of(found) == f.groups


@general_methods
@given(
    planted(),
    st.sampled_from(
        [
            np.sqrt,
            np.log1p,
            np.square,
            lambda y: -1 / (1 + y),
            lambda y: y + 1e6,
            lambda y: y - 1e6,
            lambda y: y + 1e6 - 1e6,
        ]
    ),
    seeds,
)
def test_offsets_and_monotone_transforms(method, f, transform, seed):
    assert groups_of(lsgo.decompose(lambda x: transform(f(x)), f.bounds, method=method, rng=seed)) == f.groups


@given(
    planted(), st.sampled_from(["auto", "decc"]), st.sampled_from(list(METHODS)), st.integers(1, 4000), seeds
)
def test_any_run_keeps_its_promises(f, method, grouping, maxfev, seed):
    spy = Spy(f)
    result = lsgo.minimize(spy, f.bounds, method=method, grouping=grouping, maxfev=maxfev, rng=seed)
    assert result.nfev == spy.calls <= maxfev
    assert np.all(np.abs(spy.points) <= 1)
    assert result.fun == f(result.x) == spy.values.min()
    counts, values = result.history.T
    np.testing.assert_array_equal(values, np.minimum.accumulate(spy.values)[counts.astype(int) - 1])
    assert counts[-1] == result.nfev


@given(st.integers(30, 90), st.floats(0.2, 2.0), seeds)
def test_every_link_of_a_sparse_problem_is_found_and_no_other(n, links_each, seed):
    rng = np.random.default_rng(seed)
    pairs = np.sort(rng.integers(n, size=(int(links_each * n), 2)), axis=1)
    pairs = np.unique(pairs[pairs[:, 0] < pairs[:, 1]], axis=0)
    weights, optimum = rng.uniform(0.2, 1, len(pairs)), rng.uniform(-0.4, 0.4, n)

    def fun(x):
        z = x - optimum
        return z @ z + weights @ (z[pairs[:, 0]] - z[pairs[:, 1]]) ** 2

    found = lsgo.decompose(fun, [(-1, 1)] * n, rng=seed)
    np.testing.assert_array_equal(np.unique(np.sort(found.links, axis=1), axis=0), pairs)
