"""Finite-difference gradients, with steps set by curvature and noise (Gill, Murray, Saunders and Wright)."""

import numpy as np

from lsgo.kernels.compiled import EPS, Floats, Ints
from lsgo.numerics.steps import Steps
from lsgo.problem import Box
from lsgo.solvers.subproblem import Ask, Subproblem

_CLEARANCE = 300.0  # how far a step's second-order rise stands above round-off
_SLOPE_CLEARANCE = 1e7  # and its first-order rise, where there is no other
_CHECKS = 2  # variables, whose curvature each forward gradient measures again
_FEWEST_CHECKED = 40  # among fewer variables, that would add too much
_CHANGED = 10.0  # the ratio of two curvatures
_DOUBTFUL = (-3.0, 1.5)  # logarithms of a curvature over the typical one


class Differences:
    """Derivatives are per whole range, so variables of very different ranges are alike.

    Attributes:
        curvature: the diagonal of the Hessian, as of the last central differences.
        ends, rises: where each variable was last moved to, and what that added to f.
        is_stale: the last forward differences found the curvature much changed.
    """

    def __init__(self, part: Subproblem) -> None:
        self.part = part
        self.width = part.box.width
        self.curvature = np.zeros(part.size)
        self.ends = self.rises = np.zeros(part.size)
        # |curvature|, or where none shows, a stand-in that sets the step.
        self._strength: Floats | None = None
        self.is_stale = False

    def _spot_checks(self) -> Ints:
        known = np.flatnonzero(self.curvature) if self.part.size >= _FEWEST_CHECKED else np.empty(0, np.int64)
        return known[self.part.rng.integers(known.size, size=_CHECKS)] if known.size else known

    def _steps(self, x: Floats, value: float, long: bool) -> Floats:
        noise = self.part.noise
        tolerance = noise.tolerance(value)
        if self._strength is None:
            steps = np.full(x.size, 1e-5 if noise.is_round_off else 1e-2)
        else:
            rise = (_CLEARANCE if noise.is_round_off else 10) * tolerance
            # Second differences need a step that is midway between the noise and the size of f.
            rise = max(rise, min((tolerance * abs(value)) ** 0.5, 1e7 * tolerance)) if long else rise
            steps = np.sqrt(2 * rise / self._strength)
        smallest = 8 * EPS * np.abs(x) / self.width + EPS**2
        return np.fmin(np.maximum(steps, smallest), 0.01 if noise.is_round_off else 0.1) * self.width

    def gradient(
        self, x: Floats, expected: float, central: bool, long: bool = False
    ) -> Steps[tuple[float, Floats]]:
        """f(x), which should be near `expected`, and the gradient. One block of d + 1 or 2d + 1 evaluations.

        Forward differences are corrected by the last known curvature.
        """
        part = self.part
        box = self.part.box
        size = self.part.size
        steps = self._steps(x, expected, long)
        if part.integer is not None:
            steps = np.where(part.integer, np.maximum(np.rint(steps), 1.0), steps)
        ends = both_sides(box, x, steps)
        # The other side of a few variables tells whether the curvature still holds.
        backward = np.arange(size) if central else self._spot_checks()
        columns = np.concatenate([[0], np.arange(size), backward])
        values = yield Ask(np.concatenate([x[:1], ends[0], ends[1, backward]])[:, None], columns[:, None], x)
        value = float(values[0])
        offsets = (ends - x) / self.width
        rises = np.zeros((2, size))
        rises[0] = values[1 : 1 + size] - value
        rises[1, backward] = values[1 + size :] - value
        self.is_stale = False
        if backward.size and not central:
            ratios = parabolas(offsets[:, backward], rises[:, backward])[1] / self.curvature[backward]
            self.is_stale = bool((np.abs(np.log(np.abs(ratios))) > np.log(_CHANGED)).all())
        self.ends = ends[0]
        self.rises = rises[0]
        slopes = rises / offsets
        if central:
            tolerance = part.noise.tolerance(value)
            curvature = parabolas(offsets, rises)[1]
            hidden = tolerance / offsets[0] ** 2
            self.curvature = np.where(np.abs(curvature) > hidden, curvature, 0.0)
            # A straight stretch may end in a kink, so its step grows only until the slope is exact enough.
            enough = 2 * _CLEARANCE * (slopes[0] / _SLOPE_CLEARANCE) ** 2 / tolerance
            self._strength = np.where(self.curvature, np.abs(self.curvature), np.fmax(hidden, enough))
            # At the edge of a region where f fails, the other side serves.
            side = np.isfinite(slopes[0])
            slopes, offsets = (np.where(side, each[0], each[1:]) for each in (slopes, offsets))
        gradient = slopes[0] - self.curvature * offsets[0] / 2
        return value, np.where(np.isfinite(gradient), gradient, 0.0)


def both_sides(box: Box, x: Floats, steps: Floats) -> Floats:
    """Two positions for each variable, the forward one first. Beside a bound, both lie on its inner side."""
    steps = np.where(x + steps <= box.upper, steps, -steps)
    return box.clip(
        np.array([x + steps, np.where(box.clip(x - steps) == x - steps, x - steps, x + 2 * steps)])
    )


def parabolas(offsets: Floats, rises: Floats) -> tuple[Floats, Floats]:
    """Each variable's slope and curvature, from two moves. Where one failed, the other gives the slope."""
    slopes = rises / offsets
    curvature = 2 * (slopes[0] - slopes[1]) / (offsets[0] - offsets[1])
    curvature = np.where(np.isfinite(curvature), curvature, 0.0)
    gradient = np.where(np.isfinite(slopes[0]), slopes[0] - curvature * offsets[0] / 2, slopes[1])
    return np.where(np.isfinite(gradient), gradient, 0.0), curvature


def inverse_scales(curvature: Floats) -> Floats:
    """A diagonal inverse Hessian. Where f is not convex, curvatures are a poor guide to small differences."""
    known = curvature != 0
    if not known.any():
        return np.full(curvature.size, np.nan)
    logs = np.log(np.abs(curvature))
    typical = np.median(logs[known])
    offsets = np.where(known, logs - typical, (logs[known] - typical).min())
    if (curvature < 0).any():
        offsets -= np.clip(offsets, *_DOUBTFUL)
    return np.exp(-typical - offsets)
