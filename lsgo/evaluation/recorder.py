"""Keeps each evaluation as it is counted, compactly and up to a limit."""

import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lsgo.evaluation.evaluations import Evaluations
from lsgo.evaluation.incumbent import Details, Incumbent
from lsgo.evaluation.packed_points import Indices, PackedPoints, pack
from lsgo.evaluation.segments import FUN, NUMBER, SECONDS, VIOLATION, Domain, Segment, as_columns, scalars_of
from lsgo.kernels.compiled import Floats, Ints, hot_kernel
from lsgo.kernels.deferred import deferred
from lsgo.problem.blocks import stretches
from lsgo.problem.outputs import Piece
from lsgo.problem.variables import Variables

MOST_BYTES = 100_000_000
"""The default limit, on the size of the table once it is unpacked."""

_FIRST_CHUNK = 2**12  # coordinates, so that a short run takes little memory
_LARGEST_CHUNK = 2**21
_NO_NUMBERS = np.empty(0)
_NO_VECTORS = np.empty((0, 0))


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
        numbers = scalars_of(earlier)[:, NUMBER]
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
        measured: float | None = None,
    ) -> None:
        """Keep the candidates from row `start` on, as the evaluations from number `first` on.

        `measured` is as `Piece.seconds`. Without it, the calls share the time since the last ones.
        """
        ranked = answers if isinstance(answers, Ranked) else (answers, _NO_NUMBERS, _NO_VECTORS)
        count = len(ranked[0])
        if not count:
            return
        seconds = math.nan
        if not math.isnan(self._clock):
            now = time.perf_counter()
            seconds = (now - self._clock) / count if measured is None else measured or math.nan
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
                begin = int(missing[part.start])
                end = int(missing[part.stop - 1]) + 1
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
        self.add(*candidates, piece.start, block_start + piece.start, answers, piece.seconds)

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
        return [segment.outward() for segment in self._inner_segments(position)]

    def _inner_segments(self, position: tuple[int, Ints] | None = None) -> list[Segment]:
        nothing = np.zeros(3, np.int64)
        number, used = position or (0, nothing)
        chunks = self._chunks[number:]
        segments = [chunk.since(used if chunk is chunks[0] else nothing) for chunk in chunks]
        return [segment._replace(variables=self._variables) for segment in segments if len(segment.scalars)]

    def table(self, incumbent: Incumbent, details: Details, even_if_off: bool = False) -> Evaluations:
        """The evaluations that have been counted. It costs little until their points or vectors are read."""
        is_on = self._record is not False or even_if_off
        segments = [*self.earlier, *self._inner_segments()] if is_on else []
        best = incumbent._replace(x=self._variables.outer(incumbent.x))
        return Evaluations(as_columns(segments, Domain.of(self._variables), best, details, adds_best=is_on))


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


def _numbers_written(context: Floats, indices: Ints, block: Floats, *others: Any) -> int:
    _, _, fun, _, new_vectors, *_ = others
    return fun.size * context.size + new_vectors.size


@deferred(_numbers_written)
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
