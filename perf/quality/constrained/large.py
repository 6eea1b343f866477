"""Separable objectives under one sum constraint: python -m perf.quality.constrained.large [N]"""

import resource
import sys
import time
from collections.abc import Callable

import numpy as np
from scipy.optimize import LinearConstraint, brentq

import lsgo
from lsgo.kernels.compiled import Floats
from perf.speed.timing import hardware

Case = tuple[Callable[[Floats], float], Callable[[float], Floats], tuple[float, float], float]


def cases(n: int) -> dict[str, Case]:
    """The objective, its minimum at a price, the bounds, and the sum."""
    rng = np.random.default_rng(0)
    weights, centres = rng.permutation(np.logspace(0, 3, n)), rng.uniform(-0.5, 1, n)
    gains = rng.uniform(0.5, 5, n)
    return {
        "quadratic": (lambda x: weights @ (x - centres) ** 2, lambda p: centres - p / weights, (0, 1), n / 5),
        "water-filling": (lambda x: -np.log1p(gains * x).sum(), lambda p: 1 / p - 1 / gains, (0, 10), n / 2),
        "quartic": (
            lambda x: np.sum(np.square(np.square(x - centres))),
            lambda p: centres - np.cbrt(p / 4),
            (-5, 5),
            0,
        ),
    }


def main() -> None:
    n = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
    print(hardware())
    for name, (fun, at_price, bounds, total) in cases(n).items():
        price = brentq(lambda p: np.clip(at_price(p), *bounds).sum() - total, 1e-9, 1e4, xtol=1e-15)  # noqa: B023
        least, began = fun(np.clip(at_price(price), *bounds)), time.process_time()
        balance = LinearConstraint(np.ones(n), total, total, keep_feasible="--keep" in sys.argv)
        result = lsgo.minimize(
            fun, [bounds] * n, constraints=balance, maxfev=300 * n, target=least + 1e-6, rng=0, record=False
        )
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
            2**20 if sys.platform == "darwin" else 2**10
        )
        print(
            f"{name:14} {result.fun - least:8.1e} above the minimum, maxcv {result.maxcv:.0e},",
            f"{result.nfev / n:.0f}·n evaluations, {time.process_time() - began:.0f} s, peak {peak:.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    main()
