"""Large values, such as 1e10, that an objective returns to say that a point has failed."""

import math
import re

import numpy as np

from lsgo.kernels.compiled import Floats

_LEAST = 9999.0
_CONVENTIONAL = re.compile(r"(\d\.0{11}|9\.9{3,}0*)e.*")  # 1e10, 5e6 or 999999, as written by "%.11e"
_LARGEST_NUMBERS = (float(np.finfo(np.float64).max), float(np.finfo(np.float32).max), 2.0**31 - 1, 2.0**63)
_LEAST_AT_FIRST = 999_999.0  # with no other value to compare it with
_DWARFS = 100.0  # times the best value


def _is_conventional(size: float) -> bool:
    return size in _LARGEST_NUMBERS or bool(_CONVENTIONAL.fullmatch(f"{size:.11e}"))


def is_surely_penalty(value: float) -> bool:
    """Even with no other value to compare it with."""
    return value >= 1e9 and _is_conventional(value)


def is_clear_penalty(value: float, best: float) -> bool:
    return value >= _LEAST and value > _DWARFS * abs(best) and _is_conventional(value)


class Penalties:
    """Turns them into inf, lest a fit or a difference take them for a slope.

    A penalty is a round number well above the best value, or any value that recurs and dwarfs all others.
    """

    def __init__(self) -> None:
        self.has_seen_others = False
        self.count = 0  # of the points that were given as failed
        self._largest = 0.0
        self._suspects = set[float]()

    @property
    def suspects(self) -> int:
        """The number of values that would be taken for penalties if they came again."""
        return len(self._suspects)

    def screen(self, values: Floats, best: float) -> None:
        if not values.size:
            return
        top = values.max()
        if top == math.inf:
            top = values.max(where=values < math.inf, initial=-math.inf)
        while top >= _LEAST and self._is_penalty(float(top), values, best):
            self.count += int(np.count_nonzero(values == top))
            values[values == top] = math.inf
            top = values.max(where=values < math.inf, initial=-math.inf)
        if top > -math.inf and top not in self._suspects:
            self.has_seen_others = True
            self._largest = max(self._largest, abs(top))

    def masked(self, vectors: Floats, count: int, values: Floats, best: Floats) -> Floats:
        """The vectors with NaN for each penalty among their first `count` outputs: the same array if none.

        `best` is the best point's vector. An output that is as large there is no penalty, but a constant.
        """
        masked = vectors
        for row in np.flatnonzero(values >= _LEAST):
            outputs = vectors[row, :count]
            top = float(outputs[np.abs(outputs).argmax()])
            if abs(top) < _LEAST or not _is_conventional(abs(top)):
                continue
            is_penalty = outputs == top
            is_best_real = best.size > 0 and not (best[:count] == top).all()
            if is_best_real:
                is_penalty &= _DWARFS * np.abs(best[:count]) <= abs(top)
            elif not (is_penalty.all() and abs(top) >= _LEAST_AT_FIRST):
                continue
            if is_penalty.any():
                masked = vectors.copy() if masked is vectors else masked
                is_whole_call = (outputs == top).all()
                masked[row, slice(None) if is_whole_call else np.flatnonzero(is_penalty)] = np.nan
                self.count += 1
        return masked

    def _is_penalty(self, top: float, values: Floats, best: float) -> bool:
        if top < _DWARFS * abs(best) and self.has_seen_others:
            return False
        if _is_conventional(top):
            return True
        if top < 1e3 * self._largest:
            return False
        others = values[values < top]
        largest = max(self._largest, np.abs(others).max(initial=0.0))
        if not 0 < 1e3 * largest <= top:
            return False
        recurs = top in self._suspects or int(np.count_nonzero(values == top)) > 1
        self._suspects.add(top)
        self.has_seen_others = True
        self._largest = largest
        return recurs
