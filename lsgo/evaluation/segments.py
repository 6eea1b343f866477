"""Evaluations as they are kept in memory and in a checkpoint, and the columns of the table that they make."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lsgo.evaluation.incumbent import Details, Incumbent
from lsgo.evaluation.packed_points import PackedPoints, unpacked
from lsgo.kernels.compiled import Flags, Floats, Ints
from lsgo.problem.outputs import Sizes
from lsgo.problem.variables import Variables

NUMBER, FUN, VIOLATION, SECONDS = range(4)

Lazy = Floats | Callable[[], Floats]


class Segment(NamedTuple):
    """Some evaluations. Its first point may be packed against the last one of the segment before.

    Attributes:
        scalars: a row for each, with the columns NUMBER, FUN, VIOLATION and SECONDS. The numbers start
            at 0, and −1 marks an evaluation that was taken back.
        vectors: a row for each. It has no columns if a point gives one value, or if all have failed so far.
        variables: None if the points are in the user's coordinates, and else what takes them there.
    """

    scalars: Floats
    points: PackedPoints
    vectors: Floats
    variables: Variables | None = None

    def outward(self) -> "Segment":
        """The same, in the user's coordinates."""
        variables = self.variables
        if variables is None or not variables.is_changed:
            return self

        def change(columns: Ints, coordinates: Floats) -> Floats:
            return variables.outer_block(variables.box.lower, columns[None], coordinates[None])[2][0]

        return Segment(self.scalars, self.points.mapped(change, variables.lower.size), self.vectors)


class Domain(NamedTuple):
    """The variables as the user described them. `bounds` has shape (n, 2)."""

    names: Sequence[str] | None
    bounds: Floats
    log: Flags
    integer: Flags

    @classmethod
    def of(cls, variables: Variables) -> "Domain":
        bounds = np.column_stack([variables.lower, variables.upper])
        return cls(variables.names, bounds, variables.log, variables.integer)

    @classmethod
    def unbounded(cls, n: int, names: Sequence[str] | None) -> "Domain":
        return cls(names, np.tile([-np.inf, np.inf], (n, 1)), np.zeros(n, bool), np.zeros(n, bool))


class Columns(NamedTuple):
    """The content of an `Evaluations`, which describes it. Points and vectors are unpacked when read."""

    x: Lazy
    fun: Floats
    vectors: Lazy | None
    sizes: Sizes
    violation: Floats
    seconds: Floats
    number: Ints
    complete: bool
    domain: Domain


def as_columns(
    segments: Sequence[Segment], domain: Domain, best: Incumbent, details: Details, adds_best: bool = True
) -> Columns:
    """The first `best.nfev` evaluations, by their numbers. If some are missing, the best one is added.

    `best.x` is in the user's coordinates.
    """
    segments = list(segments)
    scalars = scalars_of(segments)
    if adds_best and _lacks_best(scalars, best):
        segments.append(_best_segment(best, details))
        scalars = np.vstack([scalars, segments[-1].scalars])
    is_kept = scalars[:, NUMBER] >= 0
    order = np.flatnonzero(is_kept)[np.argsort(scalars[is_kept, NUMBER], kind="stable")][: best.nfev]
    places = np.full(len(scalars), -1)
    places[order] = np.arange(order.size)
    fun = scalars[order, FUN]
    is_complete = order.size == best.nfev
    return Columns(
        x=functools.partial(_points, segments, best.x.size, places),
        fun=fun,
        vectors=functools.partial(_vectors, segments, details.sizes, places) if details.sizes else None,
        sizes=details.sizes,
        violation=np.where(np.isfinite(fun), scalars[order, VIOLATION], np.nan),
        seconds=scalars[order, SECONDS],
        number=np.arange(1, order.size + 1) if is_complete else scalars[order, NUMBER].astype(np.int64) + 1,
        complete=is_complete,
        domain=domain,
    )


def scalars_of(segments: Sequence[Segment]) -> Floats:
    return np.concatenate([np.empty((0, SECONDS + 1)), *(segment.scalars for segment in segments)])


def _lacks_best(scalars: Floats, best: Incumbent) -> bool:
    if not len(best.history) or np.count_nonzero(scalars[:, NUMBER] >= 0) >= best.nfev:
        return False
    return not (scalars[:, NUMBER] == best.history[-1, 0] - 1).any()


def _best_segment(best: Incumbent, details: Details) -> Segment:
    count, value = best.history[-1]
    scalars = np.array([[count - 1, value, 0.0, np.nan]])
    return Segment(scalars, PackedPoints.whole(best.x[None]), details.vector[None])


def _points(segments: list[Segment], n: int, places: Ints) -> Floats:
    return unpacked((segment.outward().points for segment in segments), n, places)


def _vectors(segments: list[Segment], sizes: Sizes, places: Ints) -> Floats:
    table = np.full((places.max(initial=-1) + 1, sum(sizes)), np.nan)
    first = 0
    for segment in segments:
        own = places[first : first + len(segment.vectors)]
        if segment.vectors.shape[1] == table.shape[1]:
            table[own[own >= 0]] = segment.vectors[own >= 0]
        first += len(segment.vectors)
    return table
