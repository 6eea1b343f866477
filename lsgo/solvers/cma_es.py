"""CMA-ES with restarts, as in BIPOP (Hansen, 2009): wide runs with growing populations, and narrow ones.

Unlike BIPOP's, the narrow runs start from the best point, and a run ends once it cannot catch up with that.
`evolution.py` holds one run's generations.
"""

import itertools
import math

import numpy as np

from lsgo.kernels.compiled import EPS, Floats
from lsgo.numerics.steps import Steps
from lsgo.problem.blocks import rows_that_fit
from lsgo.solvers.evolution import HUGE, Evolution
from lsgo.solvers.subproblem import Ask, Progress, Report, Solver, Subproblem, Work

POPULATION = 32
LEAST_GENERATIONS = 8  # in a turn
WIDE = 0.2  # σ, as a fraction of each range
_GENERATIONS = 200  # that a run with a large population needs
_RUN_SHARE = 0.6  # of the budget that is left
_GROWTH = 4
_LEADING_RUNS = 2
_TRIAL = 10  # evaluations per variable, in which a wide run must overtake a slow local solver
_SLACK = 30  # of the local solver's iterations: a guess at what is left to gain
_POLISHING = 1e-4  # of |f|
_HOPELESS = 30  # spreads of a generation's values
_NEAR = 10  # such spreads
_FORESIGHT = 20  # turns over which a run's pace is extrapolated
_SMALL_GAIN = 0.01  # of |f|


def fitting_population(part: Subproblem, most: int) -> int:
    """The largest with which a run still converges in a good half of the budget that is left."""
    affordable = int((_RUN_SHARE * part.remaining - 40 * part.size) / _GENERATIONS)
    # Among hundreds of variables a larger one costs next to nothing, and feeds more workers.
    least = POPULATION * (1 if part.size > HUGE else min(max(1, part.size // 250), 4))
    return max(POPULATION, min(max(least, min(affordable, most)), rows_that_fit(part.size)))


def fitting_sigma(part: Subproblem, point: Floats, least: float = 1e-7, slack: float = 0.0) -> Steps[float]:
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


def _restarts(part: Subproblem) -> Work:
    """A narrow run competes with a local solver that gains. Once that is trapped, wide ones lead."""
    rng = part.rng
    population = POPULATION // _GROWTH
    smallest = fitting_population(part, POPULATION)
    reach = WIDE if part.start is None else (yield from fitting_sigma(part, part.start))
    progress = part.landscape.progress
    starts_wide = part.independent and (progress > Progress.CRAWLING or part.rugged)
    if not starts_wide:
        slack = _SLACK * part.landscape.pace * (progress is Progress.CRAWLING)
        sigma = yield from fitting_sigma(part, part.best, reach / 1000, slack)
        yield from run(Evolution(part, part.best, sigma, smallest), makes_way=part.independent)
    parked = None
    for restart in itertools.count():
        if part.independent:
            population = fitting_population(part, _GROWTH * population)
            if part.start is None or restart % 3 == 2:
                wide = Evolution(part, part.box.near_centre(rng), WIDE, population)
            else:
                wide = Evolution(part, part.start, min(WIDE, reach * 3 ** (restart % 3)), population)
            if (yield from run(wide, catching_up=restart < _LEADING_RUNS, may_park=True)):
                parked = wide
        if restart or not part.independent:
            narrow = parked or Evolution(part, part.best, reach * 10 ** rng.uniform(-1.8, -0.3), smallest)
            yield from run(narrow)
            parked = None


def run(
    evolution: Evolution, catching_up: bool = False, makes_way: bool = False, may_park: bool = False
) -> Steps[bool]:
    """Turns until the run has converged, stagnates, or cannot catch up with the best point.

    Args:
        catching_up: once the local solver is trapped, rank the run by what it may yet gain. It starts
            slowly, but tends to end lower.
        makes_way: once the local solver is slow or trapped, end at the first turn that gains little.
        may_park: end early, returning True, if it is at the best point and only polishes the last digits.
    """
    part = evolution.part
    population = evolution.population
    generations = max(LEAST_GENERATIONS, int(min(8 * part.size + 400, part.budget / 30, 4000)) // population)
    third = generations // 3
    turn_cost = generations * population
    trials = {Progress.SLOW: _TRIAL, Progress.TRAPPED: math.inf} if catching_up else {}
    lowest = pace = math.inf
    idle_turns = 0
    for turn in itertools.count(1):
        before = part.value
        values = yield from evolution.generations(generations)
        centre = evolution.centre
        yield Ask(centre[None])
        gain = before - part.value
        quartiles = values[:, population // 4]
        last = values[-1]
        spread = last[population // 2] - last[0]
        behind = last[0] - part.value
        fall = 1.5 * float(quartiles[:third].mean() - quartiles[-third:].mean())
        pace = (min(pace, 4 * abs(fall) + spread) + fall) / 2 if math.isfinite(fall) else math.inf
        # Other subproblems shift f between turns, so values count from the best point's.
        if gain > 0 or quartiles.min() - before < lowest:
            lowest = quartiles.min() - before
            idle_turns = 0
        else:
            idle_turns += 1

        progress = part.landscape.progress
        has_overtaken = catching_up and last[0] < before
        values_agree = 0 < last[-1] - last[0] <= 100 * EPS * abs(last[0])  # TolFun
        points_agree = not (
            evolution.deviations > EPS * np.abs(centre) + EPS**2 * part.box.width
        ).any()  # TolX
        stagnates = idle_turns * generations > 40 + 30 * part.size / population
        within_reach = _HOPELESS * spread + max(pace, 0) * min(_FORESIGHT, part.remaining / turn_cost)
        is_hopeless = behind > within_reach > 0
        gives_way = makes_way and progress > Progress.CRAWLING and gain <= _SMALL_GAIN * abs(before)
        is_finished = values_agree or points_agree or stagnates or is_hopeless or gives_way
        only_polishes = behind < _NEAR * spread and max(pace, spread) < _POLISHING * abs(part.value)
        could_run_again = part.remaining > 3 * turn * turn_cost
        is_parked = may_park and only_polishes and could_run_again and not is_finished

        progress = Progress.TRAPPED if has_overtaken and progress is Progress.SLOW else progress
        is_on_trial = turn * turn_cost < trials.get(progress, 0) * part.size
        leads = is_on_trial and not (is_finished or is_parked) and math.isfinite(pace + spread)
        yield Report(max(pace, spread, gain) if leads else None, has_overtaken=has_overtaken)
        if is_finished or is_parked:
            return bool(is_parked)
    raise AssertionError("turns never end")


def _first_turn_cost(size: int) -> int:
    return max(size, LEAST_GENERATIONS * POPULATION)


def _is_cheap(part: Subproblem) -> bool:
    return 8 * _first_turn_cost(part.size) < part.budget


CMAES = Solver(_restarts, _first_turn_cost, is_cheap=_is_cheap, takes_over=True)
