"""What workers gain and what a checkpoint costs. Each part takes under a minute, and needs a quiet machine.

python -m perf.speed.simulator [processes] [compiled] [equal] [lognormal] [checkpoint]
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numba
import numpy as np

import lsgo
from lsgo.evaluation.parallel.workers import process_pool
from lsgo.kernels.compiled import Floats
from perf.speed.many_workers import clock, durations
from perf.speed.timing import hardware, per_call, seconds, verdict

F12 = lsgo.benchmarks.general(12)


def busy(x: Floats, duration: float) -> float:
    """Spends this much processor time, so that a worker without a core of its own gains nothing."""
    done = time.thread_time() + duration
    value = F12(x)
    while time.thread_time() < done:
        pass
    return value


@numba.njit
def laborious(x: Floats, rounds: int) -> float:
    waste = 0.0
    for _ in range(rounds):
        waste = np.sin(waste + x[0])
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2) + 1e-300 * waste


def run(fun: Any, maxfev: int, *args: Any, bounds: Any = F12.bounds, **keywords: Any) -> Any:
    return lsgo.minimize(fun, bounds, args=args, maxfev=maxfev, rng=0, progress=False, **keywords)


def processes(maxfev: int = 6000) -> None:
    took = seconds(lambda: run(busy, maxfev, 0.01, workers=2), 1)
    # One worker would need at least the sum of the calls.
    verdict("10 ms a call: 1 worker / 2 workers", 0.01 * maxfev / took, least=1.8)


def _labour(rounds: int) -> float:
    laborious(np.ones(2), 1)
    return seconds(lambda: laborious(np.ones(2), rounds), 1)


def _gain_of_unrelated_processes(rounds: int) -> float:
    with process_pool(2) as pool:
        list(pool.map(_labour, [rounds] * 2))  # starts both, and compiles
        together = max(pool.map(_labour, [rounds] * 2))
    return 2 * _labour(rounds) / together


def compiled(maxfev: int = 40_000) -> None:
    points = np.random.default_rng(0).uniform(-5, 5, (200, 100))
    bounds = [(-5, 5)] * 100
    rounds = int(1000 * 50e-6 / per_call(lambda x: laborious(x, 1000), points))
    f17 = lsgo.benchmarks.general(17)
    for label, work, least in (
        (
            "@njit, 50 µs a call",
            lambda count: run(laborious, maxfev, rounds, bounds=bounds, workers=count),
            min(1.8, 0.95 * _gain_of_unrelated_processes(maxfev * rounds)),
        ),
        ("the paper's f17", lambda count: run(f17, 500_000, bounds=f17.bounds, workers=count), 0.9),
    ):
        assert work(1).fun == work(2).fun
        one, two = (seconds(lambda count=count, work=work: work(count), 2) for count in (1, 2))
        verdict(f"{label}: 1 worker / 2 workers", one / two, least=least)


def _gain_of_32(f: Any, sigma: float, maxfev: int) -> float:
    """On the simulated clock, and without `batch_size`."""
    counts = [0]
    run(f, maxfev, bounds=f.bounds, callback=lambda result: counts.append(result.nfev))
    times = durations(counts[-1], sigma)
    return times.sum() / clock(np.diff(counts).tolist(), times)


def equal() -> None:
    for maxfev in (40_000, 3_000_000):
        verdict(f"equal times, f12's first {maxfev:,}: 1 worker / 32", _gain_of_32(F12, 0, maxfev), least=20)


def lognormal() -> None:
    for maxfev in (30_000, 3_000_000):
        verdict(f"lognormal times, f12's first {maxfev:,}: 1 / 32", _gain_of_32(F12, 1, maxfev), least=20)
    small = lsgo.benchmarks.general(12, n=100, m=10)
    print(f"the same at n = 100, for 10,000: {_gain_of_32(small, 1, 10_000):.3g}")


def checkpoint() -> None:
    def with_checkpoint() -> None:
        with tempfile.TemporaryDirectory() as folder:
            run(busy, 50_000, 1e-4, checkpoint=Path(folder, "run.ckpt"))

    added = seconds(with_checkpoint, 2) / seconds(lambda: run(busy, 50_000, 1e-4), 2) - 1
    verdict("100 µs a call: percent added by a checkpoint", 100 * added, most=5)


PARTS = {part.__name__: part for part in (processes, compiled, equal, lognormal, checkpoint)}

if __name__ == "__main__":
    print(hardware())
    run(F12, 100_000)  # compiles
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
