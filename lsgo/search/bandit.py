"""A restless bandit. The arm that gains most per evaluation leads, and a share goes round by fair queueing.

It is ε-greedy (Sutton and Barto, 2018), but its exploration is weighted and deterministic.
"""

from collections.abc import Sequence

import numpy as np

from lsgo.kernels.compiled import Ints

_KEPT = 0.2  # of a steady arm's rate, after a poor turn
_COLLAPSE = 1e-4  # of that rate: a turn as poor as this shows that what it was gaining is gone
_NEARLY = 30  # an arm that gains this many times more slowly may still join a turn


class Bandit:
    """Only differences of f are used, so its sign and offset do not matter.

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
        self.weights = np.array(weights, np.float64)
        self.rates = np.array(rates, np.float64)
        self.exploration = exploration
        self._due = np.array(first_costs) / self.weights  # on a clock that runs as evaluations are shared out
        self._lengths = self._due.copy()  # of each arm's last turn, on that clock
        self._clock = 0.0
        self._credit = -exploration * head_start
        self._exploring = False

    def choose(self) -> int | None:
        """None if every arm has retired."""
        leader = int(self.rates.argmax())
        owes_exploration = self._credit > 0 and self.exploration > 0 and self.rates[leader] < np.inf
        self._exploring = self.rates[leader] <= 0 or owes_exploration
        if not self._exploring:
            return leader
        chosen = int(self._due.argmin())
        if self._due[chosen] == np.inf:
            return None
        self._clock = self._due[chosen]
        return chosen

    def deserving(self, chosen: int, others: Ints) -> Ints:
        """Those of the other arms that deserve this turn nearly as much as the chosen one, the best first."""
        if self._exploring:
            others = others[self._due[others] <= self._due[chosen] + self._lengths[others]]
            return others[np.argsort(self._due[others], kind="stable")]
        others = others[self.rates[others] >= self.rates[chosen] / _NEARLY]
        return others[np.argsort(-self.rates[others], kind="stable")]

    def reward(
        self, arm: int, gain: float, cost: float, is_steady: bool = False, converges: bool = False
    ) -> None:
        """The outcome of the turn that `choose` gave.

        One poor turn does not discredit a steady arm, unless it is one that `converges` and has done so.
        """
        self._lengths[arm] = max(cost, 1) / self.weights[arm]
        if self._exploring:
            self._due[arm] += self._lengths[arm]
        if self.rates.max() > 0 and self.rates[arm] < np.inf:  # a first try is exploration too
            self._credit += cost * (self.exploration - self._exploring)
        rate = gain / max(cost, 1)
        has_converged = converges and rate < _COLLAPSE * self.rates[arm]
        keeps_credit = is_steady and gain > 0 and self.rates[arm] < np.inf and not has_converged
        self.rates[arm] = max(rate, self.rates[arm] * _KEPT if keeps_credit else 0.0)

    def wake(self, arms: Ints, rate: float) -> None:
        """Something changed for these arms, so that they may gain at this rate."""
        self.rates[arms] = np.maximum(self.rates[arms], rate)

    def retire(self, arm: int) -> None:
        self.rates[arm] = 0.0
        self._due[arm] = np.inf

    def recall(self) -> None:
        """Retired arms queue again."""
        self._due[self._due == np.inf] = self._clock
