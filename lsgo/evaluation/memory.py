"""The answers so far, by their points. Whole numbers often bring a search back to the same point."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lsgo.kernels.compiled import Flags, Floats, Ints, hot_kernel, inline_kernel
from lsgo.problem.blocks import index_row, take_rows
from lsgo.problem.outputs import Piece

Candidates = tuple[Floats, Ints, Floats]
Answer = Callable[[Floats, Ints, Floats, Floats, list[Piece] | None], None]

_CAPACITY = 2**23  # numbers in each of two generations
_ENTRY_COST = 16  # numbers
_PATIENCE = 100_000  # repeats, at most
_PATIENCE_EARNED = 100  # repeats, for each new point


class Memory:
    """Rounds candidates, and answers those that it knows.

    Attributes:
        repeats: how many it has answered.
        is_stale: the search proposes next to nothing but known points.
    """

    def __init__(self, integer: Flags | None, as_seen: Callable[[Floats, Ints, Floats], Candidates]) -> None:
        """`as_seen` gives the candidates that the objective would get."""
        self.integer = integer
        self._as_seen = as_seen
        self.forget()

    def forget(self) -> None:
        self._recent: dict[int, tuple[float, Floats | None]] = {}
        self._older = self._recent.copy()
        self.repeats = 0
        self._patience = _PATIENCE

    @property
    def is_stale(self) -> bool:
        return self._patience <= 0

    def rounded(self, context: Floats, indices: Ints, block: Floats) -> Candidates:
        if (integer := self.integer) is None:
            return context, indices, block
        return (
            np.where(integer, np.rint(context), context),
            indices,
            np.where(integer[indices], np.rint(block), block),
        )

    def answer(
        self, ask: Answer, candidates: Candidates, values: Floats, kept: list[Piece] | None, has_vectors: bool
    ) -> None:
        """Fill `values` and `kept`, and `ask` for the points that are new."""
        keys = hashes_of(*self._as_seen(*candidates))
        recent = self._recent
        new = dict[int, int]()
        for row, key in enumerate(keys):
            if key in self._older:
                recent[key] = self._older.pop(key)
            elif key not in recent:
                new.setdefault(key, row)
        width = 0
        if new:
            fresh = np.empty(len(new))
            pieces = list[Piece]() if has_vectors else None
            rows = np.array(list(new.values()))
            ask(candidates[0], *take_rows(*candidates[1:], rows), fresh, pieces)
            vectors: list[Floats | None] = [None] * len(new)
            for start, table, sizes, *_ in pieces or ():
                if sizes or np.isfinite(table).any():
                    vectors[start : start + len(table)] = list(table)
                    width = sum(sizes)
            recent.update(zip(new, zip(fresh.tolist(), vectors, strict=True), strict=True))
        values[:] = [recent[key][0] for key in keys]
        if kept is not None:
            known = (recent[key][1] if has_vectors else recent[key][0] for key in keys)
            kept += [Piece(row, np.array([each])) for row, each in enumerate(known) if each is not None]
        self.repeats += (repeats := len(keys) - len(new))
        self._patience = min(
            _PATIENCE, self._patience + _PATIENCE_EARNED * len(new) - repeats - 5 * (not new)
        )
        if len(recent) * (_ENTRY_COST + width) > _CAPACITY:
            self._recent = {}
            self._older = recent


def hashes_of(context: Floats, indices: Ints, block: Floats) -> list[int]:
    hashes = np.empty(len(block), np.uint64)
    _hash_points(context.view(np.uint64), indices, block.view(np.uint64), hashes)
    return hashes.tolist()


@inline_kernel
def _mixed(variable: int, bits: np.uint64) -> np.uint64:
    """SplitMix64's finaliser, twice, so that a sum over the variables is a good hash."""
    z = bits
    for _ in range(2):
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        z = (z ^ (z >> np.uint64(31))) + np.uint64(variable) * np.uint64(0x9E3779B97F4A7C15)
    return (z ^ (z >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)


@hot_kernel
def _hash_points(
    context: NDArray[np.uint64], indices: Ints, block: NDArray[np.uint64], hashes: NDArray[np.uint64]
) -> None:
    """The same for the same point, whichever of its variables the block names."""
    common = np.uint64(0)
    for i in range(context.size):
        common += _mixed(i, context[i])
    for row in range(block.shape[0]):
        columns = indices[index_row(indices, row)]
        total = common
        for j in range(columns.size):
            if j and columns[j] == columns[j - 1]:  # a narrow row is padded with its last column
                continue
            total += _mixed(columns[j], block[row, j]) - _mixed(columns[j], context[columns[j]])
        hashes[row] = total
