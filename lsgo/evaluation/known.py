"""Evaluations from before the run, which answer for their points without a call."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lsgo.evaluation.memory import Answer, Candidates, hashes_of
from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem.blocks import take_rows
from lsgo.problem.outputs import Piece, Sizes

_FREE_ANSWERS_EACH = 10  # and then the calls are made, lest a search that repeats itself never end
_FREE_ANSWERS = 1000


class Known(NamedTuple):
    """What a search may learn from.

    Attributes:
        x: shape (N, n), in the evaluator's coordinates.
        fun: the values, whether or not the points are feasible, and inf for a failed point.
        vectors: shape (N, m), as the evaluator would give them, or None.
        violation: 0 for a feasible point, and inf for a failed one.
    """

    x: Floats
    fun: Floats
    vectors: Floats | None
    violation: Floats

    @property
    def ranked(self) -> Floats:
        """The values as the evaluator gives them: inf unless the point is feasible."""
        return np.where(self.violation == 0, self.fun, np.inf)

    def joined(self, other: "Known") -> "Known":
        if self.vectors is None or other.vectors is None:
            vectors = None
        else:
            vectors = np.vstack([self.vectors, other.vectors])
        x = np.vstack([self.x, other.x])
        return Known(x, np.append(self.fun, other.fun), vectors, np.append(self.violation, other.violation))


class KnownAnswers:
    """Finds known points among candidates. `as_seen` gives the candidates that the objective would get."""

    def __init__(self, as_seen: Callable[[Floats, Ints, Floats], Candidates]) -> None:
        self._as_seen = as_seen
        self._entries: dict[int, tuple[float, Floats | None, bool]] = {}
        self._allowance = _FREE_ANSWERS

    def add(self, points: Floats, values: Floats, vectors: Floats | None, is_exact: bool) -> None:
        """`points` are in the user's coordinates. Unless `is_exact`, each answers once, so noise shows."""
        if not len(points):
            return
        points = np.ascontiguousarray(points)
        keys = hashes_of(points[0], np.arange(points.shape[1])[None], points)
        for row, (key, value) in enumerate(zip(keys, values.tolist(), strict=True)):
            self._entries[key] = value, None if vectors is None else vectors[row], is_exact
        self._allowance += _FREE_ANSWERS_EACH * len(points)

    def answer(
        self, ask: Answer, candidates: Candidates, values: Floats, kept: list[Piece] | None, sizes: Sizes
    ) -> None:
        """Fill `values` and `kept`, and `ask` for the points that are not known."""
        keys = hashes_of(*self._as_seen(*candidates)) if self._entries and self._allowance > 0 else []
        if self._entries.keys().isdisjoint(keys):
            ask(*candidates, values, kept)
            return
        needs_vectors = bool(sizes) and kept is not None
        is_new = np.ones(len(keys), bool)
        for row, key in enumerate(keys):
            value, vector, is_exact = self._entries.get(key, (None, None, False))
            if value is None or (needs_vectors and vector is None):
                continue
            is_new[row] = False
            values[row] = value
            self._allowance -= 1
            if kept is not None:
                kept.append(Piece(row, np.array([vector if sizes else value]), sizes))
            if not is_exact:
                del self._entries[key]
        if (rows := np.flatnonzero(is_new)).size:
            fresh = np.empty(rows.size)
            pieces = None if kept is None else list[Piece]()
            ask(candidates[0], *take_rows(*candidates[1:], rows), fresh, pieces)
            values[rows] = fresh
            if kept is not None and pieces:
                kept += [
                    piece._replace(start=int(rows[piece.start + k]), values=piece.values[k : k + 1])
                    for piece in pieces
                    for k in range(len(piece.values))
                ]
