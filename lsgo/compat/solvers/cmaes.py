"""`lsgo.solvers.cmaes`."""

from lsgo.compat.solvers.part import Part, Turns, alone
from lsgo.kernels.compiled import Floats
from lsgo.solvers.cma_es import CMAES, fitting_population, fitting_sigma, run
from lsgo.solvers.evolution import Evolution, Rates, strategy_parameters

__all__ = ["CMAES", "Rates", "cmaes", "evolve", "fitting_population", "fitting_sigma", "strategy_parameters"]


def cmaes(part: Part) -> Turns:
    return alone(part, CMAES.work(part))


def evolve(part: Part, mean: Floats, sigma: float, population: int, catching_up: bool = False) -> Turns:
    return alone(part, run(Evolution(part, mean, sigma, population), catching_up))
