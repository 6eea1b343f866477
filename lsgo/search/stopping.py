"""When a search has tried long enough without gain."""

import math

import numpy as np

from lsgo.search.structure import Structure, Task, Tolerance

_DEPTH = 1e-26  # of the whole fall of f: the default of atol, for a minimum of 0
_ZERO = 1e-13  # of that fall. A local minimum does not come so close to 0 by chance
_SMALL = 1e-8  # and in its own units, since a heavy term makes the fall large
_SMALL_INSIDE = 1e-22  # of the fall, for a sum inside an outer function, whose units are unknown
_SHARE_AT_ZERO = 0.25  # of the evaluations so far: the wait at such a value
_TOLERANCE_AT_ZERO = 1.0  # there f must halve: anything less is round-off
# Waits, in gradients.
_SMOOTH = 250
_RUGGED = 2000
_AT_ZERO = 20  # at least
_LONGEST_TURN = 180  # as it counts, so that one solver's failure does not end the run
_LONG_WAIT = 50  # after which a leap shows that waiting pays
_LEAP = 1e-3  # of |f|
_LESS_VIOLATION = 0.99
_DEVIATION = 0.1  # of the noise level


class Patience:
    """Attributes:
    waited: the evaluations since the last gain.
    """

    def __init__(self, task: Task) -> None:
        evaluator = self._evaluator = task.evaluator
        self._tolerance = task.tolerance
        self._first = self._value = evaluator.result_value
        self._violation = evaluator.violation
        self._nfev = evaluator.nfev
        self._has_waiting_paid = False
        self.waited = 0

    def is_over(self, structure: Structure) -> bool:
        """Call it after each turn. A function that is rugged, or on which waiting has paid, gets longer."""
        self._watch(structure)
        # Below the noise an average goes on gaining, so only the user's own tolerance ends that.
        if self._tolerance is None or (structure.is_random and self._tolerance == Tolerance()):
            return False
        needs_long_wait = structure.is_rugged or self._has_waiting_paid or self._violation > 0
        wait = (_RUGGED if needs_long_wait else _SMOOTH) * structure.gradient_cost
        if self._is_at_zero(structure):
            wait = min(wait, max(_AT_ZERO * structure.gradient_cost, int(_SHARE_AT_ZERO * self._nfev)))
        return self.waited > max(structure.least_wait, wait)

    def _is_at_zero(self, structure: Structure) -> bool:
        value = self._evaluator.result_value
        first, inner = structure.unwrapped(np.array([self._first, value]))
        is_small = abs(value) < _SMALL if inner == value else abs(inner) < _SMALL_INSIDE * (first - inner)
        return bool(is_small and abs(inner) < _ZERO * (first - inner) < math.inf and not self._violation)

    def _watch(self, structure: Structure) -> None:
        evaluator = self._evaluator
        value = evaluator.result_value
        if not math.isfinite(self._first):
            self._first = value
        gain = self._value - value
        if (
            gain > self._least_gain(structure, value)
            or evaluator.violation < _LESS_VIOLATION * self._violation
        ):
            is_leap = math.inf > gain > max(_LEAP * abs(value), 1e-12 * (self._first - value))
            self._has_waiting_paid |= is_leap and self.waited > _LONG_WAIT * structure.gradient_cost
            self._value = value
            self._violation = evaluator.violation
            self.waited = 0
        else:
            self.waited += min(evaluator.nfev - self._nfev, self._longest_turn(structure))
        self._nfev = evaluator.nfev

    def _longest_turn(self, structure: Structure) -> int:
        return max(_LONGEST_TURN * structure.gradient_cost, structure.least_wait * 2 // 3)

    def _least_gain(self, structure: Structure, value: float) -> float:
        relative, absolute = self._tolerance or Tolerance()
        if relative is None:
            relative = _TOLERANCE_AT_ZERO if self._is_at_zero(structure) else structure.default_tolerance
        least = relative * abs(value)
        least += self._depth(structure, value) if absolute is None else absolute
        return max(least, _DEVIATION * structure.noise_level) if structure.is_random else least

    def _depth(self, structure: Structure, value: float) -> float:
        """It is set inside an outer function, and taken back out by the slope of the last gain."""
        first, before, now = structure.unwrapped(np.array([self._first, self._value, value])).tolist()
        slope = (self._value - value) / (before - now) if math.inf > before > now else 1.0
        return _DEPTH * abs(first - now) * slope
