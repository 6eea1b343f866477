from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy import sparse

import lsgo
from lsgo.evaluation.backends import Objective, local_backend
from lsgo.evaluation.vectors import Point
from lsgo.problem import as_box
from lsgo.solvers.subproblem import Ask
from lsgo.solvers.term_subproblem import TermSubproblem
from lsgo.sparsity.pattern import colour


def rastrigin(x):
    z = x - 4 * np.sin(np.arange(x.size))
    return z * z + 20 * np.sin(np.pi * z) ** 2


def rosenbrocks(x):
    return 100 * (x[1::2] - x[::2] ** 2) ** 2 + (1 - x[::2]) ** 2


def springs(x):
    stretches = np.diff(x - np.cos(np.arange(x.size)), prepend=0)
    return stretches**2 + stretches**4


def mixture(x):
    return np.concatenate((rastrigin(x[:20]), rosenbrocks(x[20:40]), x[40:41] * 0 + 1))


def solve(fun, n, bounds=(-5, 5), **keywords):
    points = []

    def logged(x):
        points.append(x.copy())
        return fun(x)

    result = lsgo.minimize(logged, [bounds] * n, terms=True, rng=1, **keywords)
    assert result.nfev == len(points) <= keywords.get("maxfev", np.inf)
    assert bounds[0] <= np.min(points) <= np.max(points) <= bounds[1]
    return result


@pytest.mark.parametrize(
    ("fun", "n", "maxfev"), [(rastrigin, 1000, 500), (rosenbrocks, 200, 1500), (springs, 500, 1000)]
)
def test_the_parts_share_their_calls(fun, n, maxfev):
    result = solve(fun, n, maxfev=maxfev, target=1e-8)
    assert result.success
    assert result.fun == fun(result.x).sum()
    assert result.decomposition.pattern.shape == (fun(result.x).size, n)


def test_a_rugged_chain_is_searched_by_colours():
    def terms(x):
        return np.append(rastrigin(x), 0.1 * np.diff(x - 4 * np.sin(np.arange(x.size))) ** 2)

    assert solve(terms, 500, maxfev=3000, target=1e-8).success


@given(st.integers(0, 2**32), st.integers(1, 3))
def test_packed_changes_give_the_values_of_separate_calls(seed, width):
    rng, n = np.random.default_rng(seed), 60
    evaluator = lsgo.Evaluator(local_backend(Objective(np.sum), np.inf), as_box([(-2, 2)] * n), 1)
    reads, (x, base) = (
        sparse.csc_array(np.eye(n, dtype=bool) | np.eye(n, k=-1, dtype=bool)),
        rng.random((2, n)),
    )
    every = np.arange(n)
    part = TermSubproblem(evaluator, every, rng, every, reads, colour(reads), Point(x, springs(x)), False)
    ask = Ask(rng.random((40, width)), rng.random((40, n)).argsort()[:, :width], base)
    answer, terms, calls = part.answer(ask), None, []
    try:
        while True:
            calls.extend(points := answer.send(terms))
            terms = np.array([springs(point) for point in points])
    except StopIteration as end:
        values = end.value
    assert values == pytest.approx([springs(point).sum() for point in ask.points()])
    assert len(calls) < 25
    assert np.array_equal(part.point.terms, springs(part.point.x))
    assert part.value == pytest.approx(min(values.min(), springs(x).sum()))


def test_nan_in_one_term_spoils_only_its_part():
    def terms(x):
        return np.where(np.sin(3 * x + 1) > 0, (x - 0.2) ** 2, np.nan)

    assert solve(terms, 300, maxfev=2000, target=1e-8).success


def test_parts_that_meet_only_near_the_minimum_are_joined():
    def terms(x):
        a, b = x[::2], x[1::2]
        is_near = np.maximum(0, 0.05 - np.abs(a - 1)) * np.maximum(0, 0.05 - np.abs(b - 1))
        return np.append((a - 1) ** 2 + 20 * is_near, (b - 1) ** 2)

    result = solve(terms, 20, maxfev=4000)
    assert len(result.decomposition.groups) == 10
    assert result.fun == pytest.approx(10 * 0.05**2, rel=0.05)


def test_a_dense_term_leaves_the_sum_to_the_usual_method():
    result = solve(lambda x: np.append((x - 1) ** 2, (x.sum() - 30) ** 2), 30, maxfev=5000, target=1e-8)
    assert result.success
    assert result.decomposition.pattern.nnz == 60


def test_calls_that_mostly_fail_leave_the_sum_to_the_usual_method():
    def terms(x):
        return (x - 1) ** 2 + np.roll(x, 1) ** 2 * (np.arange(40) % 2) if np.abs(x).max() < 2 else np.nan

    result = solve(terms, 40, x0=np.zeros(40), maxfev=20_000)
    assert result.fun == pytest.approx(10)


def test_noise_in_each_term():
    rng = np.random.default_rng(0)
    result = solve(lambda x: mixture(x) + 1e-3 * rng.standard_normal(31), 41, maxfev=4000)
    assert mixture(result.x).sum() < 1 + 30 * 3e-3
    assert result.fun == pytest.approx(mixture(result.x).sum(), abs=4 * 1e-3 * 31**0.5)


def test_whole_numbers():
    wanted = np.arange(60) % 7 - 3

    def terms(x):
        return np.append((x - wanted) ** 2, (x[:20] - wanted[:20] + x[20:40] - wanted[20:40]) ** 2)

    assert np.array_equal(solve(terms, 60, integrality=True, maxfev=1000, target=0).x, wanted)


def test_missing_bounds():
    result = lsgo.minimize(lambda x: (x - 1e3) ** 2, x0=np.zeros(100), terms=True, maxfev=2000, rng=1)
    assert result.x == pytest.approx(1e3)


def test_without_a_budget_the_run_ends_when_nothing_gains():
    result = solve(mixture, 41)
    assert result.fun == pytest.approx(1, abs=1e-10)
    assert result.nfev < 10_000


@pytest.mark.parametrize("maxfev", [1, 3, 60, 101, 102, 103, 150])
def test_any_budget_is_kept(maxfev):
    result = solve(mixture, 41, maxfev=maxfev)
    assert (result.nfev, result.fun) == (maxfev, mixture(result.x).sum())


def test_every_way_to_evaluate_gives_the_same_run(tmp_path):
    common = {"bounds": [(-5, 5)] * 40, "terms": True, "maxfev": 1000, "rng": 1}
    plain = lsgo.minimize(rosenbrocks, **common)
    stopped = lsgo.minimize(
        rosenbrocks, checkpoint=tmp_path / "run", callback=lambda at: at.nfev > 300, **common
    )
    assert stopped.nfev < 1000
    with ThreadPoolExecutor(3) as threads:
        for how in ({"vectorized": True}, {"workers": threads}, {"checkpoint": tmp_path / "run"}):
            assert np.array_equal(lsgo.minimize(rosenbrocks, **how, **common).history, plain.history)
    assert lsgo.minimize(njit(rosenbrocks), **common).fun < 1e-8


@pytest.mark.parametrize(
    "how", [{"method": "decc"}, {"method": "decc", "grouping": "auto"}, {"grouping": [[0, 1]]}]
)
def test_other_methods_and_groupings_see_the_sum(how):
    assert solve(lambda x: (x - 1) ** 2, 6, maxfev=20_000, target=1e-6, **how).success


def test_ask_and_tell():
    search = lsgo.Optimizer([(-5, 5)] * 100, terms=True, maxfev=400, rng=1)
    while not search.stop():
        points = search.ask()
        search.tell(points, [rastrigin(x) for x in points])
    assert search.result.fun < 1e-8


def test_terms_that_read_nothing():
    assert solve(lambda x: [1.0, 2.0], 5, maxfev=300).fun == 3
