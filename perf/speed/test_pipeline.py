"""Benchmarks of the stages and of whole runs, which also cover the kernels of TLPR and the group solvers."""

import numpy as np
import pytest
from numba import njit
from scipy.optimize import LinearConstraint, rosen

import lsgo
from lsgo.search.portfolio import FOR_VALUES


@njit
def compiled_sphere(x):
    return (x * x).sum()


@pytest.mark.parametrize("method", ["auto", "svg", "rdg", "dg2"])
def test_decompose(benchmark, method):
    f = lsgo.benchmarks.general(12)
    found = benchmark(lsgo.decompose, f, f.bounds, method=method, rng=0)
    assert len(found.groups) == 10


@pytest.mark.parametrize("solver", [name for name in FOR_VALUES if name not in ("sparse", "steps")])
def test_solver(benchmark, solver):
    f = lsgo.benchmarks.general(12, n=200)
    keywords = {"grouping": f.decomposition, "options": {"solvers": [solver]}}
    assert benchmark(lsgo.minimize, f, f.bounds, maxfev=50_000, rng=0, **keywords).nfev == 50_000


def test_sparse_newton(benchmark):
    keywords = {"options": {"solvers": ["sparse"]}, "vectorized": True, "maxfev": 50_000, "rng": 0}
    assert benchmark(lsgo.minimize, rosen, [(-5, 5)] * 200, **keywords).nfev == 50_000


def test_unit_steps(benchmark):
    keywords = {"options": {"solvers": ["steps"]}, "integrality": True, "target": 0, "rng": 0}
    assert benchmark(lsgo.minimize, compiled_sphere, [(-5, 30)] * 200, **keywords).fun == 0


@pytest.mark.parametrize("method", ["auto", "decc"])
def test_minimize(benchmark, method):
    f = lsgo.benchmarks.general(17)
    assert benchmark(lsgo.minimize, f, f.bounds, method=method, maxfev=300_000, rng=0).nfev == 300_000


@pytest.mark.parametrize("fun", [compiled_sphere, lambda x: x @ x], ids=["compiled", "python"])
def test_evaluator(benchmark, fun):
    keywords = {"method": "decc", "grouping": "static", "maxfev": 50_000, "rng": 0}
    assert benchmark(lsgo.minimize, fun, [(-5, 5)] * 1000, **keywords).nfev == 50_000


def test_least_squares(benchmark):
    assert (
        benchmark(lsgo.least_squares, lambda x: x**3 + np.roll(x, 1) - 2, np.full(5000, 2.0), rng=0).cost
        < 1e-12
    )


def test_terms(benchmark):
    def terms(x):
        return x * x + 10 - 10 * np.cos(2 * np.pi * x)

    assert benchmark(lsgo.minimize, terms, [(-4, 5)] * 1000, terms=True, maxfev=1000, rng=0).fun < 1e-8


def test_a_sum_constraint(benchmark):
    keywords = {"constraints": LinearConstraint(np.ones(1000), 1000, 1000), "maxfev": 30_000, "rng": 0}
    result = benchmark(lsgo.minimize, compiled_sphere, [(-5, 5)] * 1000, **keywords)
    assert result.fun == pytest.approx(1000)
