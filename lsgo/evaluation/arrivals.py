"""A block whose answers come in any order, from a checkpoint and from a backend."""

from collections.abc import Iterator

import numpy as np

from lsgo.evaluation.backends import Backend, as_pieces
from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem.blocks import stretches, take_rows
from lsgo.problem.outputs import Piece


class Arrivals:
    """Holds each piece until those before it are in, so that timing never changes a run.

    Attributes:
        candidates: `(context, indices, block)`.
        values, vectors: what the algorithm will get. `vectors` is None if it wants none.
        early: the pieces that wait, by their first row.
        done: the rows that have been handed on.
    """

    def __init__(
        self, context: Floats, indices: Ints, block: Floats, values: Floats, vectors: list[Piece] | None
    ) -> None:
        # The context may be the evaluator's best point, which changes.
        self.candidates = (context.copy(), indices, block)
        self.values = values
        self.vectors = vectors
        self.early: dict[int, Piece] = {}
        self.done = 0

    def add(self, piece: Piece) -> None:
        if len(piece.values):
            self.early[piece.start] = piece

    def in_order(self) -> Iterator[Piece]:
        while (piece := self.early.pop(self.done, None)) is not None:
            self.done += len(piece.values)
            yield piece

    def stranded(self) -> list[Piece]:
        """Take the pieces beyond a gap that will not be filled."""
        return [self.early.pop(start) for start in sorted(self.early)]

    def ask(self, backend: Backend, count: int) -> Iterator[Piece]:
        """The backend's answers for those of the first `count` rows that are missing."""
        context, indices, block = self.candidates
        if not (self.done or self.early):
            yield from as_pieces(backend(context, *take_rows(indices, block, slice(count))))
            return
        is_missing = np.arange(count) >= self.done
        for start, piece in self.early.items():
            is_missing[start : start + len(piece.values)] = False
        if not (missing := np.flatnonzero(is_missing)).size:
            return
        for piece in as_pieces(backend(context, *take_rows(indices, block, missing))):
            rows = missing[piece.start : piece.start + len(piece.values)]
            if not rows.size:
                yield piece
            for part in stretches(rows):
                yield piece._replace(start=int(rows[part.start]), values=piece.values[part])
