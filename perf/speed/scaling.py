"""Processor time and memory as n grows. Each run has its own process, whose peak memory can be read.

python -m perf.speed.scaling [methods] [capabilities] [solved]

`solved` runs only if it is named, since it takes half an hour.
"""

import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit
from scipy.optimize import LinearConstraint, OptimizeResult

import lsgo
from lsgo.evaluation.parallel.workers import process_pool
from lsgo.kernels.compiled import Floats
from perf.speed.timing import hardware, verdict

_SOLVED = 1e-8


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _measure(k: int, n: int, method: str, maxfev: float) -> tuple[float, float]:
    """Microseconds per evaluation, and the process's peak in MB."""
    small = lsgo.benchmarks.general(k, 200)
    f = lsgo.benchmarks.general(k, n)
    lsgo.minimize(small, small.bounds, method=method, maxfev=1e5, rng=0, progress=False)
    began = time.process_time()
    result = lsgo.minimize(f, f.bounds, method=method, maxfev=maxfev, rng=0, progress=False)
    return (time.process_time() - began) / result.nfev * 1e6, _peak_megabytes()


def _solve_f12(n: int) -> tuple[float, float]:
    """Our own microseconds per evaluation, and the process's peak in MB."""
    small = lsgo.benchmarks.general(12, 1000)
    lsgo.minimize(small, small.bounds, target=_SOLVED, rng=0, progress=False)
    f: Any = lsgo.benchmarks.general(12, n)
    in_calls = 0.0

    def timed(*candidates: Any, evaluate: Any = f.evaluate_block) -> Floats:
        nonlocal in_calls
        began = time.thread_time()
        values = evaluate(*candidates)
        in_calls += time.thread_time() - began
        return values

    f.evaluate_block = timed
    began = time.thread_time()
    result = lsgo.minimize(f, f.bounds, target=_SOLVED, rng=0, progress=False)
    own = time.thread_time() - began - in_calls
    verdict(
        f"f12's value at n = {n:,}, after {result.nfev:,} calls of {in_calls:.0f} s", result.fun, most=_SOLVED
    )
    return own / result.nfev * 1e6, _peak_megabytes()


def _chain(x: Floats) -> Floats:
    """Broyden's tridiagonal equations."""
    padded = np.pad(x, 1)
    return (3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1


@njit(fastmath=True)
def _bowl(x: Floats) -> float:
    total = 0.0
    for i in range(x.size):
        total += (x[i] - 2.3) ** 2
    return total


def _ask_and_tell(n: int) -> OptimizeResult:
    with lsgo.Optimizer([(1, 5)] * n, maxfev=2000, rng=0) as search:
        while not search.stop():
            points = search.ask(64)
            search.tell(points, [_bowl(x) for x in points])
        return search.result


def _posed(n: int, **keywords: Any) -> OptimizeResult:
    keywords = {"bounds": [(1, 5)] * n, "maxfev": 20_000} | keywords
    return lsgo.minimize(_bowl, rng=0, progress=False, **keywords)


CAPABILITIES: dict[str, Callable[[int], OptimizeResult]] = {
    "residuals": lambda n: lsgo.least_squares(_chain, -np.ones(n), rng=0, progress=False),
    "terms": lambda n: lsgo.minimize(
        lambda x: _chain(x) ** 2, [(-2, 2)] * n, terms=True, maxfev=1000, rng=0, progress=False
    ),
    "a sum constraint": lambda n: _posed(n, constraints=LinearConstraint(np.ones(n), 2 * n, 2 * n)),
    "whole numbers": lambda n: _posed(n, integrality=True),
    "log scales": lambda n: _posed(n, log=True),
    "no bounds": lambda n: _posed(n, bounds=None, x0=np.ones(n)),
    "ask and tell": _ask_and_tell,
}


def _measure_capability(name: str, n: int) -> tuple[float, float]:
    """Microseconds per evaluation, the objective's included, and the process's peak in MB."""
    CAPABILITIES[name](1000)
    began = time.process_time()
    result = CAPABILITIES[name](n)
    return (time.process_time() - began) / result.nfev * 1e6, _peak_megabytes()


def _alone(work: Callable[..., Any], *arguments: Any) -> Any:
    with process_pool(1, threads=1) as pool:
        return pool.submit(work, *arguments).result()


def _compare(label: str, small: tuple[float, float], large: tuple[float, float]) -> None:
    for name, unit, before, after in zip(("time", "memory"), ("µs", "MB"), small, large, strict=True):
        verdict(f"{label}: {name}, {before:.3g} to {after:.3g} {unit}", after / before, most=10)


def methods() -> None:
    for method in ("decc", "auto"):
        measures = (_alone(_measure, 12, n, method, 500 * n) for n in (1000, 10_000))
        _compare(f"{method}, f12, n = 1000 to 10,000", *measures)
    verdict("MB, DECC-SVG on f17", _alone(_measure, 17, 1000, "decc", 3e6)[1], most=300)


def capabilities() -> None:
    for name in CAPABILITIES:
        _compare(
            f"{name}, n = 10,000 to 100,000", *(_alone(_measure_capability, name, n) for n in (10**4, 10**5))
        )


def solved(n: int = 100_000) -> None:
    small, _ = _alone(_solve_f12, 10_000)
    large, megabytes = _alone(_solve_f12, n)
    verdict(f"own cost, {small:.3g} to {large:.3g} µs", large / small, most=3)
    verdict(f"MB at n = {n:,}", megabytes, most=1000)


if __name__ == "__main__":
    print(hardware())
    for part in sys.argv[1:] or ("methods", "capabilities"):
        {"methods": methods, "capabilities": capabilities, "solved": solved}[part]()
