import numpy as np
import pytest

import lsgo
from lsgo.benchmarks import general
from lsgo.grouping.rivals.mee import maximal_information
from tests.helpers import ADDITIVE, BOX, PAIRS, Spy, groups_of, two_pairs

N = 40


@pytest.mark.parametrize(
    ("method", "cost"),
    [
        ("dg", N * (N + 1)),
        ("dg2", N * (N + 1) // 2 + 1),
        ("gdg", (N * N + 3 * N + 2) // 2 + 9 + 1),
        ("fii", 3 * N + 1),
        ("rdg", 3 * N + 8),
        ("rdg2", 3 * N - 2),
        ("eviid", 3 * N + 8),
        ("vil", 10 * (7 * N - 1)),
        ("fvis", 40 * (N - 1)),
    ],
)
def test_published_cost_on_a_separable_function(method, cost):
    f = general(2, n=N)
    found = lsgo.decompose(f, f.bounds, method=method, rng=0)
    assert (found.nfev, found.groups) == (cost, ())


@pytest.mark.parametrize("method", ADDITIVE)
def test_additive_methods_find_groups_but_not_general_separability(method):
    assert groups_of(lsgo.decompose(lambda x: two_pairs(x) - 1e3, BOX, method=method, rng=0)) == PAIRS
    f = general(5, n=12)
    assert groups_of(lsgo.decompose(f, f.bounds, method=method, rng=0)) == [list(range(12))]


@pytest.mark.parametrize(("method", "options"), [("vil", {"quiet_cycles": 100}), ("fvis", {"trials": 60})])
def test_sign_methods_see_general_separability(method, options):
    found = lsgo.decompose(lambda x: np.sqrt(two_pairs(x)), BOX, method=method, options=options, rng=0)
    assert groups_of(found) == PAIRS


def test_dg_and_rdg3_cut_a_chain():
    def sizes(method, **options):
        found = lsgo.decompose(
            lambda x: np.sum(np.diff(x) ** 2), [(-1, 2)] * 12, method=method, options=options
        )
        return list(map(len, found.groups))

    assert (sizes("dg"), sizes("rdg3", size=4), sizes("rdg3"), sizes("dg", epsilon=1e9)) == (
        [2] * 6,
        [4] * 3,
        [12],
        [],
    )


@pytest.mark.parametrize(("grouping", "regroups"), [("static", False), ("random", True)])
def test_only_random_grouping_changes_between_cycles(grouping, regroups):
    spy, options = Spy(two_pairs), {"population": 5, "generations": 1}
    lsgo.minimize(
        spy,
        BOX,
        method="decc",
        grouping=grouping,
        grouping_options={"size": 4},
        options=options,
        maxfev=205,
        rng=0,
    )
    varied = {tuple(np.flatnonzero(np.ptp(turn, axis=0))) for turn in spy.points[5:].reshape(-1, 10, 8)}
    assert (len(varied) > 2) == regroups


@pytest.mark.parametrize("method", ["dg2", "gdg"])
def test_pairwise_methods_refuse_a_large_problem_at_once(method):
    spy = Spy(np.sum)
    with pytest.raises(ValueError, match=r"at most 5000.*rdg2"):
        lsgo.minimize(spy, [(0, 1)] * 5001, grouping=method)
    assert spy.calls == 0


@pytest.mark.parametrize("k", [2, 11, 12, 16, 20])
def test_mee_groups_small_problems_at_its_stated_cost(k):
    f = general(k, n=12, m=3)
    found = lsgo.decompose(f, f.bounds, method="mee", rng=0)
    np.testing.assert_array_equal(found.labels, f.decomposition.labels)
    assert 0 < found.nfev - 50 * 12 * 11 < 50  # the rest measures the noise


def test_maximal_information_is_1_for_any_function_and_low_for_chance():
    x, chance = np.random.default_rng(0).random((2, 200))
    for y in (x, (x - 0.5) ** 2, np.sin(20 * x)):
        assert maximal_information(x, y) == pytest.approx(1)
    assert maximal_information(x, np.ones(200)) == 0 < maximal_information(x, chance) < 0.3
