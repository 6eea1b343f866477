"""Who gets the next turn: the arm that gains most per evaluation, or now and then the most neglected."""

from collections.abc import Sequence

import numpy as np

from lsgo.kernels.compiled import Ints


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
        self._credit, self._exploring = -exploration * head_start, False

    def choose(self) -> int:
        leader = int(self.rates.argmax())
        self._exploring = self.rates[leader] <= 0 or (self._credit > 0 and self.rates[leader] < np.inf)
        return int(self._due.argmin()) if self._exploring else leader

    def report(self, arm: int, gain: float, cost: int) -> None:
        """The outcome of the turn that `choose` gave."""
        if self._exploring:
            self._due[arm] += max(cost, 1) / self.weights[arm]
        if self.rates.max() > 0:
            self._credit += cost * (self.exploration - self._exploring)
        self.rates[arm] = gain / max(cost, 1)

    def wake(self, arms: Ints, rate: float) -> None:
        """Something changed for these arms, so that they may gain at this rate."""
        self.rates[arms] = np.maximum(self.rates[arms], rate)
