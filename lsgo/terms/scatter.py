"""The noise in each term, whether it is random or comes from printing few digits."""

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import Floats
from lsgo.terms.calls import Point, vectors_of

_SAMPLES = 16
_ROUND_OFF = 1e-13
_DEVIATIONS = 5.0  # of one value, and so 3.5 of a difference


def tolerance(terms: Floats, scatter: Floats) -> Floats:
    """The largest change in each term that means nothing."""
    return _DEVIATIONS * scatter + _ROUND_OFF * np.abs(np.nan_to_num(terms, posinf=0.0, neginf=0.0))


def measure_scatter(
    evaluator: Evaluator, at: Point, scale: Floats, rng: np.random.Generator, thorough: bool = False
) -> Floats:
    """Each term's standard deviation about a smooth curve.

    Two calls may show that there is none to speak of. If `thorough`, round-off is measured all the same.
    """
    box, scatter = evaluator.box, np.zeros(at.terms.size)
    direction = np.where(box.upper - at.x < at.x - box.lower, -scale, scale) * rng.uniform(0.5, 1, scale.size)
    if evaluator.integer is not None:
        direction[evaluator.integer] = 0

    def along(spacing: float, count: int) -> Floats:
        points = box.clip(at.x + spacing * np.arange(1, count + 1)[:, None] * direction)
        return np.vstack([at.terms, _afresh(evaluator, points)])

    if not thorough and _is_smooth(along(1e-8, 2)):
        return scatter
    unsettled = np.ones(scatter.size, bool)
    # Rounding shows only once the last digit turns over. Near a kink, only a very short line is smooth.
    for spacing in (1e-14, 1e-11, 1e-8, 1e-6, 1e-4, 3e-3)[0 if thorough else 2 :]:
        line = along(spacing, _SAMPLES)
        # Third differences cancel a parabola, and have 20 times the variance of a value.
        thirds = np.ma.masked_invalid(np.diff(line, 3, axis=0))
        scatter[unsettled] = np.sqrt((thirds**2).mean(axis=0).filled(0.0) / 20)[unsettled]
        unsettled &= np.mean(np.abs(np.diff(line, axis=0)) > 0, axis=0) < 0.5
        if unsettled.mean() < 0.02:
            break
    return _pooled(scatter)


def averaged(evaluator: Evaluator, at: Point) -> tuple[Point, Floats]:
    """The mean of repeated calls, and each term's standard deviation."""
    changes = np.ma.masked_invalid(_afresh(evaluator, np.tile(at.x, (_SAMPLES, 1))) - at.terms)
    return Point(at.x, at.terms + changes.mean(axis=0).filled(0.0)), _pooled(changes.std(axis=0).filled(0.0))


def _afresh(evaluator: Evaluator, points: Floats) -> Floats:
    """With whole numbers, the evaluator would answer a repeated point from memory."""
    remembers, evaluator.remembers = evaluator.remembers, False
    vectors = vectors_of(evaluator, points)
    evaluator.remembers = remembers
    return vectors


def _pooled(scatter: Floats) -> Floats:
    """Among many estimates from so few values, some are far too low."""
    return np.maximum(scatter, np.minimum(4 * scatter, np.median(scatter)))


def _is_smooth(line: Floats) -> bool:
    line = line[:, np.isfinite(line).all(axis=0)]
    if not line.size:
        return True
    slope, bend = np.abs(line[2] - line[0]), np.abs(np.diff(line, 2, axis=0)[0])
    moves = np.mean((slope > 0) | (line[0] == 0)) > 0.5
    return bool(moves and (bend <= 1e-3 * np.maximum(slope, slope.mean())).all())
