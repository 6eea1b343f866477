"""When a run that need not spend its budget has tried long enough without gain."""

from lsgo.evaluation.evaluator import Evaluator

_TOL = 1e-10
_DEPTH = 1e-26  # of the whole fall of f: the default of atol, for a minimum of 0
_SMOOTH, _RUGGED = 250, 2000  # evaluations per variable
_LONGEST_TURN = 180  # as it counts, so that one solver's failure does not end the run
_LEAST = 700  # evaluations


class Patience:
    def __init__(self, evaluator: Evaluator, size: int | None = None) -> None:
        """`size` is the cost of a gradient, where that is less than the number of variables."""
        self._size, self._waited = size or evaluator.free_count, 0
        self._evaluator, self._first = evaluator, evaluator.best_value
        self._value, self._nfev, self._was_stuck = evaluator.best_value, evaluator.nfev, False

    def is_over(self, is_rugged: bool) -> bool:
        """A function that is rugged, or on which a long wait has paid before, gets a longer one."""
        evaluator = self._evaluator
        if evaluator.gain is None:
            return False
        (tol, atol), value, size = evaluator.gain, evaluator.best_value, self._size
        least_gain = (_TOL if tol is None else tol) * abs(value)
        least_gain += _DEPTH * (self._first - value) if atol is None else atol
        if self._value - value > least_gain:
            is_leap = self._value - value > max(1e-3 * abs(value), 1e-12 * (self._first - value))
            self._was_stuck |= is_leap and self._waited > _SMOOTH * size / 5
            self._value, self._waited = value, 0
        else:
            self._waited += min(evaluator.nfev - self._nfev, _LONGEST_TURN * size)
        self._nfev = evaluator.nfev
        return self._waited > max(_LEAST, (_RUGGED if is_rugged or self._was_stuck else _SMOOTH) * size)
