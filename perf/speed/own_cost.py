"""Our own processor time for an evaluation, on an objective that costs next to nothing.

python -m perf.speed.own_cost
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

import lsgo
from lsgo.kernels.compiled import Floats
from perf.speed.timing import hardware


@njit(fastmath=True)
def compiled(x: Floats) -> float:
    total = 0.0
    for i in range(x.size - 1):
        total += 100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2
    return total


@njit
def _repeat(points: Floats, calls: int) -> float:
    total = 0.0
    for call in range(calls):
        total += compiled(points[call % 2])
    return total


def python(x: Floats) -> float:
    return compiled(x)


def _took(work: Callable[[], Any]) -> float:
    """The quicker of two goes, since the first may compile."""
    timings = []
    for _ in range(2):
        began = time.process_time()
        work()
        timings.append(time.process_time() - began)
    return min(timings)


def _measure(method: str, fun: Callable[[Floats], float], n: int, maxfev: int) -> None:
    counts = []

    def run() -> None:
        counts.append(
            lsgo.minimize(fun, [(-5, 5)] * n, maxfev=maxfev, method=method, rng=0, progress=False).nfev
        )

    whole = _took(run)
    calls = _took(lambda: _repeat(np.ones((2, n)), counts[0]))
    own = (whole - calls) / counts[0]
    print(f"{method}, {fun.__name__}, n = {n}: {own * 1e6:.2f} µs, or {whole / calls - 1:.3g} calls of fun")


if __name__ == "__main__":
    print(hardware())
    _measure("auto", compiled, 100, 300_000)
    _measure("auto", compiled, 1000, 1_000_000)
    _measure("auto", compiled, 10_000, 1_000_000)
    _measure("auto", python, 1000, 200_000)
    _measure("decc", python, 1000, 200_000)
