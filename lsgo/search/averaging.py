"""The last structure of a noisy value: a search below the noise, whose result is an average."""

import math
from collections.abc import Sequence

import numpy as np

from lsgo.kernels.compiled import Floats
from lsgo.numerics.noise_tracker import NoiseTracker
from lsgo.search.portfolio import SOLVERS
from lsgo.search.selection import recommend_mean
from lsgo.search.structure import Arm, Outcome, Plan, Structure, Task
from lsgo.solvers.cma_es import WIDE, fitting_population, fitting_sigma
from lsgo.solvers.evolution import Evolution
from lsgo.solvers.subproblem import Report, Subproblem, Work

_POPULATION = 64  # at most
_TURNS = 60  # in the budget, at least
_MOST_CENTRES = 256
_TURNS_PER_ESTIMATE = 4
_LAST_SHARES = (0.15, 0.0, 0.4)  # of the centres, that make an average. The first is the likeliest


class Averaging(Structure):
    """An evolution strategy's mean, averaged over many generations, is far better than any of its samples
    (Polyak and Juditsky, 1992). It starts at `start`, or else wide in the middle of the box.
    """

    is_random = True

    def __init__(self, task: Task, tracker: NoiseTracker, start: Floats | None) -> None:
        super().__init__(task)
        self._tracker = tracker
        self._whole = Subproblem(task.evaluator, task.evaluator.box.free, task.rng)
        self._start = None if start is None else start[self._whole.variables]
        self._luckiest = task.evaluator.best_x.copy()
        self._centres: list[Floats] = []

    def plan(self) -> Plan:
        arms = [Arm("cmaes", SOLVERS["cmaes"], "noisy", self._whole, self._evolve(), rate=math.inf)]
        if self._whole.integer is not None and "steps" in self.task.solvers:
            # A unit step may stand clear of noise that hides all else.
            steps = SOLVERS["steps"]
            arms.append(Arm("steps", steps, "noisy", self._whole, steps.work(self._whole), weight=0.1))
        return Plan(arms, exploration=1.0)

    def _evolve(self) -> Work:
        part = self._whole
        start = part.box.near_centre(part.rng) if self._start is None else self._start
        sigma = WIDE if self._start is None else (yield from fitting_sigma(part, start))
        evolution = Evolution(part, start, sigma, fitting_population(part, _POPULATION))
        generations = max(1, int(min(part.remaining / _TURNS, 20 * part.size)) // evolution.population)
        while True:
            affordable = max(1, int(part.remaining) // evolution.population)
            yield from evolution.generations(min(generations, affordable))
            self._centres.append(part.context(evolution.centre))
            if len(self._centres) > _MOST_CENTRES:  # the later half is all that counts
                del self._centres[: _MOST_CENTRES // 2]
            yield Report(0.0)

    @property
    def noise_level(self) -> float:
        return self._tracker.tolerance

    def prepare(self, team: Sequence[Arm]) -> None:
        self._tracker.refresh()
        self._whole.noise = self._tracker.noise

    def revised(self, outcomes: Sequence[Outcome]) -> None:
        if outcomes[0].arm.name == "cmaes" and len(self._centres) % _TURNS_PER_ESTIMATE == 0:
            recommend_mean(self.evaluator, self._average(_LAST_SHARES[0]))

    def candidates(self) -> list[Floats]:
        averages = [self._average(share) for share in _LAST_SHARES if self._centres]
        has_whole_numbers = self._whole.integer is not None
        return [*averages, self._luckiest, *[self.evaluator.best_x.copy()] * has_whole_numbers]

    def _average(self, last_share: float) -> Floats:
        last = self._centres[-1 - int(last_share * len(self._centres)) :]
        return self.evaluator.box.clip(np.mean(last, axis=0))
