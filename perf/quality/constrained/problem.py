"""A constrained test problem, whose functions take one point to a row."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lsgo.kernels.compiled import Floats

TOLERANCE = 1e-6


class Problem(NamedTuple):
    """Minimise outputs[:, 0], with `low` ≤ (matrix·x, then the other outputs) ≤ `high`."""

    outputs: Callable[[Floats], Floats]
    lower: Floats
    upper: Floats
    x0: Floats
    matrix: Floats
    low: Floats
    high: Floats
    bound: float = np.nan  # no feasible value is lower

    def rows(self, points: Floats) -> Floats:
        """The value, and then every constraint."""
        outputs = self.outputs(points)
        return np.hstack([outputs[:, :1], points @ self.matrix.T, outputs[:, 1:]])

    def violations(self, rows: Floats) -> Floats:
        return np.maximum(self.low - rows[:, 1:], rows[:, 1:] - self.high).max(axis=1, initial=0)
