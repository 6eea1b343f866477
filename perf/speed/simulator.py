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


def _gain_of_two_threads(fun: Any, maxfev: int, *args: Any, bounds: Any) -> float:
    def work(count: int) -> Any:
        return run(fun, maxfev, *args, bounds=bounds, workers=count)

    assert work(1).fun == work(2).fun
    return seconds(lambda: work(1), 2) / seconds(lambda: work(2), 2)


def compiled(duration: float = 2.0) -> None:
    points = np.random.default_rng(0).uniform(-5, 5, (200, 100))
    rounds_each_second = 1000 / per_call(lambda x: laborious(x, 1000), points)
    unrelated = _gain_of_unrelated_processes(int(duration * rounds_each_second))
    print(f"two unrelated processes gain {unrelated:.3g}")
    for each in (50e-6, 500e-6):
        rounds = int(each * rounds_each_second)
        gain = _gain_of_two_threads(laborious, int(duration / each), rounds, bounds=[(-5, 5)] * 100)
        verdict(f"@njit, {each * 1e6:.0f} µs a call: 1 worker / 2", gain, least=min(1.8, 0.95 * unrelated))
    f17 = lsgo.benchmarks.general(17)
    verdict("the paper's f17: 1 worker / 2", _gain_of_two_threads(f17, 500_000, bounds=f17.bounds), least=0.9)


def _gain_of_32(f: Any, sigma: float, maxfev: int, batch_size: int | None) -> float:
    """In calls for each unit of time, on the simulated clock."""
    counts = [0]
    run(f, maxfev, bounds=f.bounds, batch_size=batch_size, callback=lambda result: counts.append(result.nfev))
    times = durations(counts[-1], sigma)
    return times.sum() / clock(np.diff(counts).tolist(), times)


def _report_32(label: str, f: Any, sigma: float, maxfev: int, least: float) -> None:
    without, gain = (_gain_of_32(f, sigma, maxfev, batch_size) for batch_size in (None, 32))
    verdict(
        f"{label}, the first {maxfev:,}: 1 worker / 32 ({without:.3g} without batch_size)", gain, least=least
    )


def equal() -> None:
    for maxfev in (40_000, 3_000_000):
        _report_32("f12, equal times", F12, 0, maxfev, least=29)


def lognormal() -> None:
    for maxfev, least in ((30_000, 17), (3_000_000, 20)):
        _report_32("f12, lognormal times", F12, 1, maxfev, least)
    _report_32("the same at n = 100", lsgo.benchmarks.general(12, n=100, m=10), 1, 10_000, least=6.6)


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
