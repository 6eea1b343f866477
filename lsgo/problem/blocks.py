"""A block of candidates, `(context, indices, block)`, and the points that it stands for.

Inside the library `indices` has two dimensions: one row that all candidates share, or a row for each.
"""

import itertools

import numpy as np

from lsgo.kernels.compiled import Floats, Ints, hot_kernel, inline_kernel, kernel
from lsgo.kernels.deferred import deferred
from lsgo.problem import Box

_MOST_FLOATS = 2**22


def rows_that_fit(width: int) -> int:
    """How many rows of this width to hold in memory at once."""
    return max(1, min(1024, _MOST_FLOATS // width))


def chunks(count: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, count, size)]


def stretches(numbers: Ints) -> list[slice]:
    """Where the numbers are consecutive."""
    ends = [0, *(np.flatnonzero(np.diff(numbers) != 1) + 1).tolist(), len(numbers)]
    return [slice(start, stop) for start, stop in itertools.pairwise(ends) if start < stop]


def take_rows(indices: Ints, block: Floats, rows: slice | Ints) -> tuple[Ints, Floats]:
    return indices if len(indices) == 1 else indices[rows], block[rows]


def coordinates_in(context: Floats, indices: Ints, block: Floats, *others: object) -> int:
    return context.size * len(block)


@inline_kernel
def index_row(indices: Ints, row: int) -> int:
    return row if indices.shape[0] > 1 else 0


@hot_kernel
def is_a_run(indices: Ints) -> bool:
    """Whether all candidates share one stretch of consecutive variables, which can be copied in one go."""
    consecutive = indices.shape[0] == 1 and indices.size > 0
    for j in range(indices.shape[1]):
        consecutive &= indices[0, j] == indices[0, 0] + j
    return consecutive


@hot_kernel
def write_point(context: Floats, indices: Ints, block: Floats, row: int, run: bool, point: Floats) -> None:
    columns = indices[index_row(indices, row)]
    for i in range(0 if run and columns.size == context.size else context.size):
        point[i] = context[i]
    if run:
        stretch = point[columns[0] :]
        for j in range(columns.size):
            stretch[j] = block[row, j]
    else:
        for j in range(columns.size):
            point[np.uint64(columns[j])] = block[row, j]


@deferred(coordinates_in)
@hot_kernel
def _write_points(context: Floats, indices: Ints, block: Floats, points: Floats) -> None:
    run = is_a_run(indices)
    for row in range(block.shape[0]):
        write_point(context, indices, block, row, run, points[row])


def as_points(context: Floats, indices: Ints, block: Floats) -> Floats:
    """Whole points, one to a row, in new memory."""
    points = np.empty((len(block), context.size))
    _write_points(context, indices, block, points)
    return points


def point_at(context: Floats, indices: Ints, block: Floats, row: int) -> Floats:
    return as_points(context, *take_rows(indices, block, slice(row, row + 1)))[0]


@deferred(coordinates_in)
@kernel
def share_indices(context: Floats, indices: Ints, block: Floats) -> tuple[Ints, Floats]:
    """The same candidates, over the union of their indices."""
    position = np.empty(context.size, np.int64)
    for variable in indices.flat:
        position[variable] = -1
    union = np.empty(indices.size, np.int64)
    size = 0
    for variable in indices.flat:
        if position[variable] < 0:
            position[variable] = size
            union[size] = variable
            size += 1
    dense = np.empty((block.shape[0], size))
    for row in range(block.shape[0]):
        for j in range(size):
            dense[row, j] = context[np.uint64(union[j])]
        for j in range(block.shape[1]):
            dense[row, position[indices[row, j]]] = block[row, j]
    return union[:size], dense


def checked(context: Floats, indices: Ints, block: Floats, box: Box) -> tuple[Floats, Ints, Floats]:
    """Candidates from code that is not ours, as the kernels need them."""
    context = np.ascontiguousarray(context, np.float64)
    block = np.ascontiguousarray(block, np.float64)
    indices = np.ascontiguousarray(indices, np.int64)
    if (
        context.shape != box.lower.shape
        or block.ndim != 2
        or indices.shape not in (block.shape[1:], block.shape)
    ):
        raise ValueError("give the evaluator a whole context, and a block with a column for each index")
    if not is_inside(context, np.atleast_2d(indices), block, *box):
        raise ValueError("a candidate lies outside the bounds: clip it with evaluator.box.clip")
    return context, indices, block


@deferred(coordinates_in)
@hot_kernel
def is_inside(context: Floats, indices: Ints, block: Floats, lower: Floats, upper: Floats) -> bool:
    """Whether the context and every candidate lie in the box. NaN does not."""
    inside = True
    for i in range(context.size):
        inside &= (lower[i] <= context[i]) & (context[i] <= upper[i])
    for row in range(block.shape[0]):
        columns = indices[index_row(indices, row)]
        for j in range(columns.size):
            variable = np.uint64(columns[j])
            if variable >= np.uint64(context.size) or not lower[variable] <= block[row, j] <= upper[variable]:
                return False
    return inside
