import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import lsgo
from lsgo.sparsity.pattern import pattern_of


@st.composite
def systems(draw):
    """A true pattern, perhaps with shared variables, dense rows and unread variables, and its function."""
    n, m = draw(st.integers(1, 300)), draw(st.integers(1, 300))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    reads = rng.random((m, n)) < draw(st.sampled_from([0.5, 2, 6])) / n
    reads[:, rng.integers(n, size=draw(st.integers(0, 2)))] = True
    reads[rng.integers(m, size=draw(st.sampled_from([0, 0, 0, 2])))] = True
    weights, shifts = reads * rng.uniform(0.5, 2, (m, n)), rng.uniform(-1, 1, n)
    if draw(st.booleans()):
        return reads, lambda x: np.exp((weights * (x - shifts)).sum(axis=1) / n) - 1
    return reads, lambda x: (weights * np.sinh(x - shifts)).sum(axis=1)


@given(systems(), st.integers(0, 1000))
def test_decompose_finds_the_true_pattern(system, seed):
    reads, fun = system
    found = lsgo.decompose(fun, [(-2, 3)] * reads.shape[1], terms=True, rng=seed)
    assert np.array_equal(found.pattern.toarray(), reads)
    labels = sparse.csgraph.connected_components(reads.T @ reads)[1]
    assert np.array_equal(found.labels, lsgo.Decomposition.from_labels(labels).labels)
    assert found.nfev <= reads.shape[1] + 250


@given(systems(), st.integers(0, 1000))
def test_least_squares_finds_the_true_pattern(system, seed):
    reads, fun = system
    result = lsgo.least_squares(fun, np.zeros(reads.shape[1]), rng=seed)
    assert np.array_equal(result.decomposition.pattern.toarray(), reads)
    assert result.cost < 1e-16


@given(systems())
def test_no_term_reads_two_variables_of_one_colour(system):
    reads, _ = system
    colours = pattern_of(sparse.csc_array(reads)).colours
    assert np.array_equal(colours >= 0, reads.any(axis=0))
    assert all(np.unique(colours[row]).size == row.sum() for row in reads)


def chain(x):
    return x[1:] ** 2 - np.sin(x[:-1])


def chain_pattern(n):
    return np.eye(n - 1, n, dtype=bool) | np.eye(n - 1, n, 1, dtype=bool)


def test_the_cost_grows_with_the_logarithm_of_the_size():
    order = np.random.default_rng(0).permutation(20_000)
    found = lsgo.decompose(lambda x: chain(x[order]), [(-1, 2)] * order.size, terms=True, rng=1)
    assert found.nfev < 200
    assert np.array_equal(found.pattern.indices.reshape(-1, 2), np.sort([order[1:], order[:-1]], axis=0).T)


def test_a_dependence_that_is_hidden_at_the_start_is_found():
    def terms(x):
        return x**2 + np.maximum(0, np.roll(x, 1) - 0.75)

    found = lsgo.decompose(terms, [(0, 1)] * 12, x0=np.zeros(12), terms=True, rng=1)
    assert found.pattern.nnz > 12
    assert not (
        found.pattern.toarray() & ~(np.eye(12, dtype=bool) | np.roll(np.eye(12, dtype=bool), 1, 0))
    ).any()


@pytest.mark.parametrize("spoil", ["noise", "rounding", "failures"])
def test_spoilt_output_gives_the_same_pattern(spoil):
    rng = np.random.default_rng(0)
    fun = {
        "noise": lambda x: chain(x) + 1e-5 * rng.standard_normal(399),
        "rounding": lambda x: chain(x).round(5),
        "failures": lambda x: chain(x) if rng.random() > 0.05 else np.nan,
    }[spoil]
    found = lsgo.decompose(fun, [(0.1, 1.4)] * 400, terms=True, rng=1)
    assert np.array_equal(found.pattern.toarray(), chain_pattern(400))
    assert found.nfev < 300


def test_terms_that_each_fail_on_half_their_range():
    found = lsgo.decompose(lambda x: np.where(x > 0, x, np.nan), [(-1, 1)] * 500, terms=True, rng=1)
    assert np.array_equal(found.pattern.toarray(), np.eye(500))


def test_binary_and_fixed_variables():
    bounds = [(0, 1)] * 59 + [(1, 1)]
    found = lsgo.decompose(lambda x: x[1:] + 2 * x[:-1], bounds, integrality=True, terms=True, rng=1)
    assert np.array_equal(found.pattern.toarray(), chain_pattern(60) & (np.arange(60) < 59))


def test_a_term_that_always_fails_is_an_error():
    with pytest.raises(ValueError, match="NaN or infinite at all"):
        lsgo.decompose(lambda x: [x[0], np.nan], [(0, 1)] * 3, terms=True, rng=1)


def test_a_short_budget_gives_an_incomplete_result():
    found = lsgo.decompose(chain, [(0, 1)] * 100, terms=True, maxfev=10, rng=1)
    assert (found.complete, found.nfev, found.pattern) == (False, 10, None)


def test_the_pattern_is_saved(tmp_path):
    lsgo.decompose(chain, [(0, 1)] * 30, terms=True, rng=1).save(tmp_path / "found.json")
    assert np.array_equal(
        lsgo.Decomposition.load(tmp_path / "found.json").pattern.toarray(), chain_pattern(30)
    )
