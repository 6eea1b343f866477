"""Ways to ask for the objective's vectors."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import Floats
from lsgo.problem.blocks import chunks, rows_that_fit


class Point(NamedTuple):
    x: Floats
    terms: Floats


def vectors_of(evaluator: Evaluator, points: Floats) -> Floats:
    return evaluator.vectors(points[0], evaluator.everything, points)[1]


def point_at(evaluator: Evaluator, x: Floats) -> Point:
    return Point(x, vectors_of(evaluator, x[None])[0])


def points_at(evaluator: Evaluator, points: Floats) -> list[Point]:
    return list(map(Point, points, vectors_of(evaluator, points)))


def best_point(evaluator: Evaluator) -> Point:
    return Point(evaluator.best_x.copy(), evaluator.best_vector.copy())


def each_vector(
    evaluator: Evaluator, like: Point, count: int, make_points: Callable[[slice], Floats]
) -> Iterator[Floats]:
    """The vectors of more points than should be in memory at once."""
    for rows in chunks(count, rows_that_fit(like.x.size + like.terms.size)):
        yield from vectors_of(evaluator, make_points(slice(rows.start, min(rows.stop, count))))


def change(terms: Floats, before: Floats) -> Floats:
    """The difference, which is 0 between two failures and infinite between a failure and a number."""
    finite = np.isfinite(terms)
    was_finite = np.isfinite(before)
    return np.where(finite & was_finite, terms - before, np.where(finite == was_finite, 0.0, np.inf))
