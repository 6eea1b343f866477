"""Finite-difference gradients, with each variable's step set by its curvature and the noise."""

import numpy as np

from lsgo.kernels.compiled import EPS, Floats
from lsgo.solvers.part import Part

_CLEARANCE = 300.0  # how far a step's second-order rise stands above the noise
_SLOPE_CLEARANCE = 1e7  # and its first-order rise, where there is no other


class Differences:
    """Derivatives are per whole range, so variables of very different ranges are alike.

    Attributes:
        curvature: the diagonal of the Hessian, as of the last central differences.
    """

    def __init__(self, part: Part) -> None:
        self.part, self.width = part, part.box.width
        self.curvature = np.zeros(part.size)
        # |curvature|, or where none shows, a stand-in that sets the step.
        self._strength: Floats | None = None

    def _steps(self, x: Floats, value: float) -> Floats:
        noise = self.part.noise
        if self._strength is None:
            steps = np.full(x.size, 1e-4 if noise.is_round_off else 1e-2)
        else:
            steps = np.sqrt(2 * _CLEARANCE * noise.tolerance(value) / self._strength)
        smallest = 8 * EPS * np.abs(x) / self.width + EPS**2
        return np.fmin(np.maximum(steps, smallest), 0.01 if noise.is_round_off else 0.1) * self.width

    def gradient(self, x: Floats, expected: float, central: bool) -> tuple[float, Floats]:
        """f(x), which should be near `expected`, and the gradient. One block of d + 1 or 2d + 1 evaluations.

        Forward differences are corrected by the last known curvature.
        """
        part, box, size = self.part, self.part.box, self.part.size
        steps = self._steps(x, expected)
        steps = np.where(x + 2 * steps <= box.upper, steps, -steps)
        ends = x + steps[None]
        if central:
            ends = np.array([x + steps, np.where(box.clip(x - steps) == x - steps, x - steps, x + 2 * steps)])
        ends = box.clip(ends)
        variables = np.concatenate([part.variables[:1], *[part.variables] * len(ends)])
        values = part.evaluator.singles(part.context(x), variables, np.concatenate([x[:1], *ends]))
        value, offsets = float(values[0]), (ends - x) / self.width
        slopes = (values[1:].reshape(-1, size) - value) / offsets
        if central:
            curvature = 2 * (slopes[0] - slopes[1]) / (offsets[0] - offsets[1])
            hidden = part.noise.tolerance(value) / offsets[0] ** 2
            self.curvature = np.where(np.isfinite(curvature) & (np.abs(curvature) > hidden), curvature, 0.0)
            # A straight stretch may end in a kink, so its step grows only until the slope is exact enough.
            enough = 2 * _CLEARANCE * (slopes[0] / _SLOPE_CLEARANCE) ** 2 / part.noise.tolerance(value)
            self._strength = np.where(self.curvature, np.abs(self.curvature), np.fmax(hidden, enough))
            # At the edge of a region where f fails, the other side serves.
            slopes[0] = np.where(np.isfinite(slopes[0]), slopes[0], slopes[1])
        gradient = slopes[0] - self.curvature * offsets[0] / 2
        return value, np.where(np.isfinite(gradient), gradient, 0.0)
