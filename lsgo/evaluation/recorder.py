"""Keeps each evaluation as it is counted, compactly and up to a limit."""

import functools
import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lsgo.evaluation.evaluations import Evaluations
from lsgo.evaluation.incumbent import Details, Incumbent
from lsgo.evaluation.packed_points import Indices, PackedPoints, pack, unpacked
from lsgo.kernels.compiled import Floats, Ints, hot_kernel
from lsgo.problem.blocks import stretches
from lsgo.problem.outputs import Piece, Sizes
from lsgo.problem.variables import Variables

MOST_BYTES = 100_000_000
"""The default limit, on the size of the table once it is unpacked."""

NUMBER, FUN, VIOLATION, SECONDS = range(4)
_FIRST_CHUNK = 2**12  # coordinates, so that a short run takes little memory
_LARGEST_CHUNK = 2**21
_NO_NUMBERS = np.empty(0)
_NO_VECTORS = np.empty((0, 0))


class Segment(NamedTuple):
    """Some evaluations. Its first point may be packed against the last one of the segment before.

    Attributes:
        scalars: a row for each, with the columns NUMBER, FUN, VIOLATION and SECONDS. The numbers start
            at 0, and −1 marks an evaluation that was taken back.
        vectors: a row for each. It has no columns if a point gives one value, or if all have failed so far.
    """

    scalars: Floats
    points: PackedPoints
    vectors: Floats


class Ranked(NamedTuple):
    """What a rule made of some vectors."""

    fun: Floats
    violations: Floats
    vectors: Floats


def as_record_choice(record: Any) -> bool | None:
    if record is not None and not isinstance(record, bool | np.bool_):
        raise TypeError(
            f"record must be True, False or None, not {record!r:.60}: for a file, use result.evaluations.save"
        )
    return None if record is None else bool(record)


class Recorder:
    """`record` is True to keep all, False to keep none, and None to keep those that fit in MOST_BYTES.

    Attributes:
        is_open: whether it takes more.
        earlier: the segments that an earlier process stored. A replay does not record them again.
    """

    def __init__(self, variables: Variables, record: bool | None, earlier: Sequence[Segment] = ()) -> None:
        self._variables = variables
        self._record = record
        self._n = variables.lower.size
        self.begin_with(earlier)

    def begin_with(self, earlier: Sequence[Segment]) -> None:
        """Forget all but these, whose points are in the user's coordinates."""
        self.earlier = list(earlier)
        self.is_open = self._record is not False
        numbers = _scalars_of(earlier)[:, NUMBER]
        self._earlier_numbers = np.sort(numbers[numbers >= 0])
        self._earlier_end = self._earlier_numbers.max(initial=-1) + 1
        self._count = self._earlier_numbers.size
        self._chunks: list[_Chunk] = []
        self._last = np.full(self._n, np.nan)
        self._clock = math.nan
        self._set_width(max((segment.vectors.shape[1] for segment in earlier), default=0))

    def _set_width(self, width: int) -> None:
        self._width = width
        row_bytes = 8 * (self._n + width + SECONDS + 1)
        self._most_rows = 2**62 if self._record else MOST_BYTES // row_bytes

    def start_clock(self) -> None:
        """Calls are about to be made. Their time runs until `add` hears of them."""
        self._clock = time.perf_counter()

    def stop_clock(self) -> None:
        self._clock = math.nan

    def add(
        self,
        context: Floats,
        indices: Ints,
        block: Floats,
        start: int,
        first: int,
        answers: Floats | Ranked,
        seconds: float = math.nan,
    ) -> None:
        """Keep the candidates from row `start` on, as the evaluations from number `first` on.

        `seconds` is the time of each call, if a worker measured it.
        """
        ranked = answers if isinstance(answers, Ranked) else (answers, _NO_NUMBERS, _NO_VECTORS)
        count = len(ranked[0])
        if not count:
            return
        if not math.isnan(self._clock):
            now = time.perf_counter()
            seconds = (now - self._clock) / count if math.isnan(seconds) else seconds
            self._clock = now
        if ranked[2].shape[1] > self._width:
            self._set_width(ranked[2].shape[1])
        if first >= self._earlier_end:
            self._append(context, indices, block, start, first, ranked, 0, count, seconds)
            return
        low, high = np.searchsorted(self._earlier_numbers, [first, first + count])
        if high - low < count:
            missing = np.setdiff1d(np.arange(count), self._earlier_numbers[low:high] - first)
            for part in stretches(missing):
                begin, end = int(missing[part.start]), int(missing[part.stop - 1]) + 1
                self._append(context, indices, block, start, first, ranked, begin, end, seconds)

    def add_piece(
        self,
        candidates: tuple[Floats, Ints, Floats],
        piece: Piece,
        block_start: int,
        answers: Floats | Ranked,
    ) -> None:
        """The same for a piece of the block whose first row is evaluation number `block_start`."""
        if isinstance(answers, Ranked) and not piece.sizes:
            answers = Ranked(piece.values, _NO_NUMBERS, _NO_VECTORS)
        self.add(*candidates, piece.start, block_start + piece.start, answers)

    def _append(
        self,
        context: Floats,
        indices: Ints,
        block: Floats,
        start: int,
        first: int,
        ranked: tuple[Floats, Floats, Floats],
        begin: int,
        end: int,
        seconds: float,
    ) -> None:
        if end - begin > self._most_rows - self._count:
            end = begin + max(0, self._most_rows - self._count)
            self.is_open = False
        self._count += end - begin
        needs_chunk = not self._chunks or self._chunks[-1].vectors.shape[1] != self._width
        while begin < end:
            if needs_chunk:
                self._chunks.append(self._new_chunk())
            fun, violations, vectors = ranked
            begin = _write(
                context,
                indices,
                block,
                start,
                first,
                fun,
                violations,
                vectors,
                begin,
                end,
                seconds,
                self._last,
                *self._chunks[-1],
            )
            needs_chunk = True

    def _new_chunk(self) -> "_Chunk":
        size = min(_FIRST_CHUNK * 8 ** len(self._chunks[:4]), _LARGEST_CHUNK)
        rows = max(1, size // (SECONDS + 1 + self._width))
        size = max(size, 4 * self._n)
        return _Chunk(
            np.empty((rows, SECONDS + 1)),
            np.empty((rows, self._width)),
            np.empty(rows, np.uint32),
            np.empty(size, np.uint32),
            np.empty(size),
            np.zeros(3, np.int64),
        )

    def position(self) -> tuple[int, Ints]:
        """How far the record has come, for `segments_since`."""
        if not self._chunks:
            return 0, np.zeros(3, np.int64)
        return len(self._chunks) - 1, self._chunks[-1].used.copy()

    def segments_since(self, position: tuple[int, Ints] | None) -> list[Segment]:
        """What this process has recorded since then, in the user's coordinates."""
        return [_outward(self._variables, segment) for segment in self._inner_segments(position)]

    def _inner_segments(self, position: tuple[int, Ints] | None = None) -> list[Segment]:
        nothing = np.zeros(3, np.int64)
        number, used = position or (0, nothing)
        chunks = self._chunks[number:]
        segments = [chunk.since(used if chunk is chunks[0] else nothing) for chunk in chunks]
        return [segment for segment in segments if len(segment.scalars)]

    def table(self, standing: Incumbent, details: Details, even_if_off: bool = False) -> Evaluations:
        """The evaluations that have been counted. It costs little until their points or vectors are read."""
        variables = self._variables
        if self._record is False and not even_if_off:
            return as_table([], variables.names, standing, details, adds_best=False)
        standing = standing._replace(x=variables.outer(standing.x))
        inner = self._inner_segments()
        return as_table(self.earlier, variables.names, standing, details, inner=(variables, inner))


class _Chunk(NamedTuple):
    """Room for a segment. Full chunks are never copied, so memory grows by no more than what is kept."""

    scalars: Floats
    vectors: Floats
    counts: Indices
    columns: Indices
    coordinates: Floats
    used: Ints

    def since(self, before: Ints) -> Segment:
        rows, columns, coordinates = map(slice, before, self.used)
        points = PackedPoints(self.counts[rows], self.columns[columns], self.coordinates[coordinates])
        return Segment(self.scalars[rows], points, self.vectors[rows])


@hot_kernel
def _write(
    context: Floats,
    indices: Ints,
    block: Floats,
    start: int,
    first: int,
    fun: Floats,
    violations: Floats,
    new_vectors: Floats,
    begin: int,
    end: int,
    seconds: float,
    last: Floats,
    scalars: Floats,
    vectors: Floats,
    counts: Indices,
    columns: Indices,
    coordinates: Floats,
    used: Ints,
) -> int:
    """Write the answers from `begin` to `end` into a chunk. Returns the first one that found no room."""
    offset = used[0] - begin
    stop = pack(context, indices, block, start + begin, start + end, last, counts, columns, coordinates, used)
    for k in range(begin, stop - start):
        scalars[offset + k, NUMBER] = first + k
        has_failed = violations.size > 0 and math.isinf(violations[k]) and math.isfinite(fun[k])
        scalars[offset + k, FUN] = np.nan if has_failed else fun[k]
        scalars[offset + k, VIOLATION] = violations[k] if violations.size else 0.0
        scalars[offset + k, SECONDS] = seconds
        for j in range(vectors.shape[1]):
            vectors[offset + k, j] = new_vectors[k, j] if j < new_vectors.shape[1] else np.nan
    return stop - start


def as_table(
    segments: Sequence[Segment],
    names: Sequence[str] | None,
    standing: Incumbent,
    details: Details,
    *,
    inner: tuple[Variables, Sequence[Segment]] | None = None,
    adds_best: bool = True,
) -> Evaluations:
    """The first `standing.nfev` evaluations, by their numbers. If some are missing, the best one is added.

    `inner` has more segments, whose points are still in inner coordinates.
    """
    variables, later = inner or (None, ())
    is_inner = [False] * len(segments) + [True] * len(later)
    segments = [*segments, *later]
    scalars = _scalars_of(segments)
    if adds_best and _lacks_best(scalars, standing):
        segments.append(_best_segment(standing, details))
        is_inner.append(False)
        scalars = np.vstack([scalars, segments[-1].scalars])
    is_kept = scalars[:, NUMBER] >= 0
    order = np.flatnonzero(is_kept)[np.argsort(scalars[is_kept, NUMBER], kind="stable")][: standing.nfev]
    places = np.full(len(scalars), -1)
    places[order] = np.arange(order.size)
    number, fun, violation, seconds = (scalars[order, column] for column in range(SECONDS + 1))
    is_complete = order.size == standing.nfev
    return Evaluations(
        functools.partial(
            _points, [each.points for each in segments], is_inner, variables, standing.x.size, places
        ),
        fun,
        functools.partial(_vectors, [each.vectors for each in segments], details.sizes, places)
        if details.sizes
        else None,
        details.sizes,
        np.where(np.isfinite(fun), violation, np.nan),
        seconds,
        np.arange(1, order.size + 1) if is_complete else number.astype(np.int64) + 1,
        names,
        is_complete,
    )


def as_segment(table: Evaluations) -> Segment:
    scalars = np.column_stack([table.number - 1, table.fun, table.violation, table.seconds])
    vectors = np.empty((len(table), 0)) if table.vectors is None else table.vectors
    x = table.x
    size = x.size + x.shape[1]
    room = PackedPoints(np.empty(len(x), np.uint32), np.empty(size, np.uint32), np.empty(size))
    used = np.zeros(3, np.int64)
    last = np.full(x.shape[1], np.nan)
    everything = np.arange(x.shape[1])[None]
    for row in range(len(x)):  # one at a time, so that each is compared with the one before
        pack(x[row], everything, x, row, row + 1, last, *room, used)
    points = PackedPoints(room.counts, room.columns[: used[1]].copy(), room.coordinates[: used[2]].copy())
    return Segment(scalars, points, vectors)


def _scalars_of(segments: Sequence[Segment]) -> Floats:
    return np.concatenate([np.empty((0, SECONDS + 1)), *(segment.scalars for segment in segments)])


def _lacks_best(scalars: Floats, standing: Incumbent) -> bool:
    if not len(standing.history) or np.count_nonzero(scalars[:, NUMBER] >= 0) >= standing.nfev:
        return False
    return not (scalars[:, NUMBER] == standing.history[-1, 0] - 1).any()


def _best_segment(standing: Incumbent, details: Details) -> Segment:
    count, value = standing.history[-1]
    scalars = np.array([[count - 1, value, 0.0, np.nan]])
    return Segment(scalars, PackedPoints.whole(standing.x[None]), details.vector[None])


def _outward(variables: Variables, segment: Segment) -> Segment:
    return segment._replace(points=_outer_points(variables, segment.points))


def _outer_points(variables: Variables | None, points: PackedPoints) -> PackedPoints:
    if variables is None or not variables.is_changed:
        return points

    def change(columns: Ints, coordinates: Floats) -> Floats:
        return variables.outer_block(variables.box.lower, columns[None], coordinates[None])[2][0]

    return points.mapped(change, variables.lower.size)


def _points(
    parts: list[PackedPoints], is_inner: list[bool], variables: Variables | None, n: int, places: Ints
) -> Floats:
    pairs = zip(parts, is_inner, strict=True)
    return unpacked((_outer_points(variables if flag else None, part) for part, flag in pairs), n, places)


def _vectors(parts: list[Floats], sizes: Sizes, places: Ints) -> Floats:
    table = np.full((places.max(initial=-1) + 1, sum(sizes)), np.nan)
    first = 0
    for part in parts:
        own = places[first : first + len(part)]
        if part.shape[1] == table.shape[1]:
            table[own[own >= 0]] = part[own >= 0]
        first += len(part)
    return table
