"""The result of a function that gives another value each time. The luckiest one means little."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import Floats

_REORDERING = 1e-11  # of |f|: what a sum in another order may change
_REPEATS = 4  # behind an estimate that stands only until the next
_RESERVE = 0.03  # of the budget
_LEAST_RESERVE = 40
_CALLS_PER_CANDIDATE = 10  # in the reserve, at least


class _Mean(NamedTuple):
    violation: float
    value: float
    vector: Floats | None


def is_random(evaluator: Evaluator) -> bool:
    """Whether calls at the best point differ. If so, no point is answered from memory any more."""
    x = evaluator.best_x.copy()
    first = evaluator.best_vector.copy() if evaluator.rule else np.array([evaluator.best_value])
    with evaluator.fresh_calls():
        changes = np.abs(_repeated(evaluator, x, 1 if evaluator.memory else 2) - first)
    if differs := bool((np.isfinite(changes) & (changes > _REORDERING * np.abs(first).max())).any()):
        evaluator.stop_remembering()
    return differs


def reserve_of(evaluator: Evaluator) -> int:
    """The evaluations that are kept for the choice of a point and the estimate of its mean."""
    return int(min(evaluator.remaining / 4, max(_RESERVE * evaluator.maxfev, _LEAST_RESERVE)))


def select(evaluator: Evaluator, candidates: Sequence[Floats], budget: int) -> None:
    """Recommend one, by successive halving (Karnin, Koren and Somekh, 2013). It spends all of the budget."""
    until = evaluator.nfev + budget
    points = [_rounded(evaluator, each) for each in candidates[: max(1, budget // _CALLS_PER_CANDIDATE)]]
    share = budget // ((len(points) - 1).bit_length() + 1)  # for each round, and for the last estimate
    while len(points) > 1:
        ranks = [_mean(evaluator, point, share // len(points))[:2] for point in points]
        order = sorted(range(len(points)), key=ranks.__getitem__)
        points = [points[k] for k in order[: (len(points) + 1) // 2]]
    recommend_mean(evaluator, points[0], max(1, until - evaluator.nfev))


def recommend_mean(evaluator: Evaluator, point: Floats, repeats: int = _REPEATS) -> None:
    """The estimate comes from fresh calls, so the choice of the point does not bias it."""
    point = _rounded(evaluator, point)
    mean = _mean(evaluator, point, repeats)
    if mean.violation == 0:
        evaluator.recommend(point, mean.value, mean.vector)


def _rounded(evaluator: Evaluator, point: Floats) -> Floats:
    return point.copy() if evaluator.integer is None else np.where(evaluator.integer, np.rint(point), point)


def _repeated(evaluator: Evaluator, point: Floats, repeats: int) -> Floats:
    candidates = point, evaluator.everything[:1], np.full((repeats, 1), point[0])
    return evaluator.vectors(*candidates)[1] if evaluator.rule else evaluator(*candidates)[:, None]


def _mean(evaluator: Evaluator, point: Floats, repeats: int) -> _Mean:
    """Of the calls that did not fail."""
    vectors = _repeated(evaluator, point, repeats)
    vectors = vectors[~np.isnan(vectors).any(axis=1) & np.isfinite(vectors[:, :1]).all(axis=1)]
    if not vectors.size:
        return _Mean(math.inf, math.inf, None)
    mean = vectors[:1] + np.nan_to_num(vectors - vectors[:1]).mean(axis=0)  # exact for an exact output
    if (rule := evaluator.rule) is None:
        return _Mean(0.0, float(mean[0, 0]), None)
    value = float(rule.value(mean, evaluator.sizes)[0])
    violation = 0.0 if math.isfinite(value) else math.inf
    if rule.violation and not violation:
        at_point = point, evaluator.everything[None, :1], point[None, :1].copy()
        violation = float(rule.violation(mean, evaluator.sizes, *at_point)[0])
    return _Mean(violation, value, mean[0])
