"""One independent part's share of each call: it sets its own variables, and sees only its own terms."""

from collections.abc import Generator
from typing import TypeVar

import numpy as np
from scipy import sparse

from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem.blocks import chunks, rows_that_fit
from lsgo.solvers.part import Ask, Part
from lsgo.terms.calls import Point
from lsgo.terms.pattern import Sparse, colour

_Result = TypeVar("_Result")

Calls = Generator[Floats, Floats, _Result]
"""Yields points of a lane, one to a row, and is sent their terms."""


def totals(terms: Floats) -> Floats:
    sums = terms.sum(axis=-1)
    return np.where(np.isfinite(sums), sums, np.inf)


def is_sparse(colours: Ints) -> bool:
    """Whether moves of different variables can often share a call."""
    return bool(2 * (colours.max() + 2) <= colours.size)


class Lane:
    """Answers a solver's requests for a part, and keeps the part's best point.

    Attributes:
        terms: the indices of its terms in the whole vector.
        reads, colours: its own corner of the pattern.
        best: in its own variables and terms.
        waiting: the points for which its search still waits.
        calls: how many it has had.
    """

    def __init__(self, part: Part, terms: Ints, reads: Sparse, colours: Ints, start: Point) -> None:
        self.part, self.terms, self.reads, self.colours = part, terms, reads, colours
        self.is_sparse = is_sparse(colours)
        self.stand_at(Point(start.x[part.variables], start.terms[terms]))

    def start(self, search: Calls[None]) -> None:
        self._search, self._answers, self.calls = search, list[Floats](), 0
        self.waiting = next(search)

    def hear(self, terms: Floats) -> None:
        """The terms at the first points that wait."""
        self._answers.append(terms)
        self.waiting, self.calls = self.waiting[len(terms) :], self.calls + len(terms)
        if not len(self.waiting):
            answers, self._answers = self._answers, []
            self.waiting = self._search.send(terms if len(answers) == 1 else np.vstack(answers))

    def stand_at(self, best: Point) -> None:
        self.best = Point(self.part.rounded(best.x), best.terms)
        self.part.standing = self.best.x, float(totals(best.terms))

    def answer(self, ask: Ask) -> Calls[Floats]:
        """The sums of the lane's terms."""
        if self.is_sparse and ask.columns is not None and ask.base is not None and len(ask.block) > 2:
            is_known = np.array_equal(ask.base, self.best.x)
            base = self.best if is_known else Point(ask.base, (yield ask.base[None])[0])
            if np.isfinite(base.terms).all():
                return (yield from self._packed(ask.block, ask.columns, base))
        values = np.empty(len(ask.block))
        for rows in chunks(values.size, rows_that_fit(self.part.size + self.terms.size)):
            points = ask.points(rows)
            terms = yield points
            values[rows] = sums = totals(terms)
            if sums[best := sums.argmin()] < self.part.value:
                self.stand_at(Point(points[best].copy(), terms[best].copy()))
        return values

    def _packed(self, block: Floats, columns: Ints, base: Point) -> Calls[Floats]:
        """Changes to `base` that touch no term in common are made in the same call."""
        count, width = block.shape
        moves = sparse.csc_array(
            (np.ones(columns.size, bool), columns.ravel(), np.arange(count + 1) * width),
            (self.part.size, count),
        )
        touched = sparse.csc_array(self.reads @ moves)
        call_of, owners = colour(touched), np.repeat(np.arange(count), np.diff(touched.indptr))
        found = np.empty(touched.nnz)
        for calls in chunks(int(call_of.max()) + 1, rows_that_fit(self.part.size + self.terms.size)):
            taken = (calls.start <= call_of) & (call_of < calls.stop)
            points = np.tile(base.x, (call_of[taken].max() + 1 - calls.start, 1))
            points[call_of[taken, None] - calls.start, columns[taken]] = block[taken]
            terms, entries = (yield points), taken[owners]
            found[entries] = terms[call_of[owners[entries]] - calls.start, touched.indices[entries]]
        values = totals(base.terms) + np.bincount(owners, found - base.terms[touched.indices], count)
        values[~np.isfinite(values)] = np.inf
        if values[best := values.argmin()] < self.part.value:
            x, terms, own = base.x.copy(), base.terms.copy(), owners == best
            x[columns[best]], terms[touched.indices[own]] = block[best], found[own]
            if totals(terms) < self.part.value:
                self.stand_at(Point(x, terms))
        return values
