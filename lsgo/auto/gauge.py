"""The noise at the best point, measured again when f or the count has changed much."""

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.numerics.noise import SAMPLES, measure_noise

_SHORTEST, _LONGEST = 1e-14, 0.1  # on a line this long, the steps of a rounded or stepped f show as noise


class NoiseGauge:
    def __init__(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        self._evaluator, self._rng, self._span = evaluator, rng, _SHORTEST
        self.measure()

    @property
    def tolerance(self) -> float:
        return self.noise.tolerance(self._evaluator.best_value)

    def refresh(self) -> float:
        """Measure it if that is due, and return the tolerance that held before."""
        evaluator, size, earlier = self._evaluator, abs(self._value), self.noise.tolerance(self._value)
        drop = 3.0 if self.noise.absolute > 1e-9 * size else 1e3  # real noise often shrinks with f
        has_dropped = not size / drop <= abs(evaluator.best_value) <= size * drop
        if evaluator.nfev > (self._nfev + 300 if has_dropped else 1.5 * self._nfev + 1000):
            self.measure()
        return earlier

    def measure(self) -> None:
        evaluator, began = self._evaluator, self._evaluator.nfev
        self.noise = measure_noise(evaluator, evaluator.best_x.copy(), self._rng, self._span, _LONGEST)
        # Next time, skip most of the lines that were too short.
        span = self._span * 100.0 ** ((evaluator.nfev - began) // SAMPLES - 2)
        self._span = _SHORTEST if self.noise.is_round_off else min(max(span, _SHORTEST), 1e-4)
        self._value, self._nfev = evaluator.best_value, evaluator.nfev
