from types import SimpleNamespace

import numpy as np
import pytest
from numba import njit

import lsgo
from lsgo.kernels import stream as streams
from lsgo.problem import as_box
from lsgo.solvers import sansde as kernels

draw = SimpleNamespace(
    **{
        name: njit(getattr(streams, name))
        for name in ("normal", "uniform", "cauchy", "random_bits", "below", "coin")
    }
)
four_distinct = njit(kernels.four_distinct)


def twin(fun, members, lower, upper, stream, generations):
    """The algorithm step by step, on the same random numbers as the kernels."""
    count, size = members.shape
    values, p, fp, mean_cr, records = fun(members), 0.5, 0.5, 0.5, []
    crs, tally = np.empty(count), np.ones((2, 2, 2))  # (mutation or law, choice, failure or success)
    for g in range(generations):
        if g and g % 24 == 0 and records:
            mean_cr, records = np.average([cr for cr, _ in records], weights=[w for _, w in records]), []
        trials, choices, best = members.copy(), [], members[np.argmin(values)]
        for i, x in enumerate(members):
            while g % 5 == 0:
                crs[i] = mean_cr + 0.1 * draw.normal(stream)
                if 0 < crs[i] < 1:
                    break
            normal, to_best = draw.uniform(stream) < fp, draw.uniform(stream) < p
            f = abs(0.5 + 0.3 * draw.normal(stream) if normal else draw.cauchy(stream))
            a, b, c, d = members[list(four_distinct(stream, count))]
            mutant = x + f * (best - x) + f * (a - b + c - d) if to_best else c + f * (a - b)
            key, forced = np.uint32(draw.random_bits(stream) % 2**32), draw.below(stream, size)
            takes = np.array([draw.coin(key, j) / 2**32 < crs[i] for j in range(size)])
            takes[forced] |= not takes.any()
            t, width = np.where(takes, mutant, x), upper - lower
            trials[i] = np.where(
                t > upper, upper - (t - upper) % width, np.where(t < lower, lower + (lower - t) % width, t)
            )
            choices.append((int(to_best), int(normal)))
        for i, value in enumerate(fun(trials)):
            tally[[0, 1], choices[i], int(value <= values[i])] += 1
            if value < values[i]:
                records.append((crs[i], values[i] - value))
            if value <= values[i]:
                members[i], values[i] = trials[i], value
        if g and g % 24 == 0:
            rates = tally[..., 1] / tally.sum(axis=2)
            (p, fp), tally = rates[:, 1] / rates.sum(axis=1), np.ones((2, 2, 2))
    return values, mean_cr


@pytest.mark.parametrize("size", [3, 37])
def test_matches_its_numpy_twin(size):
    def fun(block):
        return np.sum(np.cumsum(block - 0.9, axis=1) ** 2, axis=1)

    box = as_box([(-2, 1)] * size)
    ours = box.sample(np.random.default_rng(0), 12)
    theirs = ours.copy()
    values, mean_cr = kernels.sansde(fun, ours, box, np.random.default_rng(1), generations=52)
    expected, expected_cr = twin(fun, theirs, *box, streams.new_stream(np.random.default_rng(1)), 52)
    np.testing.assert_allclose(ours, theirs, atol=1e-7)
    np.testing.assert_allclose(values, expected, atol=1e-7)
    assert mean_cr == pytest.approx(expected_cr) != 0.5


def test_the_greedy_variant_converges_faster_on_a_unimodal_group():
    f = lsgo.benchmarks.general(20, n=20, m=20)

    def final(variant):
        keywords = {"method": "decc", "grouping": [range(20)], "options": {"variant": variant}}
        return lsgo.minimize(f, f.bounds, maxfev=60_000, rng=0, **keywords).fun

    assert final("greedy") < final("specified") / 10
    with pytest.raises(ValueError, match="unknown variant"):
        final("quick")
