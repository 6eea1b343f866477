"""Each optimiser's own cost per evaluation at n = 1000, on one trivial compiled objective.

OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python -m perf.peers
"""

import warnings
from collections.abc import Callable
from typing import Any

import cma
import numpy as np
import pygmo
import scipy.optimize
from fcmaes import decpp
from numba import njit

import lsgo
from lsgo.compiled import Floats
from perf.timing import hardware, per_call, seconds, verdict

N, POPULATION = 1000, 50
BOUNDS = scipy.optimize.Bounds(np.full(N, -5.0), np.full(N, 5.0))


@njit(fastmath=True)
def sphere(x: Floats) -> float:
    total = 0.0
    for i in range(x.size):
        total += x[i] * x[i]
    return total


@njit
def _repeat_sphere(points: Floats, calls: int) -> float:
    total = 0.0
    for call in range(calls):
        total += sphere(points[call % 2])
    return total


def python_sphere(x: Floats) -> float:
    return x @ x


class _PygmoProblem:
    def fitness(self, x: Floats) -> list[float]:
        return [sphere(x)]

    def get_bounds(self) -> tuple[Floats, Floats]:
        return BOUNDS.lb, BOUNDS.ub


def pygmo_sade() -> int:
    population = pygmo.population(_PygmoProblem(), POPULATION, seed=1)
    return (
        pygmo.algorithm(pygmo.sade(gen=1000, ftol=0, xtol=0, seed=1)).evolve(population).problem.get_fevals()
    )


def fcmaes_de() -> int:
    return decpp.minimize(
        sphere, N, BOUNDS, popsize=POPULATION, max_evaluations=30_000, rg=np.random.default_rng(1)
    ).nfev


def scipy_de() -> int:
    members = np.random.default_rng(1).uniform(-5, 5, (POPULATION, N))
    return scipy.optimize.differential_evolution(
        sphere, BOUNDS, init=members, maxiter=200, tol=0, polish=False, rng=1
    ).nfev


def diagonal_cma() -> int:
    search = cma.CMAEvolutionStrategy(
        np.ones(N), 1.0, {"CMA_diagonal": True, "bounds": [-5, 5], "verbose": -9, "seed": 1}
    )
    while search.countevals < 2000:
        points = search.ask()
        search.tell(points, [sphere(point) for point in points])
    return search.countevals


def decc(fun: Any, size: int) -> Callable[[], int]:
    keywords = {"method": "decc", "grouping": "static", "grouping_options": {"size": size}}
    return lambda: lsgo.minimize(fun, BOUNDS, maxfev=300_000, rng=1, progress=False, **keywords).nfev


def microseconds(run: Callable[[], int]) -> float:
    evaluations = run()
    return seconds(run) / evaluations * 1e6


def main() -> None:
    warnings.filterwarnings("ignore", module="cma")
    print(hardware())
    points = np.random.default_rng(0).uniform(-5, 5, (32, N))
    # Each figure is net of the objective, called as that side calls it: from Python, or from compiled code.
    bare = per_call(sphere, np.tile(points, (10, 1))) * 1e6
    compiled = seconds(lambda: _repeat_sphere(points[:2], 100_000)) * 10
    peers = {
        run.__name__: microseconds(run) - bare for run in (pygmo_sade, fcmaes_de, scipy_de, diagonal_cma)
    }
    whole, grouped = (microseconds(decc(sphere, size)) - compiled for size in (N, 50))
    for name, cost in (peers | {"lsgo, one group": whole, "lsgo, groups of 50": grouped}).items():
        print(f"{name:20} {cost:7.2f} µs")
    verdict("fastest peer / SaNSDE on one group", min(peers.values()) / whole, least=3)
    verdict("fastest peer / DECC on groups of 50", min(peers.values()) / grouped, least=8)
    bare = per_call(python_sphere, points) * 1e6
    for size in (50, N):
        verdict(
            f"µs over bare Python calls, groups of {size}",
            microseconds(decc(python_sphere, size)) - bare,
            most=1.5,
        )


if __name__ == "__main__":
    main()
