"""Time and memory as n grows. Each run has a process of its own, so that its peak memory can be read.

python -m perf.scaling
"""

import resource
import sys
from collections.abc import Callable
from typing import Any

import lsgo
from lsgo.evaluation.workers import process_pool
from perf.timing import hardware, seconds, verdict


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _measure(k: int, n: int, method: str, maxfev: float) -> tuple[float, float]:
    """Microseconds per evaluation, and the process's peak in MB."""
    small, f = lsgo.benchmarks.general(k, 200), lsgo.benchmarks.general(k, n)
    lsgo.minimize(small, small.bounds, method=method, maxfev=1e5, rng=0, progress=False)
    took = seconds(lambda: lsgo.minimize(f, f.bounds, method=method, maxfev=maxfev, rng=0, progress=False), 1)
    return took / maxfev * 1e6, _peak_megabytes()


def _alone(work: Callable[..., Any], *arguments: Any) -> Any:
    with process_pool(1, threads=1) as pool:
        return pool.submit(work, *arguments).result()


def main() -> None:
    print(hardware())
    for method in ("decc", "auto"):
        small, large = (_alone(_measure, 12, n, method, 500 * n) for n in (1000, 10_000))
        for name, unit, before, after in zip(("time", "memory"), ("µs", "MB"), small, large, strict=True):
            label = (
                f"{method}, f12, {name} at n = 10,000 ({after:.3g} {unit}) / at 1000 ({before:.3g} {unit})"
            )
            verdict(label, after / before, most=10)
    verdict("MB, DECC-SVG on f17", _alone(_measure, 17, 1000, "decc", 3e6)[1], most=300)
    verdict("MB, default on f12 at n = 100,000", _alone(_measure, 12, 100_000, "auto", 5e6)[1], most=2048)


if __name__ == "__main__":
    main()
