"""The noise at the best point, measured again when f or the count has changed much."""

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import Ints
from lsgo.numerics.noise import SAMPLES, SHORTEST_SPAN, Noise, measure_noise

_LONGEST_SPAN = 0.1  # on a line this long, the steps of a rounded or stepped f show as noise
_LONGEST_FIRST_SPAN = 1e-4
_QUIETER = 10  # times less noise: more than two measurements differ by chance
_WAIT_AFTER_A_DROP = 300  # evaluations, which keeps the measurements to a few percent of the run


class NoiseTracker:
    def __init__(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        self._evaluator = evaluator
        self._rng = rng
        self._span = SHORTEST_SPAN
        self.measure()

    @property
    def tolerance(self) -> float:
        return self.noise.tolerance(self._evaluator.best_value)

    def noise_along(self, variables: Ints) -> Noise:
        """The noise while only these move. Round-off inside another, heavy group does not show then."""
        evaluator = self._evaluator
        if self.noise.is_round_off or variables.size == evaluator.free_count:
            return self.noise
        if (key := variables.tobytes()) not in self._along:
            own = measure_noise(
                evaluator, evaluator.best_x.copy(), self._rng, self._span, variables=variables
            )
            is_quieter = _QUIETER * own.tolerance(evaluator.best_value) < self.tolerance
            self._along[key] = own if is_quieter else self.noise
        return self._along[key]

    def refresh(self) -> None:
        """Measure it if that is due."""
        evaluator = self._evaluator
        size = abs(self._value)
        drop = 3.0 if self.noise.absolute > 1e-9 * size else 1e3  # real noise often shrinks with f
        has_dropped = not size / drop <= abs(evaluator.best_value) <= size * drop
        due = self._nfev + _WAIT_AFTER_A_DROP if has_dropped else 1.5 * self._nfev + 1000
        if evaluator.nfev > due:
            self.measure()

    def measure(self) -> None:
        penalties = self._evaluator.screen_failure_values()
        suspects = penalties.suspects
        self._measure_once()
        if penalties.suspects > suspects:  # a failure value that was not yet known passed for noise
            self._span = SHORTEST_SPAN
            self._measure_once()

    def _measure_once(self) -> None:
        evaluator = self._evaluator
        began = evaluator.nfev
        self.noise = measure_noise(evaluator, evaluator.best_x.copy(), self._rng, self._span, _LONGEST_SPAN)
        # Next time, skip most of the lines that were too short.
        lines = (evaluator.nfev - began) // SAMPLES
        span = np.clip(self._span * 100.0 ** (lines - 2), SHORTEST_SPAN, _LONGEST_FIRST_SPAN)
        self._span = SHORTEST_SPAN if self.noise.is_round_off else float(span)
        self._along: dict[bytes, Noise] = {}
        self._value = evaluator.best_value
        self._nfev = evaluator.nfev
