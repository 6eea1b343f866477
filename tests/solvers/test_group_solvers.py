import numpy as np
import pytest

import lsgo
from lsgo.benchmarks import Benchmark, general
from lsgo.benchmarks.basis import SCHWEFEL
from lsgo.benchmarks.terms import Term
from lsgo.numerics.noise import Noise
from lsgo.numerics.steps import drive
from lsgo.numerics.two_loop import apply_inverse_hessian
from lsgo.solvers import axes, evolution
from lsgo.solvers.differences import Differences
from lsgo.solvers.hessian import hessian_axes
from lsgo.solvers.lines import Lines
from lsgo.solvers.ripples import search_ripples
from lsgo.solvers.subproblem import Subproblem
from tests.helpers import evaluator_for

RNG = np.random.default_rng(0)
ROTATION = np.linalg.qr(RNG.normal(size=(6, 6)))[0]
HESSIAN = ROTATION.T @ np.diag([1.0, 2, 5, 10, 30, 100]) @ ROTATION


def part_of(fun, bounds):
    evaluator = evaluator_for(fun, bounds)
    evaluator.value(evaluator.box.centre)
    return Subproblem(evaluator, evaluator.everything, np.random.default_rng(0))


def solve(fun, bounds, solver, target):
    n = len(bounds)
    return lsgo.minimize(
        fun, bounds, grouping=[range(n)], options={"solvers": [solver]}, target=target, maxfev=8000 * n, rng=0
    )


@pytest.mark.parametrize(
    ("solver", "k"),
    [("newton", 16), ("newton", 18), ("cmaes", 16), ("cmaes", 19), ("axes", 17), ("axes", 20)],
)
def test_solves_a_rotated_group(solver, k):
    f = general(k, n=12, m=12)
    assert solve(f, f.bounds, solver, 1e-8).fun <= 1e-8


@pytest.mark.parametrize("solver", ["newton", "cmaes", "axes", "scan"])
def test_active_bounds_and_wild_ranges(solver):
    ranges = np.array([1e-18, 1e30, 1.0, 1e5])

    def fun(x):
        u = x / ranges
        return (u[0] - 0.3) ** 2 + (u[1] - u[0]) ** 2 + (u[2] - 1.5) ** 2 + (u[3] + 0.5) ** 2

    assert solve(fun, [(0, each) for each in ranges], solver, 0.5 + 1e-7).fun <= 0.5 + 1e-7


def test_hessian_axes_are_the_eigenvectors():
    part = part_of(lambda x: x @ HESSIAN @ x, [(-1, 1)] * 6)
    axes = hessian_axes(part, np.full(6, 0.1))
    for found in (axes, hessian_axes(part, np.full(6, -0.2), axes)):
        np.testing.assert_allclose(np.abs(found @ ROTATION.T), np.eye(6), atol=1e-8)


def test_differences_match_the_gradient_even_on_a_bound():
    differences, x = Differences(part_of(lambda x: x @ HESSIAN @ x / 2, [(0, 1)] * 6)), np.linspace(0, 1, 6)
    for central in (True, False):
        gradient = drive(differences.gradient(x, 10.0, central), differences.part.values)[1]
        np.testing.assert_allclose(gradient, HESSIAN @ x, atol=1e-6)


def test_two_loop_recursion_matches_dense_bfgs():
    steps, scaling, vector = RNG.normal(size=(4, 6)), RNG.uniform(1, 2, 6), RNG.normal(size=6)
    changes = steps @ HESSIAN
    inverse = np.diag(scaling) * (steps[1] @ changes[1]) / (changes[1] ** 2 @ scaling)
    for s, y in zip(steps[[2, 3, 0, 1]], changes[[2, 3, 0, 1]], strict=True):  # six pairs in a ring of four
        projection = np.eye(6) - np.outer(s, y) / (s @ y)
        inverse = projection @ inverse @ projection.T + np.outer(s, s) / (s @ y)
    expected = inverse @ vector
    apply_inverse_hessian(steps, changes, 6, scaling, np.ones(6), np.empty((2, 4)), vector)
    np.testing.assert_allclose(vector, expected)


@pytest.mark.parametrize("mirrored", [False, True])
def test_cma_update_matches_its_numpy_twin(mirrored):
    (weights, rates), (diagonal_weights, diagonal_rates) = both = [
        evolution.strategy_parameters(6, 32, full, mirrored) for full in (True, False)
    ]
    drawn, order = RNG.normal(size=(16 if mirrored else 32, 6)), RNG.permutation(32)
    z = (np.stack([drawn, -drawn], axis=1).reshape(32, 6) if mirrored else drawn)[order]
    normals, state, pulls = np.vstack([drawn, np.zeros(6)]), np.zeros((9, 6)), np.empty(len(drawn) + 1)
    state[evolution.SCALES], state[evolution.UPPER] = 18.0, 18.0
    tables = map(np.array, zip(*both, strict=True))
    sigma, shrink = evolution._adapt(order, *tables, normals, normals.copy(), 0.1, 0.5, state, pulls)

    shift = np.maximum(weights, 0) @ z
    shrunk = np.where(weights[:, None] > 0, z, z * 6**0.5 / np.linalg.norm(z, axis=1)[:, None])

    def path(rate):
        return np.sqrt(rate * (2 - rate) * rates.parents) * shift

    def change(weights, rates):
        rank_one = np.outer(path(rates.shape_path), path(rates.shape_path)) - np.eye(6)
        return rates.rank_one * rank_one + rates.rank_mu * (
            shrunk.T * weights @ shrunk - weights.sum() * np.eye(6)
        )

    np.testing.assert_allclose(state[evolution.MEAN], 0.1 * 18 * shift)
    length = np.linalg.norm(path(rates.step_path)) / 2.3506
    assert np.log(sigma / 0.1) == pytest.approx(rates.step_path / rates.damping * (length - 1), abs=1e-3)
    factor = shrink * np.eye(6) + normals.T * pulls @ normals
    np.testing.assert_allclose(factor, np.eye(6) + change(weights, rates) / 2)
    growth = change(diagonal_weights, diagonal_rates).diagonal()
    np.testing.assert_allclose(state[evolution.SCALES], 18 * np.exp(0.5 * growth / 2))


@pytest.mark.parametrize(("k", "n"), [(16, 10), (17, 50), (20, 200)])
def test_axes_states_the_cost_of_its_first_turn(k, n):
    f = general(k, n, n)
    part = part_of(f, f.bounds)
    next(axes.axis_search(part))
    assert axes.first_turn_cost(n) == pytest.approx(part.evaluator.nfev, rel=0.1)


def test_an_ill_conditioned_quadratic_costs_about_one_hessian_after_the_wait():
    f = general(16, n=60, m=60)
    assert solve(f, f.bounds, "lbfgs", 1e-9).nfev < 1.5 * 60**2


def test_a_hessian_that_keeps_changing_is_followed_by_the_short_memory():
    shift = np.random.default_rng(0).uniform(-80, 80, 60)
    f = Benchmark("distorted", [Term(SCHWEFEL, np.arange(60), shift, distorted=True)], 100.0, shift)
    assert solve(f, f.bounds, "lbfgs", 1e-3).nfev < 25 * 60**2


def test_the_window_finds_the_next_ripple_at_every_scale():
    periods = np.geomspace(0.02, 0.15, 8)

    def values(which, positions):
        phases = positions / periods[which, None]
        return phases**2 + 20 * np.sin(np.pi * phases) ** 2

    lines = Lines(values, np.full(8, -0.5), np.full(8, 0.5), np.full(8, 1e-15))
    search = search_ripples(lines, 0.995 * periods, 0.995, Noise(), np.random.default_rng(0), 48)
    assert np.abs(drive(search, values).position).max() < 1e-6
