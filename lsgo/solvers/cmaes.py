"""CMA-ES with restarts: wide runs with ever larger populations, and narrow ones around the best point."""

import itertools
import math

import numpy as np

from lsgo.kernels.compiled import EPS, Floats
from lsgo.numerics.steps import Steps
from lsgo.problem.blocks import rows_that_fit
from lsgo.solvers.evolution import HUGE, Evolution, Rates, strategy_parameters
from lsgo.solvers.part import Ask, Part, Solver, Turns, Verdict, Work, alone

__all__ = ["CMAES", "Rates", "cmaes", "evolve", "fitting_population", "fitting_sigma", "strategy_parameters"]

POPULATION = 32
LEAST_GENERATIONS = 8  # in a turn
WIDE = 0.2  # σ, as a fraction of each range
_GENERATIONS = 200  # that a run with a large population needs
_RUN_SHARE = 0.6  # of the budget that is left
_GROWTH = 4
_LEADING_RUNS = 2
_TRIAL = 10  # evaluations per variable, in which a wide run must overtake a slow local solver
_TRIAL_AMONG_KINKS = 20  # the same for a run from the best point, against one that crawls
_SLACK = 30  # of the local solver's iterations: a guess at what is left to gain
_POLISHING = 1e-4  # of |f|
_HOPELESS = 30  # spreads of a generation's values


def cmaes(part: Part) -> Turns:
    return alone(part, _restarts(part))


def evolve(part: Part, mean: Floats, sigma: float, population: int, catching_up: bool = False) -> Turns:
    """One run from `mean`, with `sigma` as a fraction of each range. It ends when it has converged."""
    return alone(part, _run(Evolution(part, mean, sigma, population), catching_up))


def fitting_population(part: Part, most: int) -> int:
    """The largest with which a run still converges in a good half of the budget that is left."""
    affordable = int((_RUN_SHARE * part.remaining - 40 * part.size) / _GENERATIONS)
    # Among hundreds of variables a larger one costs next to nothing, and feeds more workers.
    least = POPULATION * (1 if part.size > HUGE else min(max(1, part.size // 250), 4))
    return max(POPULATION, min(max(least, min(affordable, most)), rows_that_fit(part.size)))


def fitting_sigma(part: Part, point: Floats, least: float = 1e-7, slack: float = 0.0) -> Steps[float]:
    """A little more than the longest steps from `point` that often gain. A roomy box says nothing of them.

    At a kink only tiny steps gain, so there a step may lose up to `slack`.
    """
    sigma = WIDE
    while sigma > least:
        moves = sigma * part.box.width * part.rng.standard_normal((4, part.size))
        values = yield Ask(part.box.clip(np.vstack([point, point + moves, point - moves])))
        if np.sum(values[1:] < values[0] + slack + part.noise.tolerance(values[0])) >= 2:
            break
        sigma /= 3
    return min(WIDE, 3 * sigma)


def _restarts(part: Part) -> Work:
    """A narrow run competes with a local solver that gains. Once that is trapped, wide ones lead."""
    rng, population, reach = part.rng, POPULATION // _GROWTH, WIDE
    smallest = fitting_population(part, POPULATION)
    if part.start is not None:
        reach = yield from fitting_sigma(part, part.start)
    if not (part.independent and (part.verdict > Verdict.CRAWLING or part.rugged)):
        slack = _SLACK * part.pace * (part.verdict is Verdict.CRAWLING)
        sigma = yield from fitting_sigma(part, part.best, reach / 1000, slack)
        yield from _run(Evolution(part, part.best, sigma, smallest), makes_way=part.independent)
    parked = None
    for run in itertools.count():
        if part.independent:
            population = fitting_population(part, _GROWTH * population)
            if part.start is None or run % 3 == 2:
                start, sigma = part.box.near_centre(rng), WIDE
            else:
                start, sigma = part.start, min(WIDE, reach * 3 ** (run % 3))
            wide = Evolution(part, start, sigma, population)
            if (yield from _run(wide, catching_up=run < _LEADING_RUNS, may_park=True)):
                parked = wide
        if run or not part.independent:
            narrow = parked or Evolution(part, part.best, reach * 10 ** rng.uniform(-1.8, -0.3), smallest)
            yield from _run(narrow)
            parked = None


def _run(
    evolution: Evolution, catching_up: bool = False, makes_way: bool = False, may_park: bool = False
) -> Steps[bool]:
    """Turns until the run has converged, stagnates, or cannot catch up with the best point.

    Args:
        catching_up: once the local solver is trapped, rank the run by what it may yet gain. It starts
            slowly, but tends to end lower.
        makes_way: lead for a while if the local solver crawls. Once that is slow or trapped, end at the
            first turn that gains little.
        may_park: end early, returning True, if it is at the best point and only polishes the last digits.
    """
    part, population = evolution.part, evolution.population
    generations = max(LEAST_GENERATIONS, int(min(8 * part.size + 400, part.budget / 30, 4000)) // population)
    third, turn_cost = generations // 3, generations * population
    trial = {Verdict.SLOW: _TRIAL, Verdict.TRAPPED: math.inf} if catching_up else {}
    trial |= {Verdict.CRAWLING: _TRIAL_AMONG_KINKS} if makes_way else {}
    lowest, idle_turns, pace = math.inf, 0, math.inf
    for turn in itertools.count(1):
        before = part.value
        values = yield from evolution.generations(generations)
        centre = evolution.centre
        yield Ask(centre[None])
        quartiles, last, has_gained = values[:, population // 4], values[-1], part.value < before
        spread, behind = last[population // 2] - last[0], last[0] - part.value
        progress = 1.5 * float(quartiles[:third].mean() - quartiles[-third:].mean())
        pace = (min(pace, 4 * abs(progress) + spread) + progress) / 2 if math.isfinite(progress) else math.inf
        # Other parts shift f between turns, so values count from the best point's.
        is_idle = not (has_gained or quartiles.min() - before < lowest)
        lowest, idle_turns = (lowest, idle_turns + 1) if is_idle else (quartiles.min() - before, 0)
        is_finished = (
            0 < last[-1] - last[0] <= 100 * EPS * abs(last[0])
            or not (evolution.deviations > EPS * np.abs(centre) + EPS**2 * part.box.width).any()
            or behind > _HOPELESS * spread + max(pace, 0) * min(20, part.remaining / turn_cost) > 0
            or idle_turns * generations > 40 + 30 * part.size / population
            or (makes_way and part.verdict > Verdict.CRAWLING and before - part.value <= 0.01 * abs(before))
        )
        if catching_up and last[0] < before and part.verdict is Verdict.SLOW:
            part.verdict = Verdict.TRAPPED
        is_parked = may_park and behind < 10 * spread and max(pace, spread) < _POLISHING * abs(part.value)
        is_parked &= not is_finished and part.remaining > 3 * turn * turn_cost
        leads = turn * turn_cost < trial.get(part.verdict, 0) * part.size and not (is_finished or is_parked)
        yield max(pace, spread, before - part.value) if leads and math.isfinite(pace + spread) else None
        if is_finished or is_parked:
            return bool(is_parked)
    raise AssertionError("turns never end")


def _first_turn_cost(size: int) -> int:
    return max(size, LEAST_GENERATIONS * POPULATION)


def _is_cheap(part: Part) -> bool:
    return 8 * _first_turn_cost(part.size) < part.budget


CMAES = Solver(_restarts, _first_turn_cost, is_cheap=_is_cheap, takes_over=True)
