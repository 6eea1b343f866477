"""A function that gives another value each time. The luckiest one means little, so the mean is minimised."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from lsgo.auto.gauge import NoiseGauge
from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import Floats
from lsgo.numerics.steps import drive
from lsgo.solvers.cmaes import WIDE, fitting_population, fitting_sigma
from lsgo.solvers.evolution import Evolution
from lsgo.solvers.part import Part

_REPEATS = 4  # behind an estimate that stands only until the next
_STRONG = 0.01  # a tolerance of this much of |f| leaves the other solvers nothing to work with
_PATIENCE = 0.04  # of the budget, without a gain that clears the noise
_POPULATION = 64  # at most


def is_random(evaluator: Evaluator, gauge: NoiseGauge) -> bool:
    """Whether two calls at the best point differ, by more than a sum in another order would."""
    # Whole numbers leave no short line on which the gauge could see it.
    is_gauged = evaluator.integer is None or not evaluator.integer[evaluator.box.free].all()
    if is_gauged and gauge.noise.is_round_off:
        return False
    value, evaluator.remembers = evaluator.best_value, False
    again = evaluator.points(np.tile(evaluator.best_x, (1 + is_gauged, 1)))
    differs = bool((np.abs(again[np.isfinite(again)] - value) > 1e-11 * abs(value)).any())
    evaluator.remembers = not differs
    if differs and not is_gauged:
        gauge.measure()
    return differs


def minimise_mean(
    evaluator: Evaluator, turns: Iterator[Any], gauge: NoiseGauge, rng: np.random.Generator
) -> None:
    """Take the usual turns while their gains clear the noise, and then search below it."""
    _recommend(evaluator, evaluator.best_x)
    part = Part(evaluator, evaluator.box.free, rng)
    start = part.start
    if gauge.tolerance < _STRONG * abs(evaluator.best_value):
        _while_gains_are_clear(evaluator, turns, gauge)
        start = part.best
    part.noise = gauge.noise
    sigma = WIDE if start is None else drive(fitting_sigma(part, start), part.values)
    start = part.box.near_centre(rng) if start is None else start
    evolution = Evolution(part, start, sigma, fitting_population(part, _POPULATION))
    rival, centres = evaluator.best_x.copy(), [part.context(start)]
    while True:  # more than once if a checkpoint's budget was raised
        _search_below_noise(evolution, gauge, centres)
        averages = [_average(evaluator, centres, share) for share in (0.15, 0.0, 0.4)]
        rival = _best_of(evaluator, np.array([*averages, rival]))
        _recommend(evaluator, rival, max(1, evaluator.remaining))


def _reserve(evaluator: Evaluator) -> int:
    """The evaluations that are kept for the choice of a point and the estimate of its mean."""
    return int(min(evaluator.maxfev / 4, max(0.03 * evaluator.maxfev, 40)))


def _while_gains_are_clear(evaluator: Evaluator, turns: Iterator[Any], gauge: NoiseGauge) -> None:
    value, gained_at = evaluator.best_value, evaluator.nfev
    for _ in turns:
        if evaluator.best_value < value - gauge.tolerance:
            value, gained_at = evaluator.best_value, evaluator.nfev
            _recommend(evaluator, evaluator.best_x)
        has_stalled = evaluator.nfev > gained_at + _PATIENCE * evaluator.maxfev
        if has_stalled or evaluator.remaining < 3 * _reserve(evaluator):
            return


def _search_below_noise(evolution: Evolution, gauge: NoiseGauge, centres: list[Floats]) -> None:
    """An evolution strategy's mean, averaged over many generations, is far better than any of its samples."""
    part, evaluator = evolution.part, evolution.part.evaluator
    turn = max(1, min(evaluator.remaining // 60, 20 * part.size) // evolution.population)
    while (left := (evaluator.remaining - _reserve(evaluator)) // evolution.population) > 0:
        drive(evolution.generations(min(turn, left)), part.values)
        centres.append(part.context(evolution.centre))
        if len(centres) > 256:  # the later half is all that counts
            del centres[:128]
        if len(centres) % 4 == 0:
            _recommend(evaluator, _average(evaluator, centres, 0.15))
        gauge.refresh()
        part.noise = gauge.noise


def _average(evaluator: Evaluator, centres: list[Floats], last_share: float) -> Floats:
    return evaluator.box.clip(np.mean(centres[-1 - int(last_share * len(centres)) :], axis=0))


def _best_of(evaluator: Evaluator, candidates: Floats) -> Floats:
    """One of four, by successive halving on two thirds of what is left."""
    if not (repeats := evaluator.remaining // 12):
        return candidates[0]
    first = np.array([_mean(evaluator, each, repeats) for each in candidates])
    two = np.argsort(first, kind="stable")[:2]
    second = np.array([_mean(evaluator, each, 2 * repeats) for each in candidates[two]])
    return candidates[two[np.argmin(first[two] + 2 * second)]]


def _recommend(evaluator: Evaluator, point: Floats, repeats: int = _REPEATS) -> None:
    """The estimate comes from fresh calls, so the choice of the point does not bias it."""
    point = point.copy() if evaluator.integer is None else np.where(evaluator.integer, np.rint(point), point)
    if math.isfinite(mean := _mean(evaluator, point, repeats)):
        evaluator.recommended = point, mean


def _mean(evaluator: Evaluator, point: Floats, repeats: int) -> float:
    """Of the calls that did not fail."""
    values = evaluator(point, evaluator.everything[:1], np.full((repeats, 1), point[0]))
    finite = values[np.isfinite(values)]
    return float(finite.mean()) if finite.size else math.inf
