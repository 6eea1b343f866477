"""The first structures of a single value. They have no groups, which only cost while a descent gains."""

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
from lsgo.solvers.block_descent import has_many_blocks
from lsgo.solvers.subproblem import Progress, Subproblem

_MOST_TURNS = 12
_LIVELY = 0.02  # the share of a descent's whole gain that its last turn made
_BLURRED = 1e-4  # a noise level of this much of |f| would spoil the tests for links
_SAMPLES = 16  # of the box, at most
_MOST_SAMPLED_BESIDE_A_START = 48  # variables
# Evaluations per variable.
_FIRST_CALLS = 10  # by which L-BFGS has as a rule caught up with the blocks
_FIRST_CALLS_IF_NOISY = 20
_OPENING_OF_MANY_WORKERS = 40
_HEAD_START = 1  # of the leading solver
_EXPLORATION = 0.08


def open_single_value(task: Task, given: Decomposition | None = None) -> Structure:
    """`given` is the user's decomposition."""
    _find_start(task.evaluator, task.rng)
    first = FirstCalls(task, given)
    return first if first.arms else first.successor()


def _find_start(evaluator: Evaluator, rng: np.random.Generator) -> None:
    """A point where f has not failed."""
    box = evaluator.box
    penalties = evaluator.screen_failure_values()
    if evaluator.nfev:
        penalties.screen(np.array([evaluator.best_value]), evaluator.best_value)
    # Among many variables a sample beats the user's start only by luck, and is then a worse place to begin.
    if not evaluator.nfev or box.free.size <= _MOST_SAMPLED_BESIDE_A_START:
        count = min(_SAMPLES, 1 + box.free.size // 4, rows_that_fit(box.lower.size))
        evaluator.points(np.vstack([box.near_centre(rng), box.sample(rng, count)]))
    while not (math.isfinite(evaluator.best_value) and penalties.has_seen_others):
        finite_point(evaluator, rng)


class FirstCalls(SingleValue):
    """Among many variables, the solvers that step before a whole gradient is paid for."""

    def __init__(self, task: Task, given: Decomposition | None) -> None:
        super().__init__(task)
        self._given = given
        self._began = task.evaluator.nfev
        whole = self.whole = Subproblem(task.evaluator, task.evaluator.box.free, task.rng)
        if has_many_blocks(whole):
            self.arms = list(arms_on(whole, "first", task.solvers))
        if self.is_random:  # which one leads depends on the size of the noise, so both are tried at once
            spsa_first = [arm._replace(rate=math.inf) for arm in reversed(self.arms)]
            self.arms = spsa_first[:1] if self.is_drowned else spsa_first

    def plan(self) -> Plan:
        return Plan(self.arms, _HEAD_START * self.whole.size, _EXPLORATION, may_finish=False)

    def revised(self, outcomes: Sequence[Outcome]) -> Structure | None:
        calls = _FIRST_CALLS_IF_NOISY if self.is_random else _FIRST_CALLS
        is_over = self.evaluator.nfev - self._began >= calls * self.whole.size
        has_stalled = outcomes[0].report.is_finished and not self.is_random
        return self.successor() if is_over or has_stalled else None

    def successor(self) -> Structure:
        evaluator = self.evaluator
        if self.is_drowned:
            return Averaging(self.task, self.tracker, evaluator.best_x if self.arms else evaluator.x0)
        opening = Opening(self, self._given)
        return opening if opening.descents else opening.grouped()


class Opening(SingleValue):
    """An easy problem is solved for less than its grouping would cost. Its gains shrink quickly."""

    def __init__(self, before: FirstCalls, given: Decomposition | None) -> None:
        task = before.task
        super().__init__(task, before)
        self._given = given
        self._whole = before.whole
        self._is_blurred = self.noise_level > _BLURRED * abs(self._whole.value)
        self._gains: list[float] = []
        local = [arm for arm in arms_on(self._whole, "whole", task.solvers) if arm.solver.is_local]
        self.descents = local[:1]
        self.arms = [*before.arms, *self.descents]

    def plan(self) -> Plan:
        return Plan(self.descents, exploration=0.0)

    def regrouped(self, outcomes: Sequence[Outcome]) -> Structure | None:
        gains = self._gains
        gains.append(outcomes[0].gain)
        is_converging = len(gains) < 3 or gains[-1] < gains[-3] / 10
        is_trapped = self._whole.landscape.progress is Progress.TRAPPED
        goes_on = (is_converging and len(gains) < _MOST_TURNS) or self._is_better_for_many_workers()
        return None if goes_on and not is_trapped else self.grouped()

    def _is_better_for_many_workers(self) -> bool:
        """Gradients keep them busy, where grouping asks for few points at a time and gains nothing."""
        evaluator = self.evaluator
        is_early = evaluator.nfev < _OPENING_OF_MANY_WORKERS * self._whole.size
        return evaluator.batch_size > 1 and is_early and self._gains[-1] > _LIVELY * sum(self._gains)

    def grouped(self) -> Groups:
        return Groups(self, self._given, self._whole.landscape, self._is_blurred)
