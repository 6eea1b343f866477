"""The default method: it runs the loop, and checks an end before it accepts one."""

from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto

import numpy as np

from lsgo.evaluation.evaluator import Ending, ReserveReached
from lsgo.problem.variables import Variables
from lsgo.search.edges import Edges, find_edges
from lsgo.search.loop import turns
from lsgo.search.open_bounds import HiddenLimits, anchored_at_best
from lsgo.search.selection import reserve_of, select
from lsgo.search.stopping import Patience
from lsgo.search.structure import Structure, Task

_WAIT_AT_AN_EDGE = 10  # gradients without gain, after which failed calls are suspected
_FAILURES_AT_AN_EDGE = 10  # likewise, in failed calls, gain or no gain
_LAST_SCAN = 1 / 8  # of the calls without gain
_MOST_IDLE_TURNS = 1000  # in a row, that ask for nothing


class _Pause(Enum):
    OVER = auto()
    NEW_EDGES = auto()
    BENT = auto()
    RESERVE = auto()


class Search:
    """Attributes:
    structure: the latest one.
    edges: those of a region where the objective fails, as last seen at the best point.
    limits: what is known of the variables that lack a bound.
    """

    structure: Structure | None = None

    def __init__(self, task: Task, variables: Variables, begin: Callable[[Task], Structure]) -> None:
        """`begin` gives the first structure. It starts from the best point, if there is one."""
        self._task = task
        self._variables = variables
        self._begin = begin
        self._box = task.evaluator.box
        self._failures_at_edges = 0
        self._value_at_edges = np.inf
        self._ending = Ending.CONVERGED
        self.edges: Edges | None = None
        self.limits = HiddenLimits(task.evaluator, variables)

    @property
    def is_unfinished(self) -> bool:
        return self.structure is not None and self.structure.is_unfinished

    @property
    def _failures(self) -> int:
        """The calls so far that failed, or gave a failure value."""
        evaluator = self._task.evaluator
        return evaluator.nfail + evaluator.screen_failure_values().count

    def run(self) -> None:
        """Until the run ends. It begins again whenever the best point needs other bounds or coordinates."""
        evaluator = self._task.evaluator
        evaluator.enter("optimising")
        evaluator.screen_failure_values()
        while True:
            with evaluator.within(self.edges.box if self.edges and not self.edges.is_oblique else self._box):
                task = self._task
                variables = self._variables
                if _needs_new_coordinates(task, variables):
                    nested, variables = anchored_at_best(evaluator, variables)
                    task = task._replace(evaluator=nested, report=self._reporter(variables))
                if self._search(task, variables) is _Pause.OVER:
                    evaluator.end(self._ending)
                    return

    def _reporter(self, variables: Variables) -> Callable[..., None]:
        return lambda found: self._task.report(self._variables.inward(variables.outward(found)))

    def _search(self, task: Task, variables: Variables) -> _Pause:
        """Under noise, it keeps some evaluations for the choice of the result."""
        evaluator = task.evaluator
        first = self.structure = self._begin(task)
        if not (first.is_random and first.needs_reserve):
            return self._take_turns(first, variables)
        pause = _Pause.RESERVE
        reserve = reserve_of(evaluator)
        with evaluator.holding_back(reserve), suppress(ReserveReached):
            pause = self._take_turns(first, variables)
        if pause is _Pause.RESERVE:
            select(evaluator, self.structure.candidates(), evaluator.remaining)
            if chosen := self._task.evaluator.recommended:  # in case a checkpoint's budget has been raised
                self._task.evaluator.start_at(chosen.x)
        elif pause is _Pause.OVER:
            select(evaluator, self.structure.candidates(), min(reserve, max(100, evaluator.nfev // 10)))
        return pause

    def _take_turns(self, first: Structure, variables: Variables) -> _Pause:
        task = first.task
        evaluator = task.evaluator
        patience = Patience(task)
        idle_turns = 0
        asked = evaluator.asked
        for structure in turns(first):
            assert isinstance(structure, Structure)
            self.structure = structure
            idle_turns = idle_turns + 1 if evaluator.asked == asked else 0
            asked = evaluator.asked
            if variables.has_hidden_limits:
                self.limits.test()
                if _needs_new_coordinates(task, variables):
                    return _Pause.BENT
            if is_over := patience.is_over(structure):
                structure.try_long_steps(_LAST_SCAN * patience.waited)
                is_over = patience.is_over(structure)
            is_stuck = patience.waited > _WAIT_AT_AN_EDGE * structure.gradient_cost
            if (is_over or is_stuck or self._keeps_failing(structure)) and self._has_new_edges():
                return _Pause.NEW_EDGES
            if is_over or idle_turns > _MOST_IDLE_TURNS:
                self._ending = Ending.NO_GAIN if is_over else Ending.EXHAUSTED
                return _Pause.OVER
        self.limits.test()
        self._ending = first.ending
        return _Pause.NEW_EDGES if self._has_new_edges() else _Pause.OVER

    def _keeps_failing(self, structure: Structure) -> bool:
        """A descent may also creep along an edge. Looks on this ground grow ever rarer."""
        return self._failures > 2 * self._failures_at_edges + _FAILURES_AT_AN_EDGE * structure.gradient_cost

    def _has_new_edges(self) -> bool:
        """Whether the search should go on within other bounds. Each look needs a gain since the last."""
        evaluator = self._task.evaluator
        gain = self._value_at_edges - evaluator.best_value
        has_gained = gain > 1e-9 * abs(evaluator.best_value)
        is_suspected = self.edges is not None or self._failures > self._failures_at_edges
        if not (is_suspected and has_gained and self._task.may_probe):
            return False
        was_narrowed = self.edges is not None and not self.edges.is_oblique
        box = evaluator.box
        with evaluator.within(self._box):
            self.edges = find_edges(evaluator, self._task.rng)
        self._failures_at_edges = self._failures
        self._value_at_edges = evaluator.best_value
        if self.edges is None or self.edges.is_oblique:
            return was_narrowed
        return not np.allclose(self.edges.box, box, rtol=1e-9, atol=1e-11)


def _needs_new_coordinates(task: Task, variables: Variables) -> bool:
    """The constrained solvers work in the user's own, which do not bend."""
    return not task.has_constraints and variables.is_bent(task.evaluator.best_x)
