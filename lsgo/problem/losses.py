"""The robust losses of SciPy's `least_squares`: ρ(z) with two derivatives, for z = (r / f_scale)²."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lsgo.kernels.compiled import Floats


def _huber(z: Floats) -> tuple[Floats, Floats, Floats]:
    root = np.sqrt(np.maximum(z, 1))
    return np.where(z <= 1, z, 2 * root - 1), 1 / root, np.where(z <= 1, 0, -0.5 / root**3)


def _soft_l1(z: Floats) -> tuple[Floats, Floats, Floats]:
    root = np.sqrt(1 + z)
    return 2 * z / (1 + root), 1 / root, -0.5 / root**3


LOSSES: dict[str, Callable[[Floats], Any] | None] = {
    "linear": None,
    "soft_l1": _soft_l1,
    "huber": _huber,
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z * z), -2 * z / (1 + z * z) ** 2),
}


class Loss(NamedTuple):
    rho: Callable[[Floats], Any] | None = None
    scale: float = 1.0

    def costs(self, residuals: Floats) -> Floats:
        """What each residual adds to the cost. One that failed adds inf, even to a bounded loss."""
        if self.rho is None:
            costs = 0.5 * residuals * residuals
        else:
            costs = 0.5 * self.scale**2 * np.asarray(self.rho((residuals / self.scale) ** 2)[0])
        return np.where(np.isfinite(residuals) & np.isfinite(costs), costs, np.inf)

    def totals(self, rows: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.array([self.costs(residuals).sum() for residuals in rows])

    def weights(self, residuals: Floats) -> tuple[Floats, Floats]:
        """The cost's slope in each residual, divided by that residual, and its curvature."""
        if self.rho is None:
            return np.ones(residuals.size), np.ones(residuals.size)
        z = (residuals / self.scale) ** 2
        _, slope, bend = self.rho(z)
        return slope, slope + 2 * z * bend
