"""Benchmarks of the stages and of whole runs, which also cover the kernels of TLPR and the group solvers."""

import pytest
from numba import njit

import lsgo
from lsgo.auto.portfolio import SOLVERS


@njit
def compiled_sphere(x):
    return (x * x).sum()


@pytest.mark.parametrize("method", ["auto", "svg", "rdg", "dg2"])
def test_decompose(benchmark, method):
    f = lsgo.benchmarks.general(12)
    found = benchmark(lsgo.decompose, f, f.bounds, method=method, rng=0)
    assert len(found.groups) == 10


@pytest.mark.parametrize("solver", SOLVERS)
def test_solver(benchmark, solver):
    f = lsgo.benchmarks.general(12, n=200)
    keywords = {"grouping": f.decomposition, "options": {"solvers": [solver]}}
    assert benchmark(lsgo.minimize, f, f.bounds, maxfev=50_000, rng=0, **keywords).nfev == 50_000


@pytest.mark.parametrize("method", ["auto", "decc"])
def test_minimize(benchmark, method):
    f = lsgo.benchmarks.general(17)
    assert benchmark(lsgo.minimize, f, f.bounds, method=method, maxfev=300_000, rng=0).nfev == 300_000


@pytest.mark.parametrize("fun", [compiled_sphere, lambda x: x @ x], ids=["compiled", "python"])
def test_evaluator(benchmark, fun):
    keywords = {"method": "decc", "grouping": "static", "maxfev": 50_000, "rng": 0}
    assert benchmark(lsgo.minimize, fun, [(-5, 5)] * 1000, **keywords).nfev == 50_000
