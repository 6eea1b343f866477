"""What the speed scripts share."""

import platform
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

from lsgo.kernels.compiled import Floats


def seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    """The shortest of a few timings."""
    timings = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        timings.append(time.perf_counter() - began)
    return min(timings)


def per_call(function: Callable[[Floats], Any], points: Floats) -> float:
    """Seconds a call, over distinct points so that nothing can be remembered."""
    rows = list(points)
    return seconds(lambda: [function(row) for row in rows]) / len(rows)


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    model = next(
        (line.partition(":")[2].strip() for line in lines if line.startswith("model name")),
        platform.machine(),
    )
    return f"{model}; Python {platform.python_version()}, NumPy {np.__version__}, Numba {numba.__version__}"


def verdict(label: str, ratio: float, *, least: float = -np.inf, most: float = np.inf) -> None:
    goal = f"at least {least:.3g}" if least > -np.inf else f"at most {most:.3g}"
    print(f"{label}: {ratio:.3g} (goal: {goal}; {'met' if least <= ratio <= most else 'MISSED'})", flush=True)


def numpy_f17(n: int = 1000, m: int = 50) -> Callable[[Floats], float]:
    """The paper's f17 in the fastest plain NumPy that we know: one batched product for all groups."""
    rng = np.random.default_rng(0)
    optimum = rng.uniform(-4.9, 4.9, n)
    order = rng.permutation(n)
    rotations = np.linalg.qr(rng.normal(size=(n // m, m, m)))[0]

    def f17(x: Floats) -> float:
        z = rotations @ (x - optimum)[order].reshape(-1, m, 1)
        return float(np.sum(z * z - 10 * np.cos(2 * np.pi * z) + 10))

    return f17
