"""Other libraries' optimisers, restarted until the end. None plans by the budget, so one run serves all."""

import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize

from perf.quality.problem import Floats, Problem, cost_of

LARGEST_FOR_FULL_CMA = 200
_GENERATIONS_BETWEEN_CHECKS = 10  # pycma's tests for stopping cost as much as a generation


class _Spent(Exception):
    pass


class Referee:
    """Counts a rival's evaluations, and notes where it stands at each budget."""

    def __init__(self, problem: Problem, seed: int, budgets: Sequence[int], target: float | None) -> None:
        self.problem, self.nfev, self.scores = problem, 0, []
        self._observed, self._budgets, self._target = problem.observed(seed), budgets, target
        self._best_value, self._best_x = np.inf, problem.lower
        self._means: dict[int, tuple[float, Floats]] = {}

    def __call__(self, points: Floats) -> Floats:
        values = self._observed(points)
        if not np.isfinite(values).all():
            values = np.nan_to_num(values, nan=1e300, posinf=1e300)
        self._count(points, values)
        return values

    def value(self, x: Floats) -> float:
        return float(self(np.clip(x, self.problem.lower, self.problem.upper)[None])[0])

    def residuals(self, x: Floats) -> Floats:
        residuals = self.problem.residuals(x)
        self._count(x[None], np.array([cost_of(residuals)]))
        return residuals

    def _count(self, points: Floats, values: Floats) -> None:
        start = 0
        while start < len(points):
            counted = values[start : start + self._budgets[len(self.scores)] - self.nfev]
            if counted.min() < self._best_value:
                self._best_value, self._best_x = counted.min(), points[start + counted.argmin()].copy()
            if self._target is not None and self._best_value <= self._target:
                self.nfev += int(np.argmax(counted <= self._target)) + 1
                self.scores += [self._best_value] * (len(self._budgets) - len(self.scores))
                raise _Spent
            start, self.nfev = start + counted.size, self.nfev + counted.size
            if self.nfev == self._budgets[len(self.scores)]:
                self.scores.append(self._score())
                if len(self.scores) == len(self._budgets):
                    raise _Spent

    def generation(self, restart: int, fractions: Floats) -> Floats:
        """The values of a population in the unit box. Under noise, its mean is what is recommended."""
        lower, upper = self.problem.lower, self.problem.upper
        points = np.clip(lower + fractions * (upper - lower), lower, upper)
        values = self(points)
        if self.problem.with_noise:
            self._means[restart] = values.mean(), points.mean(axis=0)
        return values

    def _score(self) -> float:
        if not self.problem.with_noise:
            return self._best_value
        _, recommended = min(self._means.values(), key=lambda mean: mean[0], default=(0, self._best_x))
        return self.problem.true_value(recommended)

    def run(self, rival: "Rival", seed: int, *, begins_at_x0: bool = False) -> "Referee":
        with suppress(_Spent), np.errstate(all="ignore"):
            if self.problem.x0 is not None and not begins_at_x0:
                self(self.problem.x0[None])
            rival(self, np.random.default_rng(seed))
        return self


Rival = Callable[[Referee, np.random.Generator], None]


def lbfgsb(referee: Referee, rng: np.random.Generator) -> None:
    """SciPy's "2-point" differences, taken as one block. The tolerances never stop it early."""
    _, lower, upper, x0, *_ = referee.problem
    start = lower + rng.uniform(0.45, 0.55, lower.size) * (upper - lower) if x0 is None else x0

    def value_and_gradient(x: Floats) -> tuple[float, Floats]:
        x = np.clip(x, lower, upper)
        step = 2**-26 * np.maximum(1, np.abs(x))
        points, moved = np.tile(x, (x.size + 1, 1)), np.where(x + step <= upper, x + step, x - step)
        np.fill_diagonal(points[1:], moved)
        values = referee(points)
        return values[0], (values[1:] - values[0]) / (moved - x)

    options = {"maxfun": np.inf, "maxiter": np.inf, "ftol": 1e-15, "gtol": 1e-10}
    bounds = scipy.optimize.Bounds(lower, upper)
    while True:
        scipy.optimize.minimize(
            value_and_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        start = rng.uniform(lower, upper)


def _local_starts(problem: Problem, rng: np.random.Generator) -> Iterator[Floats]:
    yield problem.x0.copy()
    while True:
        yield rng.uniform(problem.lower, problem.upper)


def powell(referee: Referee, rng: np.random.Generator) -> None:
    bounds = scipy.optimize.Bounds(referee.problem.lower, referee.problem.upper)
    options = {"maxfev": np.inf, "maxiter": np.inf, "ftol": 1e-12}
    for start in _local_starts(referee.problem, rng):
        scipy.optimize.minimize(referee.value, start, method="Powell", bounds=bounds, options=options)


def bobyqa(referee: Referee, rng: np.random.Generator) -> None:
    """NLopt's, on 2n + 1 points. Its first radius is DFO-LS's default, a tenth of the start's size."""
    import nlopt

    _, lower, upper, x0, *_ = referee.problem
    radius = min(0.1 * max(1, np.abs(x0).max()), (upper - lower).min() / 4)
    for start in _local_starts(referee.problem, rng):
        search, interruptions = nlopt.opt(nlopt.LN_BOBYQA, start.size), []

        def value(x: Floats, gradient: Floats, search: Any = search, kept: list = interruptions) -> float:
            try:
                return referee.value(x)
            except Exception as error:  # NLopt would hide it behind its own
                kept.append(error)
                search.force_stop()
                return np.inf

        search.set_min_objective(value)
        search.set_lower_bounds(lower)
        search.set_upper_bounds(upper)
        search.set_initial_step(radius)
        search.set_xtol_abs(1e-9)
        with suppress(nlopt.ForcedStop, nlopt.RoundoffLimited):
            search.optimize(start)
        if interruptions:
            raise interruptions[0]


def trust_region_reflective(referee: Referee, rng: np.random.Generator) -> None:
    """SciPy's `least_squares` with its default method and differences."""
    bounds = referee.problem.lower, referee.problem.upper
    for start in _local_starts(referee.problem, rng):
        scipy.optimize.least_squares(referee.residuals, start, bounds=bounds, ftol=1e-12, gtol=1e-12)


def dfols(referee: Referee, rng: np.random.Generator) -> None:
    import dfols

    bounds = referee.problem.lower, referee.problem.upper
    for start in _local_starts(referee.problem, rng):
        dfols.solve(referee.residuals, start, bounds=bounds, maxfun=100 * start.size, do_logging=False)


def _starts(problem: Problem, rng: np.random.Generator) -> Iterator[tuple[Floats, float]]:
    """Means and deviations in the unit box. A start is trusted to about the size of its own entries."""
    if problem.x0 is None:
        yield rng.uniform(0.45, 0.55, problem.size), 0.25
        while True:
            yield rng.uniform(0.2, 0.8, problem.size), 0.25
    width = problem.upper - problem.lower
    deviation = min(0.25, float(np.median(0.3 * np.maximum(1, np.abs(problem.x0)) / width)))
    for restart in itertools.count():
        yield (problem.x0 - problem.lower) / width, min(0.25, deviation * 3**restart)


def pycma(referee: Referee, rng: np.random.Generator, *, diagonal: bool) -> None:
    """The population doubles at each restart. `cma`'s own map into the box takes a generation at once."""
    import cma

    warnings.filterwarnings("ignore", module="cma")
    into_box = cma.transformations.BoxConstraintsLinQuadTransformation([[0, 1]])
    for restart, (mean, deviation) in enumerate(_starts(referee.problem, rng)):
        options = {
            "CMA_diagonal": diagonal,
            "popsize_factor": 2**restart,
            "maxstd": 1 / 3,
            "tolx": 1e-15,
            "tolflatfitness": 10,
            "verbose": -9,
            "seed": int(rng.integers(1, 2**31)),
        }
        search = cma.CMAEvolutionStrategy(into_box.inverse(mean), deviation, options)
        while not search.stop():
            for _ in range(_GENERATIONS_BETWEEN_CHECKS):
                points = search.ask()
                fractions = into_box(np.concatenate(points)).reshape(len(points), -1)
                search.tell(points, referee.generation(restart, fractions).tolist())


def crfmnes(referee: Referee, rng: np.random.Generator) -> None:
    """fcmaes' CR-FM-NES with its default of 32 members, doubled at a restart once all values agree."""
    from fcmaes.crfmnescpp import CRFMNES_C

    size = referee.problem.size
    for restart, (mean, deviation) in enumerate(_starts(referee.problem, rng)):
        # Mirrored at the bounds, it did better than with its own penalty on three of five problems.
        search = CRFMNES_C(size, None, mean, deviation, popsize=32 * 2 ** min(restart, 5), rg=rng)
        flat = 0
        while flat < 10 and (points := search.ask()) is not None and np.isfinite(points).all():
            values = referee.generation(restart, _folded(points))
            flat = flat + 1 if np.ptp(values) <= 1e-12 * max(1, abs(values[0])) else 0
            if search.tell(values):
                break


def _folded(points: Floats) -> Floats:
    return np.abs(points - 2 * np.round(points / 2))


RIVALS: dict[str, Rival] = {
    "L-BFGS-B": lbfgsb,
    "diagonal CMA": partial(pycma, diagonal=True),
    "full CMA": partial(pycma, diagonal=False),
    "CR-FM-NES": crfmnes,
}


def rivals_for(size: int) -> list[str]:
    return [name for name in RIVALS if name != "full CMA" or size <= LARGEST_FOR_FULL_CMA]
