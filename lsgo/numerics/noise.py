"""How far two values of the objective must differ before the difference means something."""

from typing import Any, NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import EPS, Floats

SAMPLES = 12
_DEVIATIONS = 10.0
_ROUND_OFF = 8 * EPS
_MOST_ROUND_OFF = 1e4 * EPS
_WIDEST_SPAN = 1e-4  # of each range; further out, a rugged function looks like noise


class Noise(NamedTuple):
    relative: float = _ROUND_OFF
    absolute: float = 0.0

    def tolerance(self, value: Any) -> Any:
        return self.relative * abs(value) + self.absolute

    @property
    def is_round_off(self) -> bool:
        """Whether float64 arithmetic on numbers of the size of f explains it all."""
        return self.absolute == 0 and self.relative <= _MOST_ROUND_OFF

    def widened(self, other: "Noise") -> "Noise":
        return Noise(max(self.relative, other.relative), max(self.absolute, other.absolute))


def measure_noise(
    evaluator: Evaluator,
    point: Floats,
    rng: np.random.Generator,
    span: float = 1e-6,
    widest: float = _WIDEST_SPAN,
) -> Noise:
    """The scatter of f about a cubic, along a line so short that a smooth f is one (after Moré and Wild).

    The line starts at `span` of each range, and grows to `widest` while f is too coarse to change along it.
    """
    box = evaluator.box
    ticks = np.arange(SAMPLES) * 8 + rng.integers(0, 4, SAMPLES)
    direction = box.inward(point) * rng.integers(1, 4, point.size) * (box.width > 0)
    if evaluator.integer is not None:
        direction[evaluator.integer] = 0.0
    while True:
        # A power of two as the unit keeps the points exactly on the line.
        unit = np.maximum(np.spacing(np.abs(point)), np.spacing(box.width * span / 256) / EPS)
        values = evaluator.points(box.clip(point + ticks[:, None] * (direction * unit)))
        finite = np.isfinite(values)
        if finite.sum() < SAMPLES // 2:
            return Noise()
        resolved = np.unique(values).size > (2 if span >= widest > _WIDEST_SPAN else SAMPLES // 2)
        if resolved or span >= widest:
            break
        span = min((100 if span < 0.5 * _WIDEST_SPAN else 10) * span, widest)
    values, size = values[finite], float(np.abs(values[finite]).max())
    single = values.astype(np.float32)
    # Whole numbers fit a float32 too, and are exact.
    in_float32 = (single == values).all() and (resolved or (values % 2.0**-8).any())
    floor = Noise(8 * float(np.finfo(np.float32).eps) if in_float32 else _ROUND_OFF)
    if not resolved:
        return floor
    basis = np.linalg.qr(np.vander(ticks[finite] / ticks[-1], 4))[0]
    changes = (values - values[0]) / size
    residuals = changes - basis @ (basis.T @ changes)
    scatter = _DEVIATIONS * float(np.linalg.norm(residuals)) / (values.size - 4) ** 0.5
    if scatter <= max(_MOST_ROUND_OFF, 10 * floor.relative):
        return floor.widened(Noise(scatter))
    return floor.widened(Noise(absolute=scatter * size))
