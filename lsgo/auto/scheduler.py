"""Who gets the next turn: the arm that gains most per evaluation, or now and then the most neglected."""

from collections.abc import Sequence

import numpy as np

from lsgo.kernels.compiled import Ints

_KEPT = 0.2  # of a steady arm's rate, after a poor turn
_NEARLY = 30  # an arm that gains this many times more slowly may still join a turn


class Scheduler:
    """An arm is one solver on one part. Only differences of f are used, so its sign and offset do not matter.

    Args:
        weights: each arm's claim on the evaluations that are shared out. No arm with a claim starves.
        first_costs: what each arm's first turn will take. An expensive one waits until it has earned that.
        rates: the gain per evaluation to assume at first. inf means "try this at once".
        exploration: the share of evaluations that is shared out, while some arm is gaining.
        head_start: the evaluations that gaining arms have to themselves before any are shared out.
    """

    def __init__(
        self,
        weights: Sequence[float],
        first_costs: Sequence[float],
        rates: Sequence[float],
        exploration: float,
        head_start: float = 0.0,
    ) -> None:
        self.weights, self.exploration = np.array(weights, np.float64), exploration
        self.rates = np.array(rates, np.float64)
        self._due = np.array(first_costs) / self.weights  # on a clock that runs as evaluations are shared out
        self._lengths = self._due.copy()  # of each arm's last turn, on that clock
        self._credit, self._exploring = -exploration * head_start, False

    def choose(self) -> int:
        leader = int(self.rates.argmax())
        self._exploring = self.rates[leader] <= 0 or (
            self._credit > 0 < self.exploration and self.rates[leader] < np.inf
        )
        return int(self._due.argmin()) if self._exploring else leader

    def deserving(self, chosen: int, others: Ints) -> Ints:
        """Those of the other arms that deserve this turn nearly as much as the chosen one, the best first."""
        if self._exploring:
            others = others[self._due[others] <= self._due[chosen] + self._lengths[others]]
            return others[np.argsort(self._due[others], kind="stable")]
        others = others[self.rates[others] >= self.rates[chosen] / _NEARLY]
        return others[np.argsort(-self.rates[others], kind="stable")]

    def report(self, arm: int, gain: float, cost: int, is_steady: bool = False) -> None:
        """The outcome of the turn that `choose` gave. One poor turn does not discredit a steady arm."""
        self._lengths[arm] = max(cost, 1) / self.weights[arm]
        if self._exploring:
            self._due[arm] += self._lengths[arm]
        if self.rates.max() > 0:
            self._credit += cost * (self.exploration - self._exploring)
        kept = self.rates[arm] * _KEPT if is_steady and gain > 0 and self.rates[arm] < np.inf else 0.0
        self.rates[arm] = max(gain / max(cost, 1), kept)

    def wake(self, arms: Ints, rate: float) -> None:
        """Something changed for these arms, so that they may gain at this rate."""
        self.rates[arms] = np.maximum(self.rates[arms], rate)
