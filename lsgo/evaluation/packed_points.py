"""A sequence of points, each kept as its difference from the one before (delta encoding)."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsgo.kernels.compiled import Floats, Ints, hot_kernel, inner_kernel
from lsgo.kernels.deferred import deferred
from lsgo.problem.blocks import index_row, is_a_run, write_point

Indices = NDArray[np.uint32]


class PackedPoints(NamedTuple):
    """Point k sets `counts[k]` variables, whose indices and values are next in `columns` and `coordinates`.

    A point that sets all variables takes no room in `columns`. The first of a sequence is such a point.
    """

    counts: Indices
    columns: Indices
    coordinates: Floats

    @classmethod
    def whole(cls, points: Floats) -> "PackedPoints":
        return cls(np.full(len(points), points.shape[1], np.uint32), np.empty(0, np.uint32), points.ravel())

    def mapped(self, change: Callable[[Ints, Floats], Floats], n: int) -> "PackedPoints":
        """The same points after `change(variables, coordinates)`, which treats each variable by itself."""
        is_whole = self.counts == n
        is_listed = np.repeat(~is_whole, self.counts)
        variables = np.empty(self.coordinates.size, np.int64)
        variables[is_listed] = self.columns
        variables[~is_listed] = np.tile(np.arange(n), np.count_nonzero(is_whole))
        return self._replace(coordinates=change(variables, self.coordinates))


@hot_kernel
def pack(
    context: Floats,
    indices: Ints,
    block: Floats,
    start: int,
    stop: int,
    last: Floats,
    counts: Indices,
    columns: Indices,
    coordinates: Floats,
    used: Ints,
) -> int:
    """Append the candidates from `start` to `stop`, as far as there is room. Returns the first one left out.

    `last` is the latest point, or all NaN. `used` holds how much of each of the three arrays is filled.
    """
    n = context.size
    width = indices.shape[1]
    is_shared = indices.shape[0] == 1
    is_run = is_a_run(indices)
    is_narrow = 3 * width * (1 if is_shared else 2) < 2 * n  # a listed coordinate takes 12 bytes, not 8
    row = start
    while row < stop and used[0] < counts.size and used[2] + n <= coordinates.size:
        listed = columns[used[1] :]
        free = coordinates[used[2] :]
        count = 0
        if row > start and is_narrow:
            if not is_shared:
                for j in range(width):
                    listed[j] = indices[row - 1, j]
                    free[j] = context[indices[row - 1, j]]
                count = width
            for j in range(width):
                listed[count + j] = indices[index_row(indices, row), j]
                free[count + j] = block[row, j]
            count += width
        else:
            write_point(context, indices, block, row, is_run, free)
            count = _keep_changes(last, listed, free) if row == start else n
        counts[used[0]] = count
        used[0] += 1
        used[1] += count if count < n else 0
        used[2] += count
        row += 1
    if row > start:
        write_point(context, indices, block, row - 1, is_run, last)
    return row


@inner_kernel
def _keep_changes(last: Floats, listed: Indices, point: Floats) -> int:
    """Move the coordinates that differ from `last` to the front, if that saves room. Returns their number."""
    changes = 0
    for i in range(last.size):
        changes += point[i] != last[i]
    if 3 * changes >= 2 * last.size:
        return last.size
    count = 0
    for i in range(last.size):
        if point[i] != last[i]:
            listed[count] = i
            point[count] = point[i]
            count += 1
    return count


def unpacked(parts: Iterable[PackedPoints], n: int, places: Ints) -> Floats:
    """A table that has point k of the sequence in row `places[k]`, and leaves it out if that is −1."""
    table = np.empty((places.max(initial=-1) + 1, n))
    point = np.zeros(n)
    first = 0
    for part in parts:
        _unpack(*part, places[first : first + part.counts.size], point, table)
        first += part.counts.size
    return table


@deferred(lambda counts, columns, coordinates, places, point, table: coordinates.size + table.size)
@hot_kernel
def _unpack(
    counts: Indices, columns: Indices, coordinates: Floats, places: Ints, point: Floats, table: Floats
) -> None:
    n = point.size
    column = coordinate = 0
    for k in range(counts.size):
        count = int(counts[k])
        if count == n:
            for i in range(n):
                point[i] = coordinates[coordinate + i]
        else:
            for j in range(count):
                point[columns[column + j]] = coordinates[coordinate + j]
            column += count
        coordinate += count
        if places[k] >= 0:
            for i in range(n):
                table[places[k], i] = point[i]
