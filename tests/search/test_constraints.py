"""Problems whose minimum is known by other means."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, brentq, linprog, milp, rosen

import lsgo
from tests.helpers import Spy, groups_of


def solve(fun, bounds, constraints, per_variable=500, **keywords):
    result = lsgo.minimize(
        fun, bounds, constraints=constraints, maxfev=per_variable * len(bounds), rng=0, **keywords
    )
    assert result.success and result.maxcv <= 1e-6
    return result


def test_hock_schittkowski_71():
    constraints = [NonlinearConstraint(np.prod, 25, np.inf), NonlinearConstraint(lambda x: x @ x, 40, 40)]
    result = solve(lambda x: x[0] * x[3] * x[:3].sum() + x[2], [(1, 5)] * 4, constraints)
    assert result.fun == pytest.approx(17.0140173, abs=1e-5)


def test_a_start_where_the_constraint_has_no_slope():
    constraint = NonlinearConstraint(lambda x: x @ x, 4, 4)
    result = solve(lambda x: x @ (np.arange(1, 7) * x), [(-3, 3)] * 6, constraint, x0=np.zeros(6))
    assert result.fun == pytest.approx(4, abs=1e-5)


@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize("n", [40, 800])
def test_a_sum_constraint_leaves_a_separable_problem_separable(n, keep):
    weights, centres = np.logspace(0, 3, n), np.random.default_rng(0).uniform(-0.5, 1, n)

    def fun(x):
        return weights @ (x - centres) ** 2

    def at(price):
        return np.clip(centres - price / weights, 0, 1)

    least = fun(at(brentq(lambda price: at(price).sum() - n / 5, 0, 1e4, xtol=1e-14)))
    result = solve(
        fun, [(0, 1)] * n, LinearConstraint(np.ones(n), n / 5, n / 5, keep), 100, target=least + 1e-6
    )
    assert result.decomposition.groups == ()


def test_a_constraint_that_is_a_sum_merges_no_groups():
    def fun(x):
        return np.sum((x[::2] - 2 * x[1::2]) ** 2) + x @ x

    result = solve(fun, [(-3, 3)] * 8, NonlinearConstraint(lambda x: np.exp(x).sum(), 12, 12))
    assert groups_of(result.decomposition) == [[0, 1], [2, 3], [4, 5], [6, 7]]


def test_a_large_chain_of_linked_variables():
    n, goal = 700, np.sin(np.arange(700.0))
    pull = sparse.diags_array([-1.0, 2.2, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()
    solved = np.linalg.solve(pull.toarray(), np.ones(n))
    least = (100 - goal.sum()) ** 2 / solved.sum()
    solve(
        lambda x: (x - goal) @ pull @ (x - goal),
        [(-5, 5)] * n,
        NonlinearConstraint(np.sum, 100, 100),
        100,
        target=least + 1e-6,
    )


KEPT = {
    "simplex": (np.ones((1, 12)), [1], [1]),
    "budget": (np.ones((1, 12)), [-np.inf], [1]),
    "hidden equality": (np.ones((2, 12)), [1, -np.inf], [np.inf, 1]),
    "pinned to a bound": (np.vstack([np.arange(12) < 3, np.ones(12)]), [-np.inf, 2], [0, 2]),
    "transport": (
        np.vstack([np.kron(np.eye(3), np.ones(4)), np.tile(np.eye(4), 3)]),
        *[[1] * 3 + [0.75] * 4] * 2,
    ),
    "ordered": (np.diff(np.eye(12), axis=0), [0] * 11, [np.inf] * 11),
}


@pytest.mark.parametrize("name", KEPT)
def test_keep_feasible_holds_in_every_call_and_costs_no_accuracy(name):
    matrix, low, high = KEPT[name]
    centre = np.random.default_rng(1).uniform(-0.3, 1, 12)
    spy = Spy(lambda x: np.sum(np.cumsum(x - centre) ** 2) + np.sum(x**4))
    kept = solve(
        spy, [(0, 1)] * 12, LinearConstraint(matrix, low, high, True), 150, x0=np.linspace(1, 0.5, 12)
    )
    levels = spy.points @ matrix.T
    assert (levels >= np.array(low) - 1e-11).all() and (levels <= np.array(high) + 1e-11).all()
    assert kept.fun == pytest.approx(
        solve(spy, [(0, 1)] * 12, LinearConstraint(matrix, low, high), 100, feasibility_tol=1e-10).fun,
        rel=1e-7,
    )


def test_a_linear_programme():
    rng = np.random.default_rng(2)
    matrix, costs = rng.random((15, 20)), -rng.random(20)
    result = solve(lambda x: costs @ x, [(0, None)] * 20, LinearConstraint(matrix, ub=1), 50, x0=np.zeros(20))
    assert result.fun == pytest.approx(linprog(costs, matrix, np.ones(15)).fun, abs=1e-5)


@pytest.mark.parametrize("keep", [False, True])
def test_ripples_under_a_sum(keep):
    centres = np.random.default_rng(3).uniform(-2, 2, 20)
    total = centres.sum() + 8  # so eight variables each move up by one ripple

    def fun(x):
        return np.sum((x - centres) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - centres)))

    solve(fun, [(-5, 5)] * 20, LinearConstraint(np.ones(20), total, total, keep), 1500, target=8)


@pytest.mark.parametrize("is_linear", [True, False])
def test_a_knapsack(is_linear):
    values, weights = np.random.default_rng(4).integers(10, 99, (2, 30)).astype(float)
    limit = LinearConstraint(weights, ub=700)
    least = milp(-values, constraints=limit, integrality=1, bounds=Bounds(0, 3)).fun
    constraint = limit if is_linear else NonlinearConstraint(lambda x: weights @ x, 0, 700)
    solve(lambda x: -values @ x, [(0, 3)] * 30, constraint, integrality=True, target=least + 1e-6)


@pytest.mark.parametrize("keep", [False, True])
def test_choosing_a_few_of_many_linked_items(keep):
    links = np.random.default_rng(5).normal(size=(14, 14))
    least = min(links[np.ix_(some, some)].sum() for some in itertools.combinations(range(14), 5))
    spy = Spy(lambda x: x @ links @ x)
    solve(
        spy,
        [(0, 1)] * 14,
        LinearConstraint(np.ones(14), 5, 5, keep),
        100,
        integrality=True,
        target=least + 1e-9,
    )
    assert not keep or (spy.points.sum(axis=1) == 5).all()


def test_whole_numbers_beside_continuous_ones():
    def fun(x):
        return np.sum((x[:3] - [1.4, 2.6, 0.2]) ** 2) + np.sum((x[3:] - x[:3]) ** 2)

    wholes = map(np.array, itertools.product(range(6), repeat=3))
    least = min(fun(np.tile(z, 2)) + (np.linalg.norm(z) - 2) ** 2 for z in wholes)
    shell = NonlinearConstraint(lambda x: x[3:] @ x[3:], 4, 4)
    solve(fun, [(0, 5)] * 6, shell, integrality=[1, 1, 1, 0, 0, 0], target=least + 1e-5)


def test_a_simulator_that_fails_in_places_and_prints_six_digits():
    def simulate(x):
        return np.nan if x[0] < -0.5 else [float(f"{each:.6g}") for each in (rosen(x), x @ x - 2)]

    exact = solve(rosen, [(-2, 2)] * 5, NonlinearConstraint(lambda x: x @ x, 0, 2)).fun
    assert solve(simulate, [(-2, 2)] * 5, "returned", x0=-np.ones(5)).fun < exact + 1e-3


def test_kinks():
    rng = np.random.default_rng(6)
    matrix, inside = rng.normal(size=(30, 10)), rng.dirichlet(np.ones(10))
    solve(
        lambda x: np.abs(matrix @ (x - inside)).max(),
        [(0, 1)] * 10,
        LinearConstraint(np.ones(10), 1, 1),
        1000,
        target=1e-5,
    )


def test_under_noise_the_value_is_an_estimate_of_the_mean():
    noise = np.random.default_rng(7)

    def mean(x):
        return np.sum((x - 1) ** 2)

    result = solve(
        lambda x: mean(x) + 0.1 * noise.normal(), [(-2, 2)] * 4, LinearConstraint(np.ones(4), 2, 2), 1500
    )
    assert abs(result.fun - mean(result.x)) < 0.05 and mean(result.x) < 1.05
