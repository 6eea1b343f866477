"""Which arms get the next turn. It evaluates nothing, and knows no solver by name."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from lsgo.kernels.compiled import Ints
from lsgo.search.bandit import Bandit
from lsgo.search.landscape import judged, progress_of
from lsgo.search.structure import Arm, Outcome, Plan
from lsgo.solvers.subproblem import Progress, Subproblem

_LAST_SHARE = 0.08  # of the budget, in which only real gains count
_LEAST_EXPLORATION = 0.08
_RUGGED_EXPLORATION = 0.5
_DISCOUNT = 0.02  # of a gain on the whole problem: its moves upset the solvers of every group
_CLEAR = 1e4  # times the noise: a gain that is more than polish
_QUIETER = 100  # times less noise: what it hid may now be gained
_HANDED_ON = 0.25  # of an arm's rate: what its gain is expected to open up for the local solvers
_CONCENTRATED = 0.9  # of a squared move
_FREE_TURNS = 4  # of a speculative arm, after which each counts for more than it took
_AMPLE = 2000  # evaluations per variable
_LARGEST_SHARED = 128  # a larger subproblem has wide blocks of its own
_MOST_VARIABLES = 1024  # in one turn
_MOST_ARMS = 64


class Scheduler:
    """The bandit, and what the arms of one subproblem mean to each other."""

    def __init__(self, plan: Plan) -> None:
        arms = self._arms = plan.arms
        self._exploration = _exploration_share(arms) if plan.exploration is None else plan.exploration
        self._bandit = Bandit(
            weights=[arm.weight for arm in arms],
            first_costs=[arm.first_cost for arm in arms],
            rates=[arm.rate for arm in arms],
            exploration=self._exploration,
            head_start=plan.head_start,
        )
        self._neighbours = _neighbours(arms)
        self._teams = _teams(arms)
        self._team: list[int] = []
        self._local = np.flatnonzero([arm.solver.is_local and arm.part.independent for arm in arms])
        self._pieces = [k for k, arm in enumerate(arms) if arm.solver.is_local and arm.kind == "piece"]
        self._began_at = np.empty(0)
        self._sizes = np.array([arm.part.size for arm in arms])
        self._unshared_gains = np.zeros(len(arms))
        self._fruitless_turns = {k: 0 for k, arm in enumerate(arms) if arm.is_speculative}
        self._noise_level = 0.0
        self._has_retired = False
        self._may_finish = plan.may_finish
        self._successors = {
            arm.part: k for k, arm in enumerate(arms) if arm.solver.takes_over and arm.part.independent
        }
        for part in self._successors:
            if part.landscape.progress is not Progress.GAINING:
                self._hand_over(part)

    @property
    def _is_ending(self) -> bool:
        evaluator = self._arms[0].part.evaluator
        return evaluator.remaining < _LAST_SHARE * evaluator.maxfev

    def choose(self) -> list[Arm]:
        """The arm whose turn it is, and those that go with it. There are none if all have finished."""
        if not self._arms:
            return []
        bandit = self._bandit
        bandit.exploration = 0.0 if self._is_ending else self._exploration
        if (chosen := bandit.choose()) is None and not self._may_finish:
            bandit.recall()
            chosen = bandit.choose()
        if chosen is None:
            return []
        self._team = [chosen]
        if self._pieces and self._arms[chosen].is_on_group:
            self._began_at = self._arms[chosen].part.evaluator.best_x.copy()
        if (others := self._teams[chosen]).size > 1:
            team = np.append(chosen, bandit.deserving(chosen, others[others != chosen]))[:_MOST_ARMS]
            self._team = team[np.cumsum(self._sizes[team]) <= _MOST_VARIABLES].tolist()
        return [self._arms[k] for k in self._team]

    def reward(self, outcomes: Sequence[Outcome], noise_level: float) -> None:
        """Learn from the turn. A gain within the noise counts as none."""
        for k, outcome in zip(self._team, outcomes, strict=True):
            self._judge_landscape(outcome)
            self._reward(k, outcome, noise_level)
        if _QUIETER * noise_level < self._noise_level:
            self._bandit.wake(self._local, self._noise_level)
            self._noise_level = noise_level
        self._noise_level = max(self._noise_level, noise_level)

    def _reward(self, k: int, outcome: Outcome, noise_level: float) -> None:
        arm, gain, cost, report = outcome
        bandit = self._bandit
        gain = gain if gain > noise_level else 0.0
        cost = max(cost, int(report.charge), self._charge_if_unproven(k, gain, cost))
        promise = None if self._is_ending and report.promise != np.inf else report.promise
        if arm.proven_weight and gain > _CLEAR * noise_level:
            bandit.weights[k] = arm.proven_weight
        worth = gain if promise is None else promise
        if arm.kind == "whole" and arm.part.links is None:
            worth *= _DISCOUNT
        # What a trapped descent still gains must not keep the turns from the solver that takes over.
        seen = report.observation
        if seen and arm.part.independent and progress_of(arm.part, seen) is Progress.TRAPPED:
            worth = promise = 0.0
        bandit.reward(k, worth, cost, is_steady=promise is None, converges=arm.solver.is_local)
        self._unshared_gains[k] += gain
        if not promise:  # a run that is still on its way down would make a local solver's work worthless
            bandit.wake(self._neighbours[k], _HANDED_ON * self._unshared_gains[k] / max(cost, 1))
            self._unshared_gains[k] = 0.0
        if gain and self._pieces and arm.is_on_group:
            self._wake_moving_piece(arm.part, gain / max(cost, 1))
        if gain and self._has_retired:
            bandit.recall()
        if report.is_finished:
            bandit.retire(k)
            self._has_retired = True

    def _charge_if_unproven(self, k: int, gain: float, cost: int) -> int:
        if gain:
            self._fruitless_turns.pop(k, None)
        if k not in self._fruitless_turns:
            return 0
        self._fruitless_turns[k] += 1
        return cost * self._fruitless_turns[k] // _FREE_TURNS

    def _wake_moving_piece(self, group: Subproblem, rate: float) -> None:
        """If a group moves in one piece only, as at a front along a chain, that gains as much for less."""
        moves = np.zeros(self._began_at.size)
        moves[group.variables] = ((group.best - self._began_at[group.variables]) / group.box.width) ** 2
        shares = [moves[self._arms[k].part.variables].sum() for k in self._pieces]
        if max(shares) > _CONCENTRATED * moves.sum():
            k = self._pieces[int(np.argmax(shares))]
            self._bandit.wake(np.array([k]), rate * group.size / self._sizes[k])

    def _judge_landscape(self, outcome: Outcome) -> None:
        part = outcome.arm.part
        before = part.landscape.progress
        part.landscape = judged(part, outcome.report)
        if part.landscape.progress > before and part in self._successors:
            self._hand_over(part)

    def _hand_over(self, part: Subproblem) -> None:
        self._bandit.wake(np.array([self._successors[part]]), np.inf)


def _exploration_share(arms: Sequence[Arm]) -> float:
    """On a smooth function the leader is the one to follow. On a rugged one its gains may lead nowhere, but
    a small budget is too small to divide.
    """
    groups = [arm.part for arm in arms if arm.is_on_group]
    if not groups:
        return _LEAST_EXPLORATION
    ampleness = min(1.0, groups[0].budget / groups[0].size / _AMPLE)
    rugged_share = float(np.mean([part.rugged for part in groups]))
    return _LEAST_EXPLORATION + _RUGGED_EXPLORATION * ampleness * rugged_share


def _neighbours(arms: Sequence[Arm]) -> list[Ints]:
    """For each arm, the local solvers that its gain may give work: on its part, or on overlapping pieces."""
    on_part = defaultdict[Subproblem, set[int]](set)
    on_variable = defaultdict[int, set[int]](set)
    for k, arm in enumerate(arms):
        if arm.solver.is_local:
            on_part[arm.part].add(k)
            for variable in arm.part.variables.tolist() if arm.kind == "piece" else ():
                on_variable[variable].add(k)
    near = {part: set(own) for part, own in on_part.items()}
    for part in {arm.part for arm in arms if arm.kind == "piece"} & near.keys():
        near[part].update(*(on_variable[variable] for variable in part.variables.tolist()))
    # A gain on the whole shows that some part has more to give, and its own solver does that for less.
    on_parts = {k for k, arm in enumerate(arms) if arm.solver.is_local and arm.part.independent}
    for part in {arm.part for arm in arms if arm.kind == "whole" and arm.part.links is None} & near.keys():
        near[part] |= on_parts

    def woken_by(k: int, part: Subproblem) -> set[int]:
        # Local solvers of one part leave each other asleep: each would spoil what the other has learnt.
        return near.get(part, set()) - (on_part[part] if k in on_part[part] else set())

    return [np.array(sorted(woken_by(k, arm.part)), np.int64) for k, arm in enumerate(arms)]


def _teams(arms: Sequence[Arm]) -> list[Ints]:
    """For each arm, those that can share its turn, itself included: its solver on the other small groups."""

    def can_share(arm: Arm) -> bool:
        return arm.is_on_group and arm.part.size <= _LARGEST_SHARED and arm.part.share < 1

    keys = [arm.name if can_share(arm) else k for k, arm in enumerate(arms)]
    members = defaultdict[str | int, list[int]](list)
    for k, key in enumerate(keys):
        members[key].append(k)
    teams = {key: np.array(team) for key, team in members.items()}
    return [teams[key] for key in keys]
