"""`least_squares` on large sparse systems, with the variables shuffled and every call counted.

python -m perf.quality.terms.fits
"""

import argparse
import resource
import time

import numpy as np
import scipy.optimize

import lsgo
from lsgo.kernels.compiled import Floats
from perf.quality.terms.problems import System, bratu, broyden, peaks, tones

SYSTEMS = {  # by size, since the peak of memory only rises
    "peaks": lambda: peaks(1000),
    "bratu": lambda: bratu(50),
    "broyden": lambda: broyden(10_000),
    "large": lambda: broyden(100_000),
}


def solve(name: str, system: System, seed: int) -> None:
    in_fun = 0.0

    def timed(x: Floats) -> Floats:
        nonlocal in_fun
        in_fun -= time.process_time()
        residuals = system.fun(x)
        in_fun += time.process_time()
        return residuals

    began = time.process_time()
    result = lsgo.least_squares(timed, system.x0, system.bounds, rng=seed)
    own, peak = time.process_time() - began - in_fun, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
    print(
        f"{name:8} n = {system.x0.size:<7} {result.nfev} calls ({result.decomposition.nfev} on the pattern), "
        f"largest residual {np.abs(result.fun).max():.0e}, {own:.1f} s of lsgo's own, {peak} MB"
    )


def many_minima(seed: int, count: int = 200, maxfev: int = 5000) -> None:
    """A fit's global minimum is taken to be the one next to the parameters that made its data."""
    system = tones(count)

    def costs(residuals: Floats) -> Floats:
        return np.square(residuals).reshape(count, -1).sum(axis=1)

    blocks = np.kron(np.eye(count), np.ones((40, 3)))
    least = costs(scipy.optimize.least_squares(system.fun, system.truth, jac_sparsity=blocks, ftol=1e-12).fun)
    system = system.shuffled(seed)
    found = [
        np.sum(costs(lsgo.least_squares(*system[:3], maxfev=budget, rng=seed).fun) <= least * (1 + 1e-6))
        for budget in (None, maxfev // 5, maxfev)
    ]
    print(
        f"tones    of {count} fits, at the global minimum: {found[0]} after the first descent, "
        f"{found[1]} with {maxfev // 5} calls, {found[2]} with {maxfev}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=[*SYSTEMS, "tones"], default=[*SYSTEMS, "tones"])
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    for name in arguments.only:
        for seed in range(arguments.seeds):
            if name == "tones":
                many_minima(seed)
            else:
                solve(name, SYSTEMS[name]().shuffled(seed), seed)


if __name__ == "__main__":
    main()
