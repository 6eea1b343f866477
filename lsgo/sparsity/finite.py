"""A point at which every term is finite, although each may fail on much of its range."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import sparse

from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.vectors import Point, point_at
from lsgo.kernels.compiled import Floats
from lsgo.sparsity.probing import Probe, search

_REDRAWS = 12


def finite_point(
    evaluator: Evaluator, x: Floats, draws: Iterable[Callable[[], Floats]], rng: np.random.Generator
) -> Point:
    """Redraw the variables of the terms that fail, and only those (Moser and Tardos).

    Each round takes its random points from the next of `draws`. If these run out, some term still fails.
    """
    point = point_at(evaluator, x)
    reads = None
    for draw in draws:
        failing = ~np.isfinite(point.terms)
        if failing.size and not failing.any():
            break
        if failing.all():
            point = point_at(evaluator, draw())
            continue
        # Only a change between failure and success counts, so noise does not matter.
        found = search(evaluator, Probe(point, draw(), np.full(failing.size, 1e308), False), failing, rng)
        reads = found if reads is None else sparse.csc_array(reads + found)
        for _ in range(_REDRAWS):
            if not (failing := ~np.isfinite(point.terms)).any():
                return point
            redrawn = reads.T @ failing
            if is_stuck := not redrawn.any():  # no one move mends these terms, so several must move at once
                redrawn = np.diff(reads.indptr) == 0
            trial = point_at(evaluator, np.where(redrawn, draw(), point.x))
            if np.isfinite(trial.terms).sum() > (np.isfinite(point.terms).sum() if is_stuck else 0):
                point = trial
    return point
