import numpy as np
import pytest

import lsgo
from lsgo.solvers.subproblem import Ask, together


def rounds_of_32(solve, batch_size=32):
    """The result, and the rounds of calls that 32 workers need for it."""
    counts = [0]
    result = solve(
        batch_size=batch_size, callback=lambda intermediate_result: counts.append(intermediate_result.nfev)
    )
    return result, np.ceil(np.diff([*counts, result.nfev]) / 32).sum()


def mixing(n):
    rng = np.random.default_rng(1)
    matrix = np.linalg.qr(rng.normal(size=(n, n)))[0] * np.geomspace(1, 20, n)[:, None]
    shift = rng.uniform(-2, 2, n)
    return lambda x: matrix @ (x - shift)


def test_searches_that_run_together_share_blocks_and_get_their_own_values():
    def search(*sizes):
        total = 0.0
        for size in sizes:
            total += (yield Ask(np.full((size, 2), float(size)))).sum()
        return total

    steps = together([search(1, 2), search(), search(3)])
    first = next(steps).block
    second = steps.send(first[:, 0]).block
    with pytest.raises(StopIteration) as end:
        steps.send(second[:, 0])
    assert (len(first), len(second), end.value.value) == (4, 2, [5, 0, 9])


@pytest.mark.parametrize("n", [120, 300])
def test_32_workers_descend_over_15_times_sooner_even_with_a_budget_for_grouping(n):
    mixed = mixing(n)

    def solve(**keywords):
        return lsgo.minimize(lambda x: np.sum(mixed(x) ** 2), [(-5, 5)] * n, rng=0, **keywords)

    target = solve(maxfev=30 * n).fun
    result, rounds = rounds_of_32(lambda **keywords: solve(maxfev=1000 * n, target=target, **keywords))
    assert result.fun <= target
    assert rounds < 30 * n / 15


def test_a_batch_size_halves_the_rounds_of_a_dense_fit():
    mixed = mixing(90)

    def solve(**keywords):
        start = np.full(90, 3.0)
        return lsgo.least_squares(lambda x: np.arcsinh(mixed(x)), start, target=1e-6, rng=0, **keywords)

    result, rounds = rounds_of_32(solve)
    assert result.cost <= 1e-6
    assert rounds < rounds_of_32(solve, batch_size=None)[1] / 2


@pytest.mark.parametrize("batch_size", [1, 2, 3, 32])
def test_a_prefactor_that_falls_by_14_decades_is_not_taken_for_converged(batch_size):
    times = np.arange(50.0, 130.0, 5.0)
    data = 0.0056 * np.exp(6180 / (times + 345))
    fit = lsgo.least_squares(
        lambda b: b[0] * np.exp(b[1] / (times + b[2])) - data,
        [2, 4e5, 2.5e4],
        maxfev=1500,
        rng=0,
        batch_size=batch_size,
    )
    assert fit.cost < 1e-6 or "converged" not in fit.message
