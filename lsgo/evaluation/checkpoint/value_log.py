"""A checkpoint's values: each under the number of its evaluation, with a hash of its point."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsgo.evaluation.checkpoint.journal import Record
from lsgo.kernels.compiled import Floats, Ints, hot_kernel
from lsgo.problem.blocks import index_row, stretches
from lsgo.problem.outputs import Piece, Sizes

Marks = NDArray[np.uint32]


class Diverged(BaseException):
    """The algorithm asked for a point other than the one in the log."""


class Entry(NamedTuple):
    """The answers to consecutive evaluations, from number `first` on."""

    first: int
    marks: Marks
    values: Floats
    sizes: Sizes


class Head(NamedTuple):
    """A record without its values. It makes void the earlier records' entries from `void_from` on."""

    runs: Ints
    marks: Marks
    void_from: int | None = None


def void_record(first: int) -> Record:
    """Takes back the values that were logged for the evaluations from number `first` on."""
    nothing = {"runs": np.empty((0, 2), np.int64), "marks": np.empty(0, np.uint32), "values": np.empty(0)}
    return {"kind": "values", "sizes": (), "void_from": first, **nothing}


def as_records(entries: list[Entry]) -> Iterator[Record]:
    """Of a vector, only the numbers that differ from those of the one before are stored."""
    for sizes, group in itertools.groupby(sorted(entries, key=_sizes_of), _sizes_of):
        firsts, marks, values, _ = zip(*sorted(group, key=lambda entry: entry.first), strict=True)
        counts = np.array([len(each) for each in marks])
        table = np.concatenate(values)
        numbers = _numbers(np.column_stack([firsts, counts]))
        runs = np.array([(numbers[run.start], run.stop - run.start) for run in stretches(numbers)], np.int64)
        record = {"kind": "values", "sizes": sizes, "runs": runs, "marks": np.concatenate(marks)}
        yield record | (changes_in(table) if sizes else {"values": table})


def changes_in(vectors: Floats) -> Record:
    """A bit for each number, which is set if it differs from the one above, and the numbers that do."""
    bits = vectors.view(np.uint64)
    changed = np.ones(vectors.shape, bool)
    np.not_equal(bits[1:], bits[:-1], out=changed[1:])
    return {"changed": np.packbits(changed), "values": vectors[changed]}


def vectors_in(record: Record, shape: tuple[int, int]) -> Floats:
    """The reverse of `changes_in`."""
    changed = np.unpackbits(record["changed"], count=shape[0] * shape[1]).reshape(shape)
    latest = np.maximum.accumulate(np.cumsum(changed, dtype=np.int64).reshape(shape) * changed, axis=0)
    return record["values"][latest - 1]


def _sizes_of(entry: Entry) -> Sizes:
    return entry.sizes


def _numbers(runs: Ints) -> Ints:
    firsts, counts = runs.T
    return np.repeat(firsts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


def _table(record: Record) -> tuple[Floats, Sizes]:
    if not (sizes := tuple(record["sizes"])):
        return record["values"], sizes
    return vectors_in(record, (len(record["marks"]), sum(sizes))), sizes


class StoredValues:
    """Finds the values that were in the file when it was opened. They stay on disk until they are needed.

    Attributes:
        end: one more than the highest number of an evaluation.
    """

    def __init__(self, heads: list[Head], read: Callable[[int], Record]) -> None:
        """`read` gives a record by its position."""
        numbers = np.concatenate([np.empty(0, np.int64), *(_numbers(head.runs) for head in heads)])
        self._starts = np.cumsum([0, *(len(head.marks) for head in heads)])
        for start, head in zip(self._starts, heads, strict=False):
            if head.void_from is not None:
                numbers[:start][numbers[:start] >= head.void_from] = -1
        numbers, from_the_end = np.unique(numbers[::-1], return_index=True)
        self._numbers = numbers[numbers >= 0]
        self._positions = self._starts[-1] - 1 - from_the_end[numbers >= 0]  # of two entries, the later holds
        self._marks = np.concatenate([np.empty(0, np.uint32), *(head.marks for head in heads)])
        self._table = functools.lru_cache(maxsize=2)(lambda number: _table(read(number)))
        self.end = int(self._numbers[-1]) + 1 if self._numbers.size else 0

    def vectors_at(self, numbers: Ints, width: int) -> Floats:
        """The vectors of these evaluations, with NaN for any that failed or that is not stored."""
        vectors = np.full((numbers.size, width), np.nan)
        rows = np.flatnonzero(np.isin(numbers, self._numbers))
        positions = self._positions[np.searchsorted(self._numbers, numbers[rows])]
        records = np.searchsorted(self._starts, positions, "right") - 1
        order = np.argsort(records, kind="stable")
        for part in np.split(order, np.flatnonzero(np.diff(records[order])) + 1) if rows.size else ():
            table, sizes = self._table(int(number := records[part[0]]))
            if (sum(sizes) or 1) == width:
                vectors[rows[part]] = table[positions[part] - self._starts[number]].reshape(-1, width)
        return vectors

    def replay(self, first: int, marks: Marks) -> list[Piece]:
        """What is stored of the evaluations from number `first` on, whose points have these marks."""
        low, high = np.searchsorted(self._numbers, [first, first + len(marks)])
        rows = self._numbers[low:high] - first
        positions = self._positions[low:high]
        if not np.array_equal(self._marks[positions], marks[rows]):
            raise Diverged
        records = np.searchsorted(self._starts, positions, "right") - 1
        breaks = np.flatnonzero((np.diff(rows) != 1) | (np.diff(records) != 0)) + 1
        parts = [part for part in np.split(np.arange(rows.size), breaks) if part.size]
        pieces = []
        for part in sorted(parts, key=lambda part: records[part[0]]):  # so that each is read once
            table, sizes = self._table(int(number := records[part[0]]))
            pieces.append(Piece(int(rows[part[0]]), table[positions[part] - self._starts[number]], sizes))
        return pieces


def marks_of(context: Floats, indices: Ints, block: Floats) -> Marks:
    """A hash of each candidate, to notice a replay that leaves the logged path."""
    marks = np.empty(len(block), np.uint32)
    _hash_rows(context.view(np.uint64), indices, block.view(np.uint64), marks)
    return marks


@hot_kernel
def _hash_rows(context: NDArray[np.uint64], indices: Ints, block: NDArray[np.uint64], marks: Marks) -> None:
    odd = np.uint64(0x9E3779B97F4A7C15)
    half = np.uint64(32)
    common = np.uint64(0)
    for i in range(context.size):
        common += (context[i] ^ (context[i] >> half)) * np.uint64(2 * i + 1)
    for row in range(block.shape[0]):
        columns = indices[index_row(indices, row)]
        total = common * odd
        for j in range(columns.size):
            total += (block[row, j] ^ (block[row, j] >> half) ^ odd) * np.uint64(2 * columns[j] + 1)
        marks[row] = (total * odd) >> half
