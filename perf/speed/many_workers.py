"""How many times sooner 32 workers reach the value that 30·n calls reach one at a time.

python -m perf.speed.many_workers [equal] [lognormal] [large] [dask]

All but the last run on a simulated clock: each call of a block goes to the first free worker, and the next
block waits for the slowest. `dask` checks that clock against a local cluster whose calls sleep.
"""

import functools
import heapq
import itertools
import sys
import time
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

import lsgo
from lsgo.kernels.compiled import Floats
from perf.speed.timing import hardware, verdict

WORKERS = 32
_CALLS_PER_VARIABLE = 30
_PATIENCE = 10  # times those calls, after which the workers count as never arriving
_SOLVED = 1e-8  # of the whole fall in value. Closer than that, round-off would decide who is first


class Case(NamedTuple):
    fun: Callable[[Floats], Any]
    n: int
    half_width: float = 5.0
    keywords: dict[str, Any] | None = None
    is_fit: bool = False

    def run(self, seed: int, **keywords: Any) -> Any:
        x0 = np.random.default_rng(seed).uniform(-self.half_width, self.half_width, self.n)
        keywords |= {"rng": seed, "progress": False, "record": False} | (self.keywords or {})
        if self.is_fit:
            return lsgo.least_squares(self.fun, x0, (-self.half_width, self.half_width), **keywords)
        return lsgo.minimize(self.fun, [(-self.half_width, self.half_width)] * self.n, x0=x0, **keywords)


def cases(n: int) -> dict[str, Case]:
    rng = np.random.default_rng(0)
    shift = rng.uniform(-2, 2, n)
    matrix = np.linalg.qr(rng.normal(size=(n, n)))[0] * np.geomspace(1, 30, n)[:, None]
    f12 = lsgo.benchmarks.general(12, n, min(50, n // 10))

    def mixed(x: Floats) -> Floats:
        return matrix @ (x - shift)

    def bowl(x: Floats) -> float:
        return np.sum(np.cumsum(x - shift) ** 2)

    def chain(x: Floats) -> Floats:
        return np.concatenate([10 * (x[1:] - x[:-1] ** 2), 1 - x[:-1]])

    return {
        "a dense quadratic": Case(lambda x: np.sum(mixed(x) ** 2), n),
        "Rosenbrock": Case(rosen, n),
        "groups (f12)": Case(f12, n, f12.bounds[0, 1]),
        "rugged": Case(lambda x: np.sum((x - shift) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - shift))), n),
        "kinked": Case(lambda x: np.abs(np.diff(x - shift, prepend=0)).sum(), n),
        "whole numbers": Case(bowl, n, 20.0, {"integrality": True}),
        "a linear constraint": Case(bowl, n, keywords={"constraints": LinearConstraint(np.ones(n), ub=-n)}),
        "a nonlinear constraint": Case(
            bowl, n, keywords={"constraints": NonlinearConstraint(lambda x: x @ x, 0, n / 2)}
        ),
        "terms": Case(lambda x: chain(x) ** 2, n, keywords={"terms": True}),
        "sparse residuals": Case(chain, n, is_fit=True),
        "dense residuals": Case(lambda x: np.arcsinh(mixed(x)), n, is_fit=True),
    }


def one_at_a_time(case: Case, seed: int) -> tuple[float, int]:
    """The value to reach, and the calls that it took."""
    history = case.run(seed, maxfev=_CALLS_PER_VARIABLE * case.n).history
    target = history[-1, 1] + _SOLVED * (history[0, 1] - history[-1, 1])
    return target, int(history[np.argmax(history[:, 1] <= target), 0])


def in_blocks(case: Case, seed: int, **keywords: Any) -> tuple[Any, list[int]]:
    """The result, and the size of each block."""
    counts = [0]
    result = case.run(
        seed, callback=lambda intermediate_result: counts.append(intermediate_result.nfev), **keywords
    )
    return result, [
        stop - start for start, stop in itertools.pairwise([*counts, result.nfev]) if stop > start
    ]


def durations(count: int, sigma: float, seed: int = 0) -> Floats:
    """With a mean of 1."""
    return np.random.default_rng(seed).lognormal(-(sigma**2) / 2, sigma, count)


def clock(sizes: list[int], times: Floats) -> float:
    total = 0.0
    for block in np.split(times, np.cumsum(sizes)[:-1]):
        free_at = [0.0] * WORKERS
        for duration in block.tolist():
            heapq.heapreplace(free_at, free_at[0] + duration)
        total += max(free_at)
    return total


@functools.cache
def _runs(name: str, n: int, seed: int, batch_size: int | None) -> tuple[int, bool, list[int]]:
    case = cases(n)[name]
    target, calls = one_at_a_time(case, seed)
    maxfev = _PATIENCE * _CALLS_PER_VARIABLE * n
    result, sizes = in_blocks(case, seed, maxfev=maxfev, target=target, batch_size=batch_size)
    return calls, result.get("cost", result.fun) <= target, sizes


def _gain(name: str, n: int, sigma: float, seeds: int, batch_size: int | None) -> float:
    gains = []
    for seed in range(seeds):
        calls, has_arrived, sizes = _runs(name, n, seed, batch_size)
        gains.append(calls / clock(sizes, durations(sum(sizes), sigma)) if has_arrived else 0.0)
    return float(np.median(gains))


def _simulate(label: str, n: int, sigma: float, seeds: int, least: float) -> None:
    for name in cases(n):
        without = _gain(name, n, sigma, seeds, None)
        gain = _gain(name, n, sigma, seeds, WORKERS)
        verdict(f"n = {n}, {label}, {name} ({without:.3g} without batch_size)", gain, least=least)


def equal() -> None:
    _simulate("equal times", 100, 0.0, seeds=9, least=20)


def lognormal() -> None:
    _simulate("lognormal times (σ = 1)", 100, 1.0, seeds=9, least=14)


def large() -> None:
    _simulate("lognormal times (σ = 1)", 1000, 1.0, seeds=1, least=24)


def dask(mean: float = 1.0, maxfev: int = 600) -> None:
    """The start of a run, in real time and on the simulated clock, with the same calls."""
    from distributed import Client

    case = cases(100)["a dense quadratic"]

    def duration(x: Floats, sigma: float) -> float:
        return mean * durations(1, sigma, zlib.crc32(x))[0]

    def asleep(x: Floats, sigma: float) -> float:
        time.sleep(duration(x, sigma))
        return case.fun(x)

    cluster = {"n_workers": 2, "threads_per_worker": WORKERS // 2}
    with Client(**cluster, host="127.0.0.1", dashboard_address=None) as client:
        case.run(0, maxfev=300, workers=client)  # each worker imports lsgo
        for label, sigma in (("equal", 0.0), ("lognormal", 1.0)):
            slow = case._replace(fun=functools.partial(asleep, sigma=sigma), keywords={"record": True})
            began = time.perf_counter()
            result, sizes = in_blocks(slow, 0, maxfev=maxfev, batch_size=WORKERS, workers=client)
            took = time.perf_counter() - began
            simulated = clock(sizes, np.array([duration(x, sigma) for x in result.evaluations.x]))
            print(f"Dask, {label} times of {mean:g} s: {took:.1f} s / simulated: {took / simulated:.3g}")


PARTS = {part.__name__: part for part in (equal, lognormal, large, dask)}

if __name__ == "__main__":
    print(hardware())
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
