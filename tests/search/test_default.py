import itertools

import numpy as np
import pytest

import lsgo
from lsgo.benchmarks import general
from lsgo.search.bandit import Bandit
from tests.helpers import groups_of


@pytest.mark.parametrize("k", range(1, 22))
def test_solves_the_papers_suite(k):
    f = general(k, n=120, m=20, seed=k)
    target = 1e-6 if k in (8, 9) else 1e-8
    assert lsgo.minimize(f, f.bounds, target=target, rng=0).fun <= target


def test_solves_a_rotated_group_whose_coordinate_lines_look_smooth():
    f = general(17, n=200, m=200)
    assert lsgo.minimize(f, f.bounds, target=1e-8, maxfev=2e6, rng=0).success


def test_many_tiny_groups_all_get_their_turns():
    def pairs(x):
        return np.sum(100 * (x[::2] ** 2 - x[1::2]) ** 2 + (x[::2] - 1) ** 2)

    result = lsgo.minimize(pairs, [(-5, 5)] * 300, maxfev=500 * 300, rng=0)
    assert len(result.decomposition.groups) == 150
    assert result.fun < 1e-10


def test_a_small_budget_goes_to_progress_and_not_to_grouping():
    f = general(20, n=200, m=20)
    result = lsgo.minimize(f, f.bounds, maxfev=10 * 200, rng=0)
    assert result.decomposition.nfev == 0
    assert result.fun < 0.3 * result.history[0, 1]


def test_regroups_when_a_heavy_group_no_longer_hides_a_light_one():
    def fun(x):
        z = x - 0.3
        return 1e20 * np.sum(np.cumsum(z[:5]) ** 2) + np.sum(np.cumsum(z[5:]) ** 2)

    bounds = [(-1, 1)] * 12
    assert groups_of(lsgo.decompose(fun, bounds, rng=0)) == [list(range(5))]
    result = lsgo.minimize(fun, bounds, rng=0)
    assert groups_of(result.decomposition) == [list(range(5)), list(range(5, 12))]
    assert result.fun < 1e-8


def test_a_run_that_ends_while_regrouping_keeps_its_groups():
    f, stages = general(17, n=100, m=10), []

    def stop_in_the_second_grouping(result):
        stages.append(result.stage)
        return [stage for stage, _ in itertools.groupby(stages)].count("grouping") == 2

    result = lsgo.minimize(f, f.bounds, rng=0, callback=stop_in_the_second_grouping)
    assert "callback" in result.message
    assert groups_of(result.decomposition) == groups_of(f.decomposition)


def test_recovers_from_a_wrong_grouping_that_it_was_given():
    f = general(16, n=20, m=20)
    assert lsgo.minimize(f, f.bounds, grouping=[], target=1e-6, rng=0).success


def test_the_bandit_follows_the_gain_and_starves_nobody():
    bandit, turns = Bandit([1, 1, 1], [1, 1, 1], [np.inf] * 3, exploration=0.3), np.zeros(3)
    for _ in range(1000):
        arm = bandit.choose()
        bandit.reward(arm, gain=[1.0, 5.0, 0.0][arm], cost=10)
        turns[arm] += 1
    np.testing.assert_allclose(turns, [100, 800, 100], atol=5)


@pytest.mark.parametrize("solver", ["newton", "lbfgs", "cmaes", "axes", "scan"])
def test_a_solver_that_is_chosen_alone_works_on_any_budget(solver):
    f = general(17, n=20, m=20)
    assert lsgo.minimize(f, f.bounds, options={"solvers": [solver]}, maxfev=3000, rng=0).nfev == 3000


def test_a_stiff_direction_that_all_variables_share_is_not_taken_for_their_scales():
    weights = np.arange(1, 151)

    def fun(x):
        total = weights @ (x - 1)
        return np.sum((x - 1) ** 2) + total**2 + total**4

    assert lsgo.minimize(fun, [(-5, 5)] * 150, x0=1 - weights / 150, maxfev=100 * 150, rng=0).fun < 1e-7


def test_one_variable_is_not_split_off_a_large_group():
    def fun(x):  # the optimum of x[0] stays wherever the others move
        return np.sum(np.cumsum(x[1:] - 0.3) ** 2) + (x[0] - 0.3) ** 2 * (1 + np.sum(x[1:] ** 2))

    for seed in range(4):
        result = lsgo.minimize(fun, [(-1, 1)] * 14, maxfev=100_000, atol=1e-6, rng=seed)
        assert result.decomposition.separable.size == 0


def test_promises_within_round_off_do_not_keep_the_turn(monkeypatch):
    names = []
    run_together = lsgo.search.loop.run_together
    monkeypatch.setattr(
        lsgo.search.loop, "run_together", lambda team: names.append(team[0].name) or run_together(team)
    )
    f = lsgo.benchmarks.general(13)
    lsgo.minimize(f, f.bounds, maxfev=700_000, rng=0, record=False)
    assert names.count("spsa") < 2000
