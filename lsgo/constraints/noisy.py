"""The end of a run whose objective gives another value each time: the luckiest one means little."""

import numpy as np

from lsgo.constraints.space import Space, Visit


def reserve_if_random(space: Space, visit: Visit) -> None:
    """Two calls at one point tell. More than a sum in another order would change counts."""
    evaluator = space.evaluator
    if evaluator.remaining < 100:
        return
    evaluator.remembers = False
    if abs(space.row(visit.point)[0] - visit.row[0]) > 1e-11 * abs(visit.row[0]):
        space.reserve = max(25, evaluator.remaining // 20)
    else:
        evaluator.remembers = True


def recommend(space: Space, candidates: list[Visit]) -> None:
    """Choose by successive halving. Fresh calls then estimate the mean, so the choice does not bias it."""
    evaluator, budget, space.reserve = space.evaluator, space.reserve, 0
    if evaluator.best_violation:
        return
    points = [
        each.point
        for each in candidates
        if space.rank(*each)[0] <= 0.999 * space.tolerance or not space.misses(*each).any()
    ]
    points = [space.best.point, *points[::-1]][: max(2, min(16, budget // 20))]
    share = budget // (len(points).bit_length() + 1)
    while len(points) > 1:
        ranks = [space.rank(point, _mean_row(space, point, share // len(points))) for point in points]
        points = [points[k] for k in sorted(range(len(points)), key=ranks.__getitem__)[: len(points) // 2]]
    row = _mean_row(space, points[0], min(evaluator.remaining, budget))
    if space.rank(points[0], row)[0] <= space.tolerance:
        evaluator.recommended = space.to_inner(points[0]), row[0]
        evaluator.best_vector[evaluator.sizes[0] :] = row[1:]


def _mean_row(space: Space, point: np.ndarray, repeats: int) -> np.ndarray:
    rows = space.rows(point, space.everything[:1], np.full((repeats, 1), point[0]))
    return np.nansum(rows, axis=0) / np.isfinite(rows).sum(axis=0)
