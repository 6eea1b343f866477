"""What keeping the evaluations costs: CPU time and peak memory, by default and with record=False.

python -m perf.speed.recording
"""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

import lsgo
from lsgo.kernels.compiled import Floats

REPEATS = 7


def chain(x: Floats) -> Floats:
    return np.append(10 * (x[1:] - x[:-1] ** 2), 1 - x)


def rugged(x: Floats) -> float:
    return x @ x - 3 * np.cos(3 * x[0] + x[1])


def searching(fun: Callable[..., Any], n: int, maxfev: int, **keywords: Any) -> Callable[[bool | None], Any]:
    keywords |= {"maxfev": maxfev, "rng": 0, "progress": False}
    return lambda record: lsgo.minimize(fun, [(-4, 5)] * n, record=record, **keywords)


def seconds(run: Callable[[bool | None], Any], record: bool | None) -> float:
    began = time.process_time()
    run(record)
    return time.process_time() - began


def megabytes(run: Callable[[bool | None], Any], record: bool | None) -> float:
    tracemalloc.start()
    run(record)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    compiled = numba.njit(rugged)
    runs = {
        "Python, n = 10, 30,000 calls": searching(rugged, 10, 30_000),
        "Python, n = 1000, 10,000 calls": searching(rugged, 1000, 10_000),
        "compiled, n = 100, 100,000 calls": searching(compiled, 100, 100_000),
        "compiled, n = 1000, 300,000 calls": searching(compiled, 1000, 300_000),
        "terms, n = 1000, 3000 calls": searching(lambda x: chain(x) ** 2, 1000, 3000, terms=True),
    }
    print(f"{'':36}µs a call, without  time, with / without  MB more")
    for name, run in runs.items():
        nfev = run(None).nfev  # which compiles
        off, on = np.min([[seconds(run, False), seconds(run, None)] for _ in range(REPEATS)], axis=0)
        more = megabytes(run, None) - megabytes(run, False)
        print(f"{name:36}{1e6 * off / nfev:18.1f}{on / off:22.2f}{more:9.0f}", flush=True)


if __name__ == "__main__":
    main()
