"""The noise in a function's outputs, after Moré and Wild (2011), "Estimating computational noise".

They read it from a table of differences along a short line. We fit a cubic to unevenly spaced points, since
even ones can fall in step with a rounded output.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import EPS, Flags, Floats, Ints

SAMPLES = 12  # on each line
DEVIATIONS = 10.0  # in a tolerance
SHORTEST_SPAN = 1e-14  # of each range: round-off still shows on such a line, and no kink does
_CUBIC = 4  # coefficients
_ROUND_OFF = 8 * EPS
_MOST_ROUND_OFF = 1e4 * EPS
_WIDEST_SPAN = 1e-4  # further out, a rugged function looks like noise
_STRAGGLERS = 0.02  # a share of the outputs that is not worth a longer line


class Noise(NamedTuple):
    """How far two values must differ before the difference means something."""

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


class NoiseEstimate(NamedTuple):
    deviations: Floats  # of each output about a cubic
    is_resolved: Flags  # the output changed between most points of some line
    last_line: Floats  # the outputs on the longest line, a row for each point that did not fail


def noise_along_lines(
    outputs_at: Callable[[Floats], Floats],
    point: Floats,
    reach: Floats,
    spans: Iterable[float],
    rng: np.random.Generator,
    decisive: slice = slice(None),
) -> NoiseEstimate:
    """Each output is judged on the shortest line along which it changes: rounding shows only there.

    The lines run from `point` to `point + span * reach`. `outputs_at` gives a row for each point. Only the
    `decisive` outputs are worth a longer line.
    """
    ticks = np.arange(SAMPLES) * 8 + rng.integers(0, 4, SAMPLES)
    deviations: Any = 0.0
    is_resolved: Any = np.False_
    for span in spans:
        # Whole multiples of each coordinate's last digit keep the points exactly on the line.
        last_digit = 2 * np.spacing(np.abs(point) + span * np.abs(reach))
        unit = np.sign(reach) * last_digit * np.ceil(span * np.abs(reach) / ticks[-1] / last_digit)
        line = outputs_at(point + ticks[:, None] * unit)
        has_succeeded = np.isfinite(line).any(axis=1)
        line = line[has_succeeded]
        if len(line) < SAMPLES // 2:
            return NoiseEstimate(np.zeros(line.shape[1]), np.zeros(line.shape[1], bool), line[:0])
        deviations = np.where(is_resolved, deviations, _deviations_about_cubic(ticks[has_succeeded], line))
        is_resolved = is_resolved | (np.count_nonzero(np.diff(line, axis=0), axis=0) >= SAMPLES // 2)
        if np.mean(~is_resolved[decisive]) < _STRAGGLERS:
            break
    return NoiseEstimate(deviations, is_resolved, line)


def _deviations_about_cubic(ticks: Any, line: Floats) -> Floats:
    basis = np.linalg.qr(np.vander(ticks / ticks[-1], _CUBIC))[0]
    sizes = np.abs(line).max(axis=0)  # squares of the values themselves might overflow
    changes = (line - line[0]) / sizes
    misfits = np.linalg.norm(changes - basis @ (basis.T @ changes), axis=0)
    return np.nan_to_num(sizes * misfits / (len(line) - _CUBIC) ** 0.5, posinf=0.0)


def measure_noise(
    evaluator: Evaluator,
    point: Floats,
    rng: np.random.Generator,
    span: float = 1e-6,
    widest: float = _WIDEST_SPAN,
    variables: Ints | None = None,
) -> Noise:
    """The noise of a single value, on lines from `span` to `widest` of each range. Only `variables` move."""
    box = evaluator.box
    reach = box.inward(point) * box.width * rng.uniform(0.25, 0.75, point.size)
    if evaluator.integer is not None:
        reach[evaluator.integer] = 0.0
    if variables is not None:
        reach[np.setdiff1d(evaluator.everything, variables)] = 0.0
    spans = [span]
    while spans[-1] < widest:
        spans.append(min((100 if spans[-1] < 0.5 * _WIDEST_SPAN else 10) * spans[-1], widest))
    estimate = noise_along_lines(
        lambda points: evaluator.points(box.clip(points))[:, None], point, reach, spans, rng
    )
    values = estimate.last_line[:, 0]
    if not values.size:
        return Noise()
    shows_steps = widest > _WIDEST_SPAN and np.unique(values).size > 2
    is_resolved = estimate.is_resolved[0] or shows_steps
    # Whole numbers fit a float32 too, and are exact.
    is_float32 = (values.astype(np.float32) == values).all() and (is_resolved or (values % 2.0**-8).any())
    floor = Noise(8 * float(np.finfo(np.float32).eps) if is_float32 else _ROUND_OFF)
    if not is_resolved:
        return floor
    tolerance = DEVIATIONS * float(estimate.deviations[0])
    share = tolerance / float(np.abs(values).max())
    is_relative = share <= max(_MOST_ROUND_OFF, 10 * floor.relative)
    return floor.widened(Noise(share) if is_relative else Noise(absolute=tolerance))
