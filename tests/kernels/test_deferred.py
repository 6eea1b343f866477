"""A seed gives the same run whether its kernels are interpreted or compiled."""

import sys

import numpy as np
import pytest
from numba import njit
from numba.core import config
from numba.extending import is_jitted
from scipy.optimize import rosen

import lsgo
from lsgo.kernels import deferred
from lsgo.kernels.compiled import hot_kernel
from lsgo.kernels.sums import sum_of_products


def halve(vector):
    for i in range(vector.size):
        vector[i] /= 2
    return vector.size, vector[0]


@pytest.fixture
def new_kernel(monkeypatch, tmp_path):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    return lambda: deferred.deferred(np.size)(hot_kernel(halve))


def test_a_small_call_compiles_nothing(new_kernel):
    kernel = new_kernel()
    result = kernel(np.ones(3))
    assert result == (3, 0.5) and list(map(type, result)) == [int, float]
    assert not kernel.signatures


def test_a_large_call_compiles_and_later_processes_use_the_cache(new_kernel):
    assert (kernel := new_kernel())(np.ones(100_000)) == (100_000, 0.5) and kernel.signatures
    later = new_kernel()
    for _ in range(50):
        assert later(np.ones(3000)) == (3000, 0.5)
    assert later.stats.cache_hits


def test_many_small_calls_compile(new_kernel, monkeypatch):
    monkeypatch.setattr(deferred, "_PATIENCE", 0.02)
    kernel = new_kernel()
    for _ in range(2000):
        kernel(np.ones(1000))
    assert kernel.signatures


@pytest.mark.parametrize("count", [2, 3])
def test_sums_have_one_order(count):
    compiled = njit(lambda factors: sum_of_products(factors))
    for size in (0, 1, 15, 16, 17, 100, 1003):
        factors = np.random.default_rng(size).normal(size=(count, size))
        assert compiled(tuple(factors)) == sum_of_products(tuple(factors))
        assert compiled(tuple(factors)) == pytest.approx(factors.prod(axis=0).sum(), abs=1e-12)


def rugged(x):
    return np.nan if x[0] > 1.5 else np.sum(x**2 - np.cos(9 * x)) + abs(x[1] - x[2])


@pytest.mark.parametrize(
    ("fun", "n", "keywords"),
    [
        (rosen, 20, {"options": {"solvers": ["newton"]}}),
        (rosen, 18, {"options": {"solvers": ["cmaes"]}}),
        (rosen, 60, {}),
        (rugged, 5, {}),
        (rugged, 4, {"method": "decc"}),
    ],
)
def test_both_paths_try_the_same_points(fun, n, keywords, monkeypatch):
    def points():
        return lsgo.minimize(fun, [(-2, 2)] * n, maxfev=1500, rng=0, **keywords).evaluations.x

    monkeypatch.setattr(deferred, "_MOST_WORK", -1)
    compiled = points()
    modules = [module for name, module in sys.modules.items() if name.startswith("lsgo.")]
    kernels = [
        (module, name, value)
        for module in modules
        for name, value in vars(module).items()
        if is_jitted(value) and "_compile_for_args" in vars(value)
    ]
    assert len(kernels) >= 10
    for module, name, kernel in kernels:
        monkeypatch.setattr(module, name, deferred.in_python(kernel))
    assert np.array_equal(points(), compiled)
