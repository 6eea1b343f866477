"""Each optimiser's own cost per evaluation at n = 1000, on one trivial compiled objective.

OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python -m perf.speed.peers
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
from lsgo.kernels.compiled import Floats
from perf.speed.timing import hardware, seconds, verdict

N = 1000
POPULATION = 50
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


def decc(fun: Any, size: int, n: int = N) -> Callable[[], int]:
    keywords = {"method": "decc", "grouping": "static", "grouping_options": {"size": size}}
    bounds = np.tile([-5.0, 5.0], (n, 1))
    maxfev = 300_000 * N // n
    return lambda: lsgo.minimize(fun, bounds, maxfev=maxfev, rng=1, progress=False, **keywords).nfev


def bare_calls(fun: Any) -> Callable[[], int]:
    points = list(np.random.default_rng(0).uniform(-5, 5, (POPULATION, N))) * 1000
    return lambda: len([fun(point) for point in points])


def compiled_calls(n: int = N) -> int:
    _repeat_sphere(np.ones((2, n)), calls := 10**9 // n)
    return calls


def microseconds(runs: dict[str, Callable[[], int]], rounds: int = 7) -> dict[str, float]:
    """The least time per evaluation. The runs take turns, so that a slow spell of the machine hits all."""
    evaluations = {name: run() for name, run in runs.items()}
    timings = [{name: seconds(run, 1) for name, run in runs.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in timings) / count * 1e6 for name, count in evaluations.items()}


def main() -> None:
    warnings.filterwarnings("ignore", module="cma")
    print(hardware())
    # Each side is paired with the objective alone, called as that side calls it.
    peers = {run.__name__: (run, "from Python") for run in (pygmo_sade, fcmaes_de, scipy_de, diagonal_cma)}
    sides = peers | {
        "one group": (decc(sphere, N), "compiled"),
        "one group of 10,000": (decc(sphere, 10 * N, 10 * N), "compiled, large"),
        "groups of 50": (decc(sphere, 50), "compiled"),
        "one group, Python": (decc(python_sphere, N), "plain"),
        "groups of 50, Python": (decc(python_sphere, 50), "plain"),
    }
    alone = {
        "from Python": bare_calls(sphere),
        "compiled": compiled_calls,
        "compiled, large": lambda: compiled_calls(10 * N),
        "plain": bare_calls(python_sphere),
    }
    total = microseconds(alone | {name: run for name, (run, _) in sides.items()})
    own = {name: total[name] - total[objective] for name, (_, objective) in sides.items()}
    for name, cost in own.items():
        print(f"{name:22} {cost:7.2f} µs")
    fastest = min(own[name] for name in peers)
    verdict("fastest peer / SaNSDE on one group", fastest / own["one group"], least=3)
    verdict("SaNSDE on 10,000 / on 1000", own["one group of 10,000"] / own["one group"], most=10)
    verdict("fastest peer / DECC on groups of 50", fastest / own["groups of 50"], least=8)
    for name in ("one group, Python", "groups of 50, Python"):
        verdict(f"µs over bare calls, {name}", own[name], most=1.5)


if __name__ == "__main__":
    main()
