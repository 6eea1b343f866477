"""An independent part of a sum. In each call it sets its own variables, and sees only its own terms."""

from collections.abc import Generator
from typing import TypeVar

import numpy as np
from scipy import sparse

from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.vectors import Point
from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem.blocks import chunks, rows_that_fit
from lsgo.solvers.subproblem import Ask, AskTerms, Subproblem
from lsgo.sparsity.pattern import Sparse, colour, is_sparse

_Result = TypeVar("_Result")
_MOST_LINKS = 40  # per variable

Calls = Generator[Floats, Floats, _Result]
"""Yields points of a subproblem, one to a row, and is sent their terms."""


def totals(terms: Floats) -> Floats:
    sums = terms.sum(axis=-1)
    return np.where(np.isfinite(sums), sums, np.inf)


class TermSubproblem(Subproblem):
    """Attributes:
    terms: the indices of its terms in the whole vector.
    reads, colours: its own corner of the pattern.
    point: the best one, in its own variables and terms.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        variables: Ints,
        rng: np.random.Generator,
        terms: Ints,
        reads: Sparse,
        colours: Ints,
        start: Point,
        separable: bool,
    ) -> None:
        super().__init__(evaluator, variables, rng, separable=separable)
        self.share = 1.0  # every call serves it
        self.terms = terms
        self.reads = reads
        self.colours = colours
        self.is_sparse = is_sparse(colours)
        self.links = _links(reads) if self.is_sparse and not separable else None
        self._calls = 0
        self.move_to(Point(start.x[variables], start.terms[terms]))

    @property
    def calls(self) -> int:
        return self._calls

    @property
    def has_cheap_gradient(self) -> bool:
        return self.is_sparse

    def count(self, calls: int) -> None:
        self._calls += calls

    def move_to(self, point: Point) -> None:
        self.point = Point(self.rounded(point.x), point.terms)
        self.incumbent = self.point.x, float(totals(point.terms))

    def answer(self, ask: Ask | AskTerms) -> Calls[Floats]:
        if isinstance(ask, AskTerms):
            return (yield ask.points)
        if self.is_sparse and ask.columns is not None and ask.base is not None and len(ask.block) > 2:
            is_known = np.array_equal(ask.base, self.point.x)
            base = self.point if is_known else Point(ask.base, (yield ask.base[None])[0])
            if np.isfinite(base.terms).all():
                return (yield from self._packed(ask.block, ask.columns, base))
        values = np.empty(len(ask.block))
        for rows in chunks(values.size, rows_that_fit(self.size + self.terms.size)):
            points = ask.points(rows)
            terms = yield points
            values[rows] = sums = totals(terms)
            if sums[best := sums.argmin()] < self.value:
                self.move_to(Point(points[best].copy(), terms[best].copy()))
        return values

    def _packed(self, block: Floats, columns: Ints, base: Point) -> Calls[Floats]:
        """Changes to `base` that touch no term in common are made in the same call."""
        count, width = block.shape
        moves = sparse.csc_array(
            (np.ones(columns.size, bool), columns.ravel(), np.arange(count + 1) * width),
            (self.size, count),
        )
        touched = sparse.csc_array(self.reads @ moves)
        call_of = colour(touched)
        owners = np.repeat(np.arange(count), np.diff(touched.indptr))
        found = np.empty(touched.nnz)
        for calls in chunks(int(call_of.max()) + 1, rows_that_fit(self.size + self.terms.size)):
            taken = (calls.start <= call_of) & (call_of < calls.stop)
            points = np.tile(base.x, (call_of[taken].max() + 1 - calls.start, 1))
            points[call_of[taken, None] - calls.start, columns[taken]] = block[taken]
            terms = yield points
            entries = taken[owners]
            found[entries] = terms[call_of[owners[entries]] - calls.start, touched.indices[entries]]
        values = totals(base.terms) + np.bincount(owners, found - base.terms[touched.indices], count)
        values[~np.isfinite(values)] = np.inf
        if values[best := values.argmin()] < self.value:
            x = base.x.copy()
            terms = base.terms.copy()
            own = owners == best
            x[columns[best]] = block[best]
            terms[touched.indices[own]] = found[own]
            if totals(terms) < self.value:
                self.move_to(Point(x, terms))
        return values


def _links(reads: Sparse) -> Ints | None:
    """The pairs of variables that share a term, unless they are too many."""
    most = _MOST_LINKS * reads.shape[1]
    if np.sum(np.bincount(reads.indices) ** 2) > 100 * most:  # the product alone would be too large
        return None
    pairs = sparse.triu(reads.T @ reads, 1, format="coo")
    return np.column_stack(pairs.coords).astype(np.int64) if pairs.nnz <= most else None
