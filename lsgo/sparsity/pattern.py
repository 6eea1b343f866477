"""Which term reads which variable, and what follows: the independent parts, and who can share a call."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lsgo.evaluation.vectors import Point
from lsgo.kernels.compiled import Flags, Floats, Ints, kernel
from lsgo.problem.decomposition import Decomposition

_LARGEST_FILLED = 32

Sparse = Any
"""A `scipy.sparse.csc_array`, with a row for each term and a column for each variable."""


class Pattern(NamedTuple):
    """What is known of the terms' structure.

    Attributes:
        reads: flags, set where a term reads a variable.
        colours: for each variable. No term reads two of one colour. −1 if none reads it.
        variable_parts, term_parts: the independent part that each belongs to, from 0 to `part_count` − 1.
    """

    reads: Sparse
    colours: Ints
    variable_parts: Ints
    term_parts: Ints
    part_count: int

    def over_terms(self, values: Floats) -> Floats:
        """Each part's sum."""
        return np.asarray(np.bincount(self.term_parts, values, self.part_count), float)

    def over_variables(self, values: Floats | Flags) -> Floats:
        return np.asarray(np.bincount(self.variable_parts, values, self.part_count), float)

    def mixed(self, taken: Flags, new: Point, old: Point) -> Point:
        """`new` in the parts that are taken, and `old` in the others. It is right if the pattern is."""
        return Point(
            np.where(taken[self.variable_parts], new.x, old.x),
            np.where(taken[self.term_parts], new.terms, old.terms),
        )

    def decomposition(self, **fields: Any) -> Decomposition:
        return Decomposition.from_labels(
            self.variable_parts, method="terms", pattern=self.reads.tocsr(), **fields
        )


def pattern_of(matrix: Sparse) -> Pattern:
    """The pattern of a sparse array's nonzero entries."""
    reads = sparse.csc_array(matrix != 0)
    reads.sort_indices()
    terms, variables = reads.shape
    # One graph of both: the variables come first, and each points to its terms.
    starts = np.append(reads.indptr, np.full(terms, reads.nnz, reads.indptr.dtype))
    graph = sparse.csr_array((reads.data, reads.indices + variables, starts), (terms + variables,) * 2)
    count, labels = connected_components(graph, directed=False)
    labels = labels.astype(np.int64)
    return Pattern(reads, colour(reads), labels[:variables], labels[variables:], count)


def filled(pattern: Pattern) -> Pattern:
    """Each term is taken to read all of its part, where that takes few colours more. Then little can hide."""
    largest = min(_LARGEST_FILLED, 1.5 * (pattern.colours.max() + 1))
    is_small = np.bincount(pattern.variable_parts, None, pattern.part_count) <= largest

    def members(parts: Ints) -> Sparse:
        kept = np.flatnonzero(is_small[parts])
        return sparse.csr_array((np.ones(kept.size, bool), (kept, parts[kept])), (parts.size, is_small.size))

    return pattern_of(pattern.reads + members(pattern.term_parts) @ members(pattern.variable_parts).T)


def colour(reads: Sparse) -> Ints:
    """Largest-first colouring of the columns (Coleman and Moré, 1983)."""
    counts = np.diff(reads.indptr)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    return _colour_greedily(
        reads.indptr.astype(np.int64), reads.indices.astype(np.int64), order, reads.shape[0]
    )


@kernel
def _colour_greedily(starts: Ints, terms: Ints, order: Ints, term_count: int) -> Ints:
    """Each round hands out 64 colours, so that those which a term has seen fit in one word."""
    colours = np.full(starts.size - 1, -1)
    first = 0
    waiting = order.size
    while waiting:
        seen = np.zeros(term_count, np.int64)
        for variable in order:
            if colours[variable] >= 0:
                continue
            own = terms[starts[variable] : starts[variable + 1]]
            taken = 0
            bit = 0
            for term in own:
                taken |= seen[term]
                if taken == -1:
                    break
            if taken != -1:
                while taken >> bit & 1:
                    bit += 1
                colours[variable] = first + bit
                waiting = waiting - 1
                for term in own:
                    seen[term] |= 1 << bit
        first += 64
    return colours


def entry_columns(matrix: Sparse) -> Ints:
    """The column of each stored entry of a sparse array by columns."""
    return np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))


def is_sparse(colours: Ints) -> bool:
    """Whether moves of different variables can often share a call."""
    return bool(2 * (colours.max() + 2) <= colours.size)
