"""Which arms share the next turn. It evaluates nothing, and knows no solver by name."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from lsgo.auto.portfolio import SOLVERS, Arm
from lsgo.auto.scheduler import Scheduler
from lsgo.auto.shared_turn import Outcome
from lsgo.kernels.compiled import Ints
from lsgo.solvers.part import Part, Verdict

_LAST_SHARE = 0.08  # of the budget, in which only real gains count
_LEAST_EXPLORATION, _RUGGED_EXPLORATION = 0.08, 0.5
_DISCOUNT = 0.1  # of a gain on the whole problem: its moves upset the solvers of every group
_CLEAR = 1e4  # tolerances of the noise: a gain that is more than polish
_AMPLE = 2000  # evaluations per variable
_LARGEST_SHARED = 128  # a larger part has wide blocks of its own
_MOST_VARIABLES, _MOST_ARMS = 1024, 64  # in one turn


class Rota:
    """The scheduler, and what the arms of one part mean to each other."""

    def __init__(self, arms: Sequence[Arm], head_start: float = 0.0) -> None:
        *_, weights, first_costs, rates = zip(*arms, strict=True)
        self.arms, self._evaluator = arms, arms[0].part.evaluator
        self._exploration = _exploration_share(arms)
        self._scheduler = Scheduler(weights, first_costs, rates, self._exploration, head_start)
        self._near, self._teams = _neighbours(arms), _teams(arms)
        self._local = np.flatnonzero([SOLVERS[arm.solver].is_local and arm.part.independent for arm in arms])
        self._sizes, self._owed = np.array([arm.part.size for arm in arms]), np.zeros(len(arms))
        self._discounts = [_DISCOUNT if arm.kind == "whole" and arm.part.links is None else 1 for arm in arms]
        self._successors = {
            arm.part: k
            for k, arm in enumerate(arms)
            if SOLVERS[arm.solver].takes_over and arm.part.independent
        }
        self._verdicts = dict.fromkeys(self._successors, Verdict.GAINING)
        for part in self._successors:
            self._heed_verdict(part)

    @property
    def _is_ending(self) -> bool:
        return self._evaluator.remaining < _LAST_SHARE * self._evaluator.maxfev

    def choose(self) -> list[int]:
        """The arm whose turn it is, and those that go with it."""
        scheduler = self._scheduler
        scheduler.exploration = 0.0 if self._is_ending else self._exploration
        chosen = scheduler.choose()
        if (others := self._teams[chosen]).size == 1:
            return [chosen]
        team = np.append(chosen, scheduler.deserving(chosen, others[others != chosen]))[:_MOST_ARMS]
        return team[np.cumsum(self._sizes[team]) <= _MOST_VARIABLES].tolist()

    def report(self, arm: int, outcome: Outcome, tolerance: float) -> None:
        """A gain within the `tolerance` of the noise counts as none."""
        gain, cost, promise = outcome
        gain, promise = gain if gain > tolerance else 0.0, None if self._is_ending else promise
        if gain > _CLEAR * tolerance:
            self._scheduler.weights[arm] = self.arms[arm].weight_if_it_gains
        worth = (gain if promise is None else promise) * self._discounts[arm]
        self._scheduler.report(arm, worth, cost, is_steady=promise is None)
        self._owed[arm] += gain
        if not promise:  # a run that is still on its way down would make a local solver's work worthless
            self._scheduler.wake(self._near[arm], self._owed[arm] / max(cost, 1) / 4)
            self._owed[arm] = 0.0
        self._heed_verdict(self.arms[arm].part)

    def wake_local_solvers(self, rate: float) -> None:
        self._scheduler.wake(self._local, rate)

    def _heed_verdict(self, part: Part) -> None:
        if self._verdicts.get(part, part.verdict) < part.verdict:
            self._verdicts[part] = part.verdict
            self._scheduler.wake(np.array([self._successors[part]]), np.inf)


def _exploration_share(arms: Sequence[Arm]) -> float:
    """On a smooth function the leader is the one to follow. On a rugged one its gains may lead nowhere, but
    a small budget is too small to divide.
    """
    groups = [arm for arm in arms if arm.is_on_group]
    if not groups:
        return _LEAST_EXPLORATION
    ampleness = min(1.0, groups[0].part.budget / groups[0].part.size / _AMPLE)
    return _LEAST_EXPLORATION + _RUGGED_EXPLORATION * ampleness * float(
        np.mean([arm.part.rugged for arm in groups])
    )


def _neighbours(arms: Sequence[Arm]) -> list[Ints]:
    """For each arm, the local solvers that its gain may give work: on its part, or on overlapping pieces."""
    on_part, on_variable = defaultdict[Part, set[int]](set), defaultdict[int, set[int]](set)
    for k, arm in enumerate(arms):
        if SOLVERS[arm.solver].is_local:
            on_part[arm.part].add(k)
            for variable in arm.part.variables.tolist() if arm.kind == "piece" else ():
                on_variable[variable].add(k)
    near = {part: set(own) for part, own in on_part.items()}
    for part in {arm.part for arm in arms if arm.kind == "piece"} & near.keys():
        near[part].update(*(on_variable[variable] for variable in part.variables.tolist()))

    def woken_by(k: int, part: Part) -> set[int]:
        # Local solvers of one part leave each other asleep: each would spoil what the other has learnt.
        return near.get(part, set()) - (on_part[part] if k in on_part[part] else set())

    return [np.array(sorted(woken_by(k, arm.part)), np.int64) for k, arm in enumerate(arms)]


def _teams(arms: Sequence[Arm]) -> list[Ints]:
    """For each arm, those that can share its turn, itself included: its solver on the other small groups."""

    def can_share(arm: Arm) -> bool:
        return arm.is_on_group and arm.part.size <= _LARGEST_SHARED and arm.part.share < 1

    keys = [arm.solver if can_share(arm) else k for k, arm in enumerate(arms)]
    members = defaultdict[str | int, list[int]](list)
    for k, key in enumerate(keys):
        members[key].append(k)
    teams = {key: np.array(team) for key, team in members.items()}
    return [teams[key] for key in keys]
