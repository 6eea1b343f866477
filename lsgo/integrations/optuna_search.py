"""One `Optimizer` on a study's numeric parameters, with all its other parameters held."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from lsgo.api.optimizer import Optimizer
from lsgo.integrations.optuna_space import Space
from lsgo.kernels.compiled import Floats

_START_SPREAD = 0.02  # of each range, since the very centre is often a saddle
_PATIENCE = 10  # trials that end while one holds the search up, before its point is given out again


@dataclass
class _Proposal:
    point: Floats
    thread: int
    overtaken: int = 0


class Search:
    """Values are to be minimised, which `sign` times a trial's value is.

    Attributes:
        anchor: the best trial at the start, whose other parameters are held.
        best_point, best_value: the best since then.
    """

    def __init__(
        self,
        space: Space,
        trials: Sequence[FrozenTrial],
        sign: float,
        rng: np.random.Generator,
        tries_centre: bool,
        keywords: dict[str, Any],
    ) -> None:
        """`trials` have ended, and at least one of them is complete."""
        self.space = space
        self._proposals: dict[int, _Proposal] = {}  # by the number of the trial
        self._returned: list[Floats] = []
        usable = [trial for trial in trials if space.holds(trial.distributions)]
        values = np.array([value_of(trial.state, trial.values, sign) for trial in usable])
        points = np.array([space.point(trial.params) for trial in usable])
        is_inside = ((points >= space.bounds[:, 0]) & (points <= space.bounds[:, 1])).all(axis=1)
        best = int(np.argmin(np.where(np.isfinite(values) & is_inside, values, np.inf)))
        self.anchor = usable[best]
        self.held = {
            name: value for name, value in self.anchor.params.items() if name not in space.distributions
        }
        self.best_point = np.clip(points[best], *space.bounds.T)
        self.best_value = values[best] if np.isfinite(values[best]) else math.inf
        is_known = is_inside & np.array([_agrees(trial.params, self.held) for trial in usable])
        self._optimizer = Optimizer(
            space.bounds,
            x0=space.near(None, _START_SPREAD, rng) if tries_centre else None,
            integrality=space.integer,
            log=space.log,
            known=(points[is_known], values[is_known]),
            rng=rng,
            record=False,
            **keywords,
        )

    @property
    def is_over(self) -> bool:
        return self._optimizer.stop()

    @property
    def waits_for_other_threads(self) -> bool:
        threads = {proposal.thread for proposal in self._proposals.values()}
        return bool(threads) and threading.get_ident() not in threads and not self._overdue()

    def propose(self, number: int) -> Floats | None:
        """The point for this trial, or None while the search needs the results of others."""
        if self._returned:
            proposal = _Proposal(self._returned.pop(), threading.get_ident())
        elif len(asked := self._optimizer.ask(1)):
            proposal = _Proposal(asked[0], threading.get_ident())
        elif overdue := self._overdue():  # its trial may never end, so the first of the two counts
            proposal = overdue[0]
            proposal.overtaken = 0
            proposal.thread = threading.get_ident()
        else:
            return None
        self._proposals[number] = proposal
        return proposal.point

    def hear(self, trial: FrozenTrial, value: float) -> bool:
        """Of any trial that ends. Returns whether it was at a point of this search."""
        proposal = self._proposals.get(trial.number)
        self._proposals = {number: each for number, each in self._proposals.items() if each is not proposal}
        if proposal is None:
            for each in self._proposals.values():
                each.overtaken += 1
            return False
        if not _agrees(
            trial.params, self.held | self.space.params(proposal.point)
        ):  # as if some were enqueued
            self._returned.append(proposal.point)
            return False
        if not self.is_over:
            self._optimizer.tell(proposal.point, value)
        if -math.inf < value < self.best_value:
            self.best_point = proposal.point
            self.best_value = value
        return True

    def _overdue(self) -> list[_Proposal]:
        return [proposal for proposal in self._proposals.values() if proposal.overtaken >= _PATIENCE]


def value_of(state: TrialState, values: Sequence[float] | None, sign: float) -> float:
    """A pruned trial has failed, since its last value is not comparable with final ones."""
    return sign * values[0] if state == TrialState.COMPLETE and values else math.nan


def _agrees(params: dict[str, Any], expected: dict[str, Any]) -> bool:
    """On the parameters that both have."""
    shared = params.keys() & expected.keys()
    return [params[name] for name in shared] == [expected[name] for name in shared]
