"""The hot loops compile to vector instructions on this processor, whichever it is."""

import re

import numpy as np
import pytest
from numba import njit

import lsgo
from lsgo.benchmarks import basis, terms
from lsgo.kernels import stream
from lsgo.solvers import evolution, sansde


@pytest.fixture(scope="module", autouse=True)
def _use_the_kernels():
    f = lsgo.benchmarks.general(17, n=100)
    for method in ("auto", "decc"):
        lsgo.minimize(f, f.bounds, method=method, maxfev=20_000, rng=0)
    z = np.ones(8)
    basis.distort(z, True, z, z.copy())
    basis.total(z)
    samples = np.empty((1000, 100))  # too many to interpret
    stream.fill_normal(np.zeros(1, np.uint64), samples.ravel())
    evolution._place(np.ones((9, 100)), 1.0, samples, 1, samples.copy())


@pytest.mark.parametrize(
    ("kernel", "operation"),
    [
        (sansde.propose, "fmul"),  # mutation
        (sansde.propose, "fdiv"),  # reflection
        (sansde.propose, "lshr"),  # the coins of crossover
        (terms.evaluate_terms, "llvm.rint"),  # the cosine of Rastrigin and Ackley
        (basis.distort, "fdiv"),  # log
        (basis.distort, "shl"),  # exp
        (basis.total, "fadd"),
        (stream.fill_normal, "llvm.sqrt"),
        (evolution._place, "fmul"),
    ],
)
def test_loop_vectorises(kernel, operation):
    # A kernel that came from the cache has no code to show.
    options = {name: value for name, value in kernel.targetoptions.items() if name != "nopython"}
    fresh = njit(kernel.signatures[0], **options)(kernel.py_func)
    lines = fresh.inspect_llvm(fresh.signatures[0]).splitlines()
    assert any(
        operation in line and re.search(r"<(vscale x )?\d+ x (double|i32|i64)>", line) for line in lines
    )
