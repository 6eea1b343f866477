"""The setting that the differential grouping methods share: they test from the lower corner of the box.

As published they assume an exact objective that is finite everywhere. The guards here cost nothing until
a value fails or a link is seen, and change nothing for such an objective.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.findings import Findings
from lsgo.grouping.four_point import Judge, gap, largest
from lsgo.grouping.probe import finite_pair, measure_probe_noise
from lsgo.kernels.compiled import EPS, Flags, Floats
from lsgo.numerics.noise import Noise
from lsgo.problem.decomposition import Decomposition


class _NotFinite(Exception):
    pass


def gamma(operations: float) -> float:
    """The bound on the relative round-off of this many floating-point operations."""
    return operations * EPS / 2 / (1 - operations * EPS / 2)


class NoiseFloor:
    """The noise beyond float64 round-off, measured when it is first asked for."""

    def __init__(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        self._evaluator = evaluator
        self._rng = rng.spawn(1)[0]
        self._noise: Noise | None = None

    def __call__(self, magnitude: Any) -> Any:
        if self._noise is None:
            noise = measure_probe_noise(self._evaluator, *finite_pair(self._evaluator, self._rng), self._rng)
            self._noise = Noise(0.0) if noise.is_round_off else noise
        return self._noise.tolerance(magnitude)


class Corner(NamedTuple):
    lower: Floats
    middle: Floats
    upper: Floats
    floor: NoiseFloor
    may_retreat: bool

    def confirmed(self, linked: Flags, *values: Any) -> Flags:
        """The links that also stand clear of the noise."""
        magnitude = largest(*values)
        if self.may_retreat and not np.isfinite(magnitude).all():
            raise _NotFinite
        return linked & (gap(*values) > 2 * self.floor(magnitude)) if linked.any() else linked

    def judge(self, threshold: Callable[..., Any] | float) -> Judge:
        """Linked where λ exceeds a fixed threshold, or one computed from the four values."""

        def linked(*values: Any) -> Flags:
            return self.confirmed(
                gap(*values) > (threshold(*values) if callable(threshold) else threshold), *values
            )

        return linked


def from_corner(
    evaluator: Evaluator, rng: np.random.Generator, method: str, search: Callable[[Corner, Findings], None]
) -> Decomposition:
    """Run a search on the whole box or, if it meets a value that is not finite, on a smaller one."""
    box = evaluator.box
    floor = NoiseFloor(evaluator, rng)
    start = evaluator.nfev
    try:
        with Findings(evaluator, method) as found:
            if box.free.size > 1:
                search(Corner(box.lower, box.centre, box.upper, floor, True), found)
            found.settled[:] = True
    except _NotFinite:
        with Findings(evaluator, method, start) as found:
            base, far = finite_pair(evaluator, rng)
            search(Corner(base, base + (far - base) / 2, far, floor, False), found)
            found.settled[:] = True
    return found.decomposition()


def sampled_threshold(evaluator: Evaluator, rng: np.random.Generator, alpha: float, samples: int) -> float:
    """`alpha` times the least |f| at some random points."""
    least = float(np.abs(evaluator.points(evaluator.box.sample(rng, samples))).min())
    return alpha * least if np.isfinite(least) else 0.0


def with_value(point: Floats, variables: Any, source: Floats) -> Floats:
    changed = point.copy()
    changed[variables] = source[variables]
    return changed
