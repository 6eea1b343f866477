import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsgo.benchmarks import Benchmark, basis, by_name, general
from lsgo.benchmarks.terms import Term


def twin(base, z, distorted=False):
    """The base functions as they are printed."""
    d, t = z.size, np.linspace(0, 1, z.size)
    if distorted:
        h = np.log(np.abs(z))
        z = np.sign(z) * np.exp(
            h + 0.049 * (np.sin(np.where(z > 0, 10, 5.5) * h) + np.sin(np.where(z > 0, 7.9, 3.1) * h))
        )
        if base != basis.ELLIPTIC:
            z = np.where(z > 0, np.abs(z) ** (1 + 0.2 * t * np.sqrt(np.abs(z))), z)
        if base in (basis.RASTRIGIN, basis.ACKLEY):
            z = 10 ** (t / 2) * z
    cosines = np.cos(2 * np.pi * z)
    return {
        basis.SPHERE: z @ z,
        basis.ELLIPTIC: 1e6**t @ z**2,
        basis.RASTRIGIN: np.sum(z**2 - 10 * cosines + 10),
        basis.EXPONENTIAL: 200 - 200 * np.exp(-np.sqrt(np.arange(1, d + 1) / d @ z**2) / d),
        basis.ACKLEY: 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(z**2))) - np.exp(np.mean(cosines)),
        basis.RIDGE: d * np.sqrt(z @ z),
        basis.SCHWEFEL: np.sum(np.cumsum(z) ** 2),
        basis.ROSENBROCK: np.sum(100 * (z[:-1] ** 2 - z[1:]) ** 2 + (z[:-1] - 1) ** 2),
    }[base]


@pytest.mark.parametrize("base", range(8))
@pytest.mark.parametrize("distorted", [False, True])
@pytest.mark.parametrize("rotated", [False, True])
def test_terms_match_their_numpy_twin(base, distorted, rotated):
    rng = np.random.default_rng(base)
    order, terms, x, expected = rng.permutation(75), [], rng.uniform(-2, 2, 75), 0
    for variables, weight in ((order[:37], 3.0), (order[34:], 0.5)):
        shift, size = rng.uniform(-1, 1, variables.size), variables.size
        rotation = np.linalg.qr(rng.normal(size=(size, size)))[0] if rotated else None
        terms.append(Term(base, variables, shift, rotation, weight, distorted))
        z = x[variables] - shift
        expected += weight * twin(base, rotation @ z if rotated else z, distorted)
    function = Benchmark("test", terms, 5.0, None)
    assert function(x) == pytest.approx(expected, rel=1e-12)
    block = rng.uniform(-2, 2, (3, 6))
    values = function.evaluate_block(x, order[32:38], block)
    x[order[32:38]] = block[-1]
    assert values[-1] == Benchmark("fresh", terms, 5.0, None)(x)


@pytest.mark.parametrize("k", range(1, 22))
def test_each_function_is_built_as_in_table_1(k):
    f = general(k, n=40, m=5, seed=1)
    sizes = [40] if k == 21 else [5] * (0, 1, 4, 8)[(k - 1) // 5]
    assert list(map(len, f.decomposition.groups)) == sizes
    assert f(f.optimum) == pytest.approx(0, abs=1e-9)
    assert np.all(np.abs(f.optimum) <= 0.98 * f.bounds[:, 1])
    assert f.bounds[0, 1] == (100 if k == 21 else (100, 5, 32, 32, 100)[(k - 1) % 5])
    assert not np.array_equal(f.optimum, general(k, n=40, m=5, seed=2).optimum)


def test_the_single_group_is_weighted():
    f, x = general(10, n=20, m=2), general(10, n=20, m=2).optimum
    x[f.decomposition.groups[0]] += 1
    assert f(x) == pytest.approx(5e6)


@given(st.integers(1, 21), st.integers(0, 99), st.integers(0, 80))
def test_block_method_equals_plain_calls(k, seed, width):
    f, plain, rng = general(k, 80, 10, seed), general(k, 80, 10, seed), np.random.default_rng(seed)
    for _ in range(3):
        context, indices = rng.uniform(*f.bounds.T), rng.permutation(80)[:width]
        points = np.tile(context, (4, 1))
        points[:, indices] = rng.uniform(*f.bounds[0], (4, width))
        assert f.evaluate_block(context, indices, points[:, indices]).tolist() == [plain(x) for x in points]


def test_survives_nan_and_pickling():
    f, x = general(12, 20, 5), np.ones(20)
    value = f(x)
    assert np.isnan(f(np.full(20, np.nan)))
    assert f(x) == pickle.loads(pickle.dumps(f))(list(x)) == value


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: general(22), "k must be"),
        (lambda: general(12, n=1000, m=300), "multiple of 600"),
        (lambda: general(6, n=10, m=20), "m at most n"),
        (lambda: general(1, n=10)(np.zeros(9)), "10 numbers"),
        (lambda: general(1, n=10).evaluate_block(np.zeros(10), [10], [[0]]), "between 0 and 9"),
        (lambda: by_name("g1"), "cec2013-fK with K from 1 to 15"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
