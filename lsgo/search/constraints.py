"""The structure of a constrained problem: whether it is separable or rugged, and so who gets the budget."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Ending
from lsgo.grouping.stage import Stage, undivided
from lsgo.kernels.compiled import Floats
from lsgo.problem.constraints import Constraints
from lsgo.problem.decomposition import Decomposition
from lsgo.problem.losses import Loss
from lsgo.problem.variables import Variables
from lsgo.search.portfolio import FOR_VALUES, SOLVERS
from lsgo.search.selection import is_random
from lsgo.search.structure import Arm, Jacobians, Outcome, Plan, Structure, Task
from lsgo.solvers.constrained.augmented_lagrangian import (
    Lagrangian,
    Method,
    Spreads,
    bisect_to_feasibility,
    group_lagrangian,
)
from lsgo.solvers.constrained.descents import Constrained, in_long_turns
from lsgo.solvers.constrained.hopping import drawn_near
from lsgo.solvers.constrained.space import Space, Visit
from lsgo.solvers.constrained.survey import is_rugged, is_separable
from lsgo.solvers.subproblem import Report, Solver, Work

# Claims on the budget. "lagrangian" stands for all the solvers of values, which work on that merit.
_CLAIMS_IF_SMOOTH = {"restarts": 2.0, "tables": 0.3, "exchange": 0.1, "lagrangian": 0.6}
_CLAIMS_IF_RUGGED = {"tables": 0.5, "exchange": 0.3, "lagrangian": 3.0, "restarts": 0.7}
_CLAIMS_IF_SEPARABLE = {"tables": 2.0, "exchange": 1.0}
_EXPLORATION = 0.8  # a turn is long and gains in leaps, so its rate says little of the next
_ROUND = 0.7  # of the budget that is left: what a turn of each solver takes in all
_FIRST_DESCENT = 0.3  # likewise
_GROUPING_SHARE = 0.1
_FEWEST_FOR_A_TEST = 300  # evaluations left, to test for separability
_COSTLY_GRADIENT = 100  # rounds of calls, from which steps on the way pay
# Evaluations per variable.
_FIRST_CALLS = 1.9
_FEWEST_FOR_SQP = 5  # with fewer, it makes only a step or two
_KEPT_FOR_BISECTION = 8  # evaluations
_CHOSEN_GROUPING_SHARE = 0.6  # for one that the user named. The rest must reach a feasible point
_CLOSING_DESCENT = 30  # evaluations per variable, at least, after the user's own method
_TRIES_OF_A_FIT = 300  # for a point that works. Its start is meant to be good, so the fault is in its data


class Posing(NamedTuple):
    """What the user chose. `method` and `group` work on a function with bounds alone.

    Attributes:
        loss: that of a fit, or None.
        is_global: the search goes on after the first minimum.
    """

    constraints: Constraints
    variables: Variables
    method: Method
    group: Stage
    is_default_method: bool = True
    is_default_grouping: bool = True
    loss: Loss | None = None
    is_global: bool = True


def open_constrained(task: Task, posing: Posing) -> Structure:
    space = Space(task.evaluator, posing.constraints, posing.variables, posing.loss)
    first = _first_visit(space, task.rng)
    if first is None or not space.box.free.size:
        return Structure(task)
    return UnderConstraints(task, posing, Constrained(space, first, task.rng))


def _first_visit(space: Space, rng: np.random.Generator) -> Visit | None:
    """The start, or else some point at which the call succeeds."""
    evaluator = space.evaluator
    point = space.start
    if evaluator.x0 is None and not evaluator.has_succeeded:
        point = space.repaired(space.at(space.box, rng.uniform(0.45, 0.55, point.size)))
    visit = Visit(point, space.row(point))
    idle = 0
    while np.isnan(visit.row[0]):
        if not space.box.free.size or idle > 100 or (space.loss and evaluator.nfev > _TRIES_OF_A_FIT):
            return None
        before = evaluator.nfev
        visit = space.visit(drawn_near(space, space.start, rng))
        idle = idle + 1 if evaluator.nfev == before else 0
    return visit


class UnderConstraints(Structure):
    """After the first calls, the plan is one descent. What that shows decides the last plan."""

    default_tolerance = 1e-6  # a smaller gain may only have used up more of the feasibility tolerance

    def __init__(self, task: Task, posing: Posing, part: Constrained) -> None:
        super().__init__(task)
        evaluator = task.evaluator
        self._posing = posing
        self.part = part
        self._claims: dict[str, float] | None = None
        self._found: Decomposition | None = None
        self._spreads: Spreads | None = None
        self._lagrangians = 0
        self.least_wait = 150 * part.size + 2000
        self.ending = Ending.EXHAUSTED if evaluator.memory else Ending.CONVERGED
        self.is_random = evaluator.remaining >= 100 and is_random(evaluator)
        part.is_brief = not posing.is_default_method
        if posing.is_default_grouping:
            part.space.find_pattern(part.first, task.rng, task.report)
        is_gradient_costly = part.space.gradient_cost >= _COSTLY_GRADIENT * evaluator.batch_size
        suits_blocks = posing.is_default_method and not (posing.loss or part.space.integer.any())
        self._is_opening = is_gradient_costly and suits_blocks and "blocks" in task.solvers
        if not self._is_opening:
            self._survey()

    def _survey(self) -> None:
        posing = self._posing
        if not posing.is_default_grouping:
            self._grouped()
        elif self.evaluator.remaining > _FEWEST_FOR_A_TEST and not posing.loss:
            self._test_separability()
        if not (posing.is_default_method and "sqp" in self.task.solvers):
            self._claims = self._surveyed_claims()

    def _first_calls(self, part: Constrained) -> Work:
        """The solvers that step before a whole gradient is paid for, on the augmented Lagrangian."""
        space = part.space
        lagrangian = Lagrangian(space, self._measured_spreads(), projects=bool(space.linear.count))
        whole = undivided(self.evaluator, "auto")
        began = self.evaluator.nfev
        while (spent := self.evaluator.nfev - began) < _FIRST_CALLS * part.size or (
            part.remaining < _FEWEST_FOR_SQP * part.size and not part.violation
        ):
            budget = int(min(max(part.size / 2, spent), part.remaining - _KEPT_FOR_BISECTION))
            end = budget > 0 and lagrangian.minimise(
                self._posing.method, whole, budget, self.task.rng, part.first.point
            )
            if not end or (end.point == part.first.point).all():
                break
            part.first = end
            bisect_to_feasibility(space, end)
            yield Report(math.inf)
        while True:
            yield Report(is_finished=True)

    def _test_separability(self) -> None:
        evaluator = self.evaluator
        began = evaluator.nfev
        self.part.is_separable = is_separable(self.part.space, self.task.rng)
        if self.part.is_separable:
            size = evaluator.everything.size
            self._found = Decomposition.from_groups([], size, method="auto", nfev=evaluator.nfev - began)
            if self.part.space.tracker is None:
                self.task.report(self._found)

    def plan(self) -> Plan:
        part = self.part
        sqp = SOLVERS["sqp"]
        if self._is_opening:
            solver = Solver(self._first_calls)
            return Plan([Arm("lagrangian", solver, "constrained", part, solver.work(part), rate=math.inf)])
        if self._claims is None:
            return Plan([Arm("sqp", sqp, "constrained", part, sqp.work(part), rate=math.inf)])
        arms: list[Arm] = []
        for name, claim in self._claims.items():
            solver = Solver(self._lagrangian_work) if name == "lagrangian" else SOLVERS[name]
            arms.append(
                Arm(name, solver, "constrained", part, solver.work(part), claim, first_cost=len(arms) * claim)
            )
        if part.latest is not None:
            arms.append(Arm("sqp", sqp, "constrained", part, sqp.work(part), rate=math.inf))
        return Plan(arms, exploration=_EXPLORATION)

    def _surveyed_claims(self) -> dict[str, float]:
        part = self.part
        space = part.space
        if not self._posing.is_default_method:
            return {"lagrangian": 1.0} | ({"exchange": 0.1} if space.is_knotted else {})
        descent = part.latest
        part.rugged = bool(space.integer.any()) or is_rugged(space, self.task.rng)
        is_at_kink = descent and descent.is_over and not descent.is_stationary and not part.violation
        claims = _CLAIMS_IF_RUGGED if part.rugged or is_at_kink else _CLAIMS_IF_SMOOTH
        if part.is_separable or space.is_knotted:
            claims = _CLAIMS_IF_SEPARABLE | claims | _CLAIMS_IF_SEPARABLE
        if space.moves_only_together:
            claims = claims | {"exchange": claims["exchange"] + claims["tables"]}
            del claims["tables"]
        allowed = set(self.task.solvers)
        if allowed & FOR_VALUES.keys():
            allowed.add("lagrangian")
        if not allowed & claims.keys() - {"exchange"} or (space.is_kept and space.is_knotted):
            allowed |= {"restarts", "exchange"}  # no other could go on
        if not space.linear.count:
            allowed.discard("exchange")
        return {name: claim for name, claim in claims.items() if name in allowed}

    def prepare(self, team: Sequence[Arm]) -> None:
        part = self.part
        remaining = self.evaluator.remaining
        if self._claims is None:
            part.allowance = _FIRST_DESCENT * remaining / (2 if part.is_separable else 1)
            return
        length = remaining * (_ROUND if remaining > 100 * part.size else 1)
        if self.task.tolerance is not None:  # rounds double, so that a run can end early
            length = min(length, max(self.least_wait, self.evaluator.nfev))
        part.allowance = length * team[0].weight / sum(self._claims.values())

    def revised(self, outcomes: Sequence[Outcome]) -> Structure | None:
        if self._is_opening:
            if not outcomes[0].report.is_finished:
                return None
            self._is_opening = False
            self._survey()
            return self
        if self._claims is not None:
            return None
        part = self.part
        if not self._posing.is_global and not part.space.integer.any():
            assert part.latest
            if not part.latest.is_over:
                return None
            if part.latest.is_stationary and not part.violation:
                return None  # SQP finishes, and with it the run
        self._claims = self._surveyed_claims()
        return self

    @property
    def is_rugged(self) -> bool:
        return self.part.is_known_rugged

    @property
    def noise_level(self) -> float:
        return 5 * self.part.latest.noise if self.is_random and self.part.latest else 0.0

    @property
    def is_unfinished(self) -> bool:
        return self._posing.loss is not None and not self.part.has_ended_a_descent

    @property
    def jacobians(self) -> Jacobians:
        space = self.part.space
        return Jacobians(space.jacobians, [space.best_jacobian] if space.best_jacobian else [])

    def candidates(self) -> list[Floats]:
        space = self.part.space
        ends = [end.point for end in reversed(self.part.ends) if space.is_feasible(end)]
        return [self.evaluator.best_x.copy(), *map(space.to_inner, ends)][:16]

    def _measured_spreads(self) -> Spreads:
        space = self.part.space
        self._spreads = self._spreads or Spreads.measure(space, space.best.point, self.task.rng)
        return self._spreads

    def _grouped(self) -> Decomposition:
        evaluator = self.evaluator
        space = self.part.space
        posing = self._posing
        if self._found is None:
            share = _GROUPING_SHARE if posing.is_default_grouping else _CHOSEN_GROUPING_SHARE
            budget = int(evaluator.remaining * share)
            if posing.is_default_grouping and (space.is_kept or budget < 5 * self.part.size):
                self._found = undivided(evaluator, "auto")
            else:
                with evaluator.during("grouping"):
                    spreads = self._measured_spreads()
                    self._found = group_lagrangian(space, posing.group, spreads, budget, self.task.rng)
            if space.tracker is None:
                self.task.report(self._found)
        return self._found

    def _lagrangian_work(self, part: Constrained) -> Work:
        """The user's own method gets one turn, with nearly all of the budget."""
        if self._posing.is_default_method:
            yield from in_long_turns(self._minimise_lagrangian)(part)
        closing = np.clip(0.1 * part.remaining, _CLOSING_DESCENT * part.size, 100 * part.size)
        closing = closing if self.evaluator.violation == 0 else 100 * part.size
        part.allowance = part.remaining - min(closing, part.remaining / 2)
        self._minimise_lagrangian(part)
        yield from SOLVERS["sqp"].work(part)  # which finishes the closing descent

    def _minimise_lagrangian(self, part: Constrained) -> None:
        """Projection links all variables, so where there are groups only every other turn projects."""
        space = part.space
        posing = self._posing
        if posing.is_default_method and space.is_kept and space.is_knotted:
            return
        found = self._grouped()
        self._lagrangians += 1
        is_one_group = max(map(len, found.groups), default=0) >= part.size
        may_project = bool(space.linear.count) and not space.is_knotted
        projects = may_project and (space.is_kept or is_one_group or self._lagrangians % 2 == 0)
        if projects and posing.is_default_grouping:
            found = undivided(self.evaluator, "auto")
        lagrangian = Lagrangian(space, self._measured_spreads(), projects)
        budget = int(min(part.allowance, part.remaining - 5 * part.size))
        if posing.is_default_method and budget < 10 * part.size and part.latest:
            return
        end = lagrangian.minimise(posing.method, found, max(budget, int(part.allowance) // 2), self.task.rng)
        part.ends.extend([end] if end else [])
        part.polish(end or space.best, part.allowance / 4)
