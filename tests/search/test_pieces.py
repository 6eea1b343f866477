import itertools

import numpy as np
from scipy.optimize import rosen

import lsgo
from lsgo.search.pieces import cut_group


def parts_of(fun, n, size):
    found = lsgo.decompose(fun, [(-1, 1)] * n, rng=0)
    (group,) = found.groups
    return [set(part.tolist()) for part in cut_group(group, found.links, size)]


def test_a_shuffled_chain_is_cut_so_that_every_link_is_inside_a_part():
    order = np.random.default_rng(0).permutation(100)
    parts = parts_of(lambda x: np.sum(np.diff(x[order]) ** 2) + x @ x, 100, 20)
    assert max(map(len, parts)) == 20
    assert all(any({a, b} <= part for part in parts) for a, b in itertools.pairwise(order))


def test_overlapping_groups_are_cut_into_themselves():
    cliques = [range(start, start + 20) for start in range(0, 109, 18)]
    parts = parts_of(lambda x: sum(x[each].sum() ** 2 for each in cliques) + 9 * x @ x, 128, 20)
    assert set().union(*parts) == set(range(128))
    assert sum(set(clique) in parts for clique in cliques) >= 4
    assert all(any(set(clique) <= part for part in parts) for clique in cliques)


def test_a_dense_group_stays_whole():
    assert parts_of(lambda x: x.sum() ** 2 + x @ x, 60, 20) == [set(range(60))]


def test_a_front_along_a_chain_is_followed_by_its_pieces():
    # From this start the solution spreads from one end, and a step of the whole chain moves it no faster.
    result = lsgo.minimize(
        rosen, [(-5, 5)] * 400, x0=np.zeros(400), maxfev=300_000, target=1e-6, vectorized=True, rng=0
    )
    assert result.success
