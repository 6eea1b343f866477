"""The first structure of a single value: no groups yet, as a descent gains while they would only cost."""

import math
from collections.abc import Sequence

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.probe import finite_point
from lsgo.problem.blocks import rows_that_fit
from lsgo.problem.decomposition import Decomposition
from lsgo.search.averaging import Averaging
from lsgo.search.groups import Groups
from lsgo.search.portfolio import arms_on
from lsgo.search.single_value import SingleValue
from lsgo.search.structure import Outcome, Plan, Structure, Task
from lsgo.solvers.subproblem import Progress, Subproblem

_MOST_TURNS = 12
_BLURRED = 1e-4  # a noise level of this much of |f| would spoil the tests for links


def open_single_value(task: Task, given: Decomposition | None = None) -> Structure:
    """`given` is the user's decomposition."""
    evaluator = task.evaluator
    _find_start(evaluator, task.rng)
    opening = Opening(task, given)
    if opening.is_drowned:
        return Averaging(task, opening.tracker, evaluator.x0)
    return opening if opening.arms else opening.grouped()


def _find_start(evaluator: Evaluator, rng: np.random.Generator) -> None:
    """A point where f has not failed."""
    box = evaluator.box
    penalties = evaluator.screen_failure_values()
    if evaluator.nfev:
        penalties.screen(np.array([evaluator.best_value]), evaluator.best_value)
    count = min(16, 1 + box.free.size // 4, rows_that_fit(box.lower.size))
    evaluator.points(np.vstack([box.near_centre(rng), box.sample(rng, count)]))
    while not (math.isfinite(evaluator.best_value) and penalties.has_seen_others):
        finite_point(evaluator, rng)


class Opening(SingleValue):
    """An easy problem is solved for less than its grouping would cost. Its gains shrink quickly."""

    def __init__(self, task: Task, given: Decomposition | None) -> None:
        super().__init__(task)
        self._given = given
        self._whole = Subproblem(task.evaluator, task.evaluator.box.free, task.rng)
        self._is_blurred = self.noise_level > _BLURRED * abs(self._whole.value)
        self._gains: list[float] = []
        self.arms = [arm for arm in arms_on(self._whole, "whole", task.solvers) if arm.solver.is_local]

    def plan(self) -> Plan:
        return Plan(self.arms[:1], exploration=0.0)

    def regrouped(self, outcomes: Sequence[Outcome]) -> Structure | None:
        gains = self._gains
        gains.append(outcomes[0].gain)
        is_converging = len(gains) < 3 or gains[-1] < gains[-3] / 10
        is_trapped = self._whole.landscape.progress is Progress.TRAPPED
        return None if is_converging and len(gains) < _MOST_TURNS and not is_trapped else self.grouped()

    def grouped(self) -> Groups:
        return Groups(self, self._given, self._whole.landscape, self._is_blurred)
