"""Whole runs on the paper's functions, against NumPy, against their own kernels, and against each other.

python -m perf.speed.whole_runs
"""

import functools
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import numpy as np

import lsgo
from lsgo.evaluation.parallel.workers import process_pool
from perf.speed.timing import hardware, numpy_f17, per_call, seconds, verdict

_KERNELS = (
    (lsgo.solvers.sansde, "propose"),
    (lsgo.solvers.sansde, "select"),
    (lsgo.benchmarks.benchmark, "evaluate_terms"),
    (lsgo.evaluation.evaluator, "keep_best"),
)


def whole_run(k: int, method: str, maxfev: float = 3e6) -> Callable[[], Any]:
    f = lsgo.benchmarks.general(k)
    return functools.partial(lsgo.minimize, f, f.bounds, method=method, maxfev=maxfev, rng=0, progress=False)


def kernel_seconds(run: Callable[[], Any]) -> float:
    spent = 0.0

    def timed(kernel: Callable[..., Any], *arguments: Any) -> Any:
        nonlocal spent
        began = time.perf_counter()
        result = kernel(*arguments)
        spent += time.perf_counter() - began
        return result

    with ExitStack() as stack:
        for module, name in _KERNELS:
            stack.enter_context(patch.object(module, name, functools.partial(timed, getattr(module, name))))
        run()
    return spent


def against_numpy() -> None:
    run = whole_run(17, "decc")
    points = np.random.default_rng(0).uniform(-5, 5, (5000, 1000))
    ours = seconds(run)
    theirs = 3e6 * per_call(numpy_f17(), points)
    print(f"f17: DECC-SVG {ours:.2f} s, 3e6 NumPy calls {theirs:.0f} s")
    verdict("NumPy calls / DECC-SVG", theirs / ours, least=60)
    verdict("DECC-SVG / its kernels", ours / min(kernel_seconds(run) for _ in range(2)), most=2)


def default_against_decc() -> None:
    slowest = {}
    for method in ("decc", "auto"):
        whole_run(14, method, 3e5)()
        timings = [seconds(whole_run(k, method), 1) for k in range(1, 22)]
        print(f"{method}, seconds on f1 to f21:", *(f"{each:.1f}" for each in timings))
        slowest[method] = max(timings)
    verdict("default's slowest / DECC-SVG's slowest", slowest["auto"] / slowest["decc"], most=3)


def study_on_two_cores() -> None:
    def study(workers: int) -> None:
        with tempfile.TemporaryDirectory() as folder:
            lsgo.study.run_study(folder, "f17", "svg", seeds=40, workers=workers, progress=False)

    one, two = (seconds(functools.partial(study, workers), 1) for workers in (1, 2))
    verdict(f"study, 1 core ({one:.1f} s) / 2 cores", one / two, least=1.8)


def _seconds_of_runs(k: int) -> float:
    whole_run(k, "decc", 1e5)()
    return sum(seconds(whole_run(k, "decc"), 1) for _ in range(5))


def limit_of_the_machine() -> None:
    """What two processes gain that share nothing, with their start-up left out."""
    with process_pool(2, threads=1) as pool:
        alone = pool.submit(_seconds_of_runs, 17).result()
        together = float(np.mean(list(pool.map(_seconds_of_runs, [17, 17]))))
    print(f"two independent processes / one: {2 * alone / together:.3g}")


if __name__ == "__main__":
    print(hardware())
    against_numpy()
    default_against_decc()
    study_on_two_cores()
    limit_of_the_machine()
