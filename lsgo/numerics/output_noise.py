"""The noise in each term of a vector, whether it is random or comes from printing few digits."""

from typing import NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.vectors import Point, vectors_of
from lsgo.kernels.compiled import EPS, Floats
from lsgo.numerics.noise import SAMPLES, noise_along_lines

_ROUND_OFF = 1e-13
_DEVIATIONS = 5.0  # of one value, and so 3.5 of a difference
_SPANS = (1e-13, 1e-10, 1e-7, 1e-5, 1e-3, 5e-2)  # of each variable's scale
STEP = EPS**0.5  # of a forward difference, likewise
SOUND_BEND = 1e-3


def tolerance(terms: Floats, deviations: Floats) -> Floats:
    """The largest change in each term that means nothing."""
    return _DEVIATIONS * deviations + _ROUND_OFF * np.abs(np.nan_to_num(terms, posinf=0.0, neginf=0.0))


class Bend(NamedTuple):
    """Of the terms along a forward difference with the usual step."""

    share: float  # of their slope. About 1e-8 if they are smooth, and inf if most do not move at all
    size: float


def bend_of_a_difference(evaluator: Evaluator, at: Point, scale: Floats, rng: np.random.Generator) -> Bend:
    """It takes two calls."""
    steps = STEP * np.arange(1, 3)[:, None] * _inward_reach(evaluator, at.x, scale, rng)
    line = np.vstack([at.terms, _afresh(evaluator, at.x + steps)])
    line = line[:, np.isfinite(line).all(axis=0)]
    if not line.size:
        return Bend(0.0, 0.0)
    slope = np.abs(line[2] - line[0])
    if np.mean((slope > 0) | (line[0] == 0)) <= 0.5:
        return Bend(np.inf, 0.0)
    bend = np.abs(np.diff(line, 2, axis=0)[0])
    return Bend(
        float(np.nan_to_num(bend / np.maximum(slope, slope.mean())).max()), float(np.linalg.norm(bend))
    )


def measure_deviations(evaluator: Evaluator, at: Point, scale: Floats, rng: np.random.Generator) -> Floats:
    """Each term's standard deviation about a smooth curve, round-off included."""
    reach = _inward_reach(evaluator, at.x, scale, rng)
    estimate = noise_along_lines(lambda points: _afresh(evaluator, points), at.x, reach, _SPANS, rng)
    return _pooled(estimate.deviations)


def deviations_beyond_round_off(
    evaluator: Evaluator, at: Point, scale: Floats, rng: np.random.Generator
) -> Floats:
    """Zeros, for two calls, if the usual differences are sound."""
    if bend_of_a_difference(evaluator, at, scale, rng).share <= SOUND_BEND:
        return np.zeros(at.terms.size)
    return measure_deviations(evaluator, at, scale, rng)


def averaged(evaluator: Evaluator, at: Point) -> tuple[Point, Floats]:
    """The mean of repeated calls, and each term's standard deviation."""
    changes = np.ma.masked_invalid(_afresh(evaluator, np.tile(at.x, (SAMPLES, 1))) - at.terms)
    return Point(at.x, at.terms + changes.mean(axis=0).filled(0.0)), _pooled(changes.std(axis=0).filled(0.0))


def _inward_reach(evaluator: Evaluator, x: Floats, scale: Floats, rng: np.random.Generator) -> Floats:
    box = evaluator.box
    reach = np.where(box.upper - x < x - box.lower, -scale, scale) * rng.uniform(0.5, 1, scale.size)
    return reach if evaluator.integer is None else np.where(evaluator.integer, 0.0, reach)


def _afresh(evaluator: Evaluator, points: Floats) -> Floats:
    with evaluator.fresh_calls():
        return vectors_of(evaluator, evaluator.box.clip(points))


def _pooled(deviations: Floats) -> Floats:
    """Among many estimates from so few values, some are far too low."""
    return np.maximum(deviations, np.minimum(4 * deviations, np.median(deviations)))
