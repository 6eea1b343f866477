"""COCO's bbob-mixint at 100·n, instance 1, against pycma with integer variables and SciPy's DE.

python -m perf.quality.mixint [N ...]
"""

import itertools
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cma
import cocoex
import numpy as np
import scipy.optimize
import scipy.stats

import lsgo
from lsgo.kernels.compiled import Floats

BUDGET, SEEDS, TIE = 100, 3, 1e-8


class _Spent(Exception):
    pass


class Counted:
    def __init__(self, problem: Any) -> None:
        self.problem, self.left, self.best = problem, BUDGET * problem.dimension, np.inf
        self.bounds = scipy.optimize.Bounds(problem.lower_bounds, problem.upper_bounds)
        self.whole = np.arange(problem.dimension) < problem.number_of_integer_variables

    def __call__(self, x: Floats) -> float:
        if not self.left:
            raise _Spent
        value = float(self.problem(x))
        self.left, self.best = self.left - 1, min(self.best, value)
        return value


def ours(f: Counted, seed: int) -> None:
    lsgo.minimize(f, f.bounds, integrality=f.whole, maxfev=f.left, rng=seed, progress=False)


def pycma(f: Counted, seed: int) -> None:
    lower, upper = f.bounds.lb, f.bounds.ub
    for restart in itertools.count():
        options = {
            "bounds": [lower, upper],
            "integer_variables": np.flatnonzero(f.whole).tolist(),
            "CMA_stds": upper - lower,
            "popsize_factor": 2**restart,
            "seed": 1 + 100 * seed + restart,
            "verbose": -9,
        }
        cma.CMAEvolutionStrategy((lower + upper) / 2, 0.25, options).optimize(f)


def differential_evolution(f: Counted, seed: int) -> None:
    """With n members, since the default of 15·n would leave it a handful of generations."""
    scipy.optimize.differential_evolution(
        f, f.bounds, integrality=f.whole, popsize=1, maxiter=10**6, tol=0, polish=False, rng=seed
    )


def best_of(method: Callable[[Counted, int], None], problem: Any, seed: int) -> float:
    f = Counted(problem)
    with suppress(_Spent):
        method(f, seed)
    return f.best


def main() -> None:
    warnings.filterwarnings("ignore", module="cma")
    methods = (ours, pycma, differential_evolution)
    for n in map(int, sys.argv[1:] or (80, 160)):
        ranks = []
        for problem in cocoex.Suite("bbob-mixint", "instances: 1", f"dimensions: {n}"):
            row = [np.median([best_of(each, problem, seed) for seed in range(SEEDS)]) for each in methods]
            ranks.append(scipy.stats.rankdata(np.maximum(row, min(row) + TIE)))
            print(problem.id, *(f"{value:16.8g}" for value in row), flush=True)
        means = zip(methods, np.mean(ranks, axis=0), strict=True)
        print(f"n = {n}, mean rank:", ", ".join(f"{each.__name__} {mean:.2f}" for each, mean in means))


if __name__ == "__main__":
    main()
