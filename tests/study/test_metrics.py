import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsgo import Decomposition
from lsgo.study import dis, nmi, rho1, rho2, significance_ranks


def equation_8(first, second):
    n, blocks = (
        len(first),
        [[np.flatnonzero(labels == each) for each in set(labels)] for labels in (first, second)],
    )
    counts = [(np.intersect1d(a, b).size, a.size, b.size) for a in blocks[0] for b in blocks[1]]
    above = -2 * sum(m * np.log2(n * m / (a * b)) for m, a, b in counts if m)
    below = sum(each.size * np.log2(each.size / n) for each in blocks[0] + blocks[1])
    return 100 * above / below if below else 100


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1, max_size=20))
def test_nmi_is_equation_8(pairs):
    first, second = np.transpose(pairs)
    assert nmi(*map(Decomposition.from_labels, (first, second))) == pytest.approx(
        equation_8(first, second), abs=1e-9
    )


def test_rho_and_dis():
    ideal = Decomposition.from_groups([[0, 1]], 5)
    lumped = Decomposition.from_groups([range(5)], 5)
    split = Decomposition.from_groups([], 5, context=np.array([3.0, 4, 0, 0, 0]))
    assert (rho1(ideal, lumped), rho2(ideal, lumped), rho1(ideal, split), rho2(ideal, split)) == (
        0,
        100,
        100,
        0,
    )
    assert dis(split, np.zeros(5)) == 5
    assert np.isnan(rho1(lumped, split)) and np.isnan(dis(lumped, np.zeros(5)))


def test_ranks_need_significance():
    low = np.arange(8.0)
    assert significance_ranks([low + 20, low, low + 0.5, low + np.nan]) == [3, 1, 1, 4]
    assert significance_ranks([low, low + 1]) == significance_ranks([[0, 0], [0, 0]]) == [1, 1]


def test_ranks_allow_for_ties_and_for_few_runs():
    assert significance_ranks([[0] * 25, [0] * 17 + list(range(1, 9))]) == [1, 2]
    assert significance_ranks([[1, 2, 3], [4, 5, 6]]) == significance_ranks([[0] * 3, [1] * 3]) == [1, 1]
    assert significance_ranks([[1] * 4, [0] * 4]) == [2, 1]
