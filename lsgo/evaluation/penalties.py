"""Large values, such as 1e10, that an objective returns to say that a point has failed."""

import math
import re

import numpy as np

from lsgo.kernels.compiled import Floats

_LEAST = 9999.0
_CONVENTIONAL = re.compile(r"(\d\.0{11}|9\.9{3,}0*)e.*")  # 1e10, 5e6 or 999999, as written by "%.11e"


class Penalties:
    """Turns them into inf, lest a fit or a difference take them for a slope.

    A penalty is a round number well above the best value, or any value that recurs and dwarfs all others.
    """

    def __init__(self) -> None:
        self.has_seen_others = False
        self._largest, self._suspects = 0.0, set[float]()

    def screen(self, values: Floats, best: float) -> None:
        if not values.size:
            return
        top = values.max()
        if top == math.inf:
            top = values.max(where=values < math.inf, initial=-math.inf)
        while top >= _LEAST and self._is_penalty(float(top), values, best):
            values[values == top] = math.inf
            top = values.max(where=values < math.inf, initial=-math.inf)
        if top > -math.inf and top not in self._suspects:
            self.has_seen_others, self._largest = True, max(self._largest, abs(top))

    def _is_penalty(self, top: float, values: Floats, best: float) -> bool:
        if top < 100 * abs(best) and self.has_seen_others:
            return False
        if _CONVENTIONAL.fullmatch(f"{top:.11e}"):
            return True
        if top < 1e3 * self._largest:
            return False
        others = values[values < top]
        largest = max(self._largest, np.abs(others).max(initial=0.0))
        if not 0 < 1e3 * largest <= top:
            return False
        recurs = top in self._suspects or int(np.count_nonzero(values == top)) > 1
        self._suspects.add(top)
        self.has_seen_others, self._largest = True, largest
        return recurs
