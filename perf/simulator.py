"""What workers gain and what a checkpoint costs, with a slow objective. It takes about 25 minutes.

python -m perf.simulator
"""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import lsgo
from lsgo.kernels.compiled import Floats
from perf.timing import hardware, seconds, verdict

F12 = lsgo.benchmarks.general(12)


def busy(x: Floats, duration: float) -> float:
    """Spends this much processor time, so that a worker without a core of its own gains nothing."""
    done = time.thread_time() + duration
    value = F12(x)
    while time.thread_time() < done:
        pass
    return value


def asleep(x: Floats, duration: float) -> float:
    time.sleep(duration)
    return F12(x)


def run(fun: Any, maxfev: int, *args: Any, **keywords: Any) -> None:
    lsgo.minimize(fun, F12.bounds, args=args, maxfev=maxfev, rng=0, progress=False, **keywords)


def two_workers(maxfev: int = 15_000) -> None:
    took = seconds(lambda: run(busy, maxfev, 0.01, workers=2), 1)
    # One worker would need at least the sum of the calls.
    verdict("10 ms a call: 1 worker / 2 workers", 0.01 * maxfev / took, least=1.8)


def many_threads(maxfev: int = 3_000_000) -> None:
    with ThreadPoolExecutor(32) as threads:
        took = seconds(lambda: run(asleep, maxfev, 0.01, workers=threads), 1)
    verdict("10 ms asleep: 1 worker / 32 threads", 0.01 * maxfev / took, least=20)


def checkpoint_cost() -> None:
    def with_checkpoint() -> None:
        with tempfile.TemporaryDirectory() as folder:
            run(busy, 100_000, 1e-4, checkpoint=Path(folder, "run.npz"))

    added = seconds(with_checkpoint, 2) / seconds(lambda: run(busy, 100_000, 1e-4), 2) - 1
    verdict("100 µs a call: percent added by a checkpoint", 100 * added, most=5)


if __name__ == "__main__":
    print(hardware())
    run(F12, 200_000)  # compiles
    two_workers()
    checkpoint_cost()
    many_threads()
