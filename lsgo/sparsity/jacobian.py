"""Finite differences of a vector function, by colours where its pattern is known (Curtis, Powell and Reid).

The fits, the constrained solvers and the search for the pattern all take theirs here.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.vectors import Point, change
from lsgo.kernels.compiled import Flags, Floats, Ints
from lsgo.problem import Box
from lsgo.problem.blocks import chunks, rows_that_fit
from lsgo.sparsity.pattern import Sparse, entry_columns


def shifted(box: Box, x: Floats, steps: Floats) -> Floats:
    """Each variable moved by its step, or against it where that leaves the box and there is more room."""
    ahead = np.where(steps > 0, box.upper - x, x - box.lower)
    behind = np.where(steps > 0, x - box.lower, box.upper - x)
    return box.clip(x + np.where((np.abs(steps) > ahead) & (behind > ahead), -steps, steps))


class Differencer(NamedTuple):
    """Attributes:
    outputs: `(context, indices, block)` gives a vector for each candidate.
    reads, colours: the pattern and its colouring. Without them each variable gets a call of its own.
    least: the changes that are left out as meaningless, where there is no pattern.
    """

    outputs: Callable[[Floats, Ints, Floats], Floats]
    box: Box
    reads: Sparse = None
    colours: Ints | None = None
    least: Floats | float = 0.0

    def changes(self, base: Point, moved: Floats) -> Sparse:
        """How each variable's move to `moved` changes each output: inf where that fails."""
        if self.colours is None:
            return self._one_by_one(base, moved)
        return self._by_colour(base, moved, self.colours)

    def forward(self, base: Point, moved: Floats) -> Sparse:
        """Difference quotients. A move that fails is tried the other way, and else has slope 0."""
        return self._quotients(base, moved, other_way=shifted(self.box, base.x, base.x - moved))[0]

    def central(self, base: Point, steps: Floats) -> tuple[Sparse, Sparse]:
        """First and second derivatives along each variable. Beside a bound, both points lie on one side."""
        x = base.x
        near = shifted(self.box, x, steps)
        mirrored = x - (near - x)
        halfway = x + (near - x) / 2
        far = np.where(self.box.clip(mirrored) == mirrored, mirrored, halfway)
        # At the edge of a region where the call fails, the other side serves twice.
        near_slopes, near = self._quotients(base, near, other_way=x + (far - x) / 2)
        far_slopes, far = self._quotients(base, far, other_way=x + (near - x) / 2)
        gap = sparse.csc_array(near_slopes - far_slopes)
        second = sparse.csc_array(gap * np.nan_to_num(2 / (near - far), posinf=0.0, neginf=0.0))
        return sparse.csc_array(near_slopes - second * ((near - x) / 2)), second

    def _quotients(self, base: Point, moved: Floats, other_way: Floats) -> tuple[Sparse, Floats]:
        changes = self.changes(base, moved)
        if (failed := failed_columns(changes)).any():
            moved = np.where(failed, other_way, moved)
            changes = with_columns_from(changes, self.changes(base, np.where(failed, moved, base.x)), failed)
        slopes = changes.data / (moved - base.x)[entry_columns(changes)]
        changes.data = np.nan_to_num(slopes, posinf=0.0, neginf=0.0)
        return changes, moved

    def _by_colour(self, base: Point, moved: Floats, colours: Ints) -> Sparse:
        reads = self.reads
        colours = np.where(moved != base.x, colours, -1)
        used = np.unique(colours[colours >= 0])
        colour_of_entry = colours[entry_columns(reads)]
        changes = np.zeros(reads.nnz)
        for some in chunks(used.size, rows_that_fit(base.x.size + base.terms.size)):
            points = np.where(colours == used[some, None], moved, base.x)
            vectors = self.outputs(base.x, np.arange(base.x.size), points)
            entries = np.flatnonzero((used[some][0] <= colour_of_entry) & (colour_of_entry <= used[some][-1]))
            calls = np.searchsorted(used[some], colour_of_entry[entries])
            rows = reads.indices[entries]
            changes[entries] = change(vectors[calls, rows], base.terms[rows])
        return sparse.csc_array((changes, reads.indices.copy(), reads.indptr.copy()), reads.shape)

    def _one_by_one(self, base: Point, moved: Floats) -> Sparse:
        variables = np.flatnonzero(moved != base.x)
        counts = np.zeros(base.x.size + 1, np.int64)
        rows = [np.empty(0, np.int64)]
        changes = [np.empty(0)]
        for some in chunks(variables.size, rows_that_fit(4 * base.terms.size)):
            chosen = variables[some, None]
            table = change(self.outputs(base.x, chosen, moved[chosen]), base.terms)
            is_kept = np.abs(table) > self.least
            rows.append(np.nonzero(is_kept)[1])
            changes.append(table[is_kept])
            counts[variables[some] + 1] = is_kept.sum(axis=1)
        shape = base.terms.size, base.x.size
        return sparse.csc_array((np.concatenate(changes), np.concatenate(rows), np.cumsum(counts)), shape)


def differencer_of(evaluator: Evaluator) -> Differencer:
    return Differencer(lambda *candidates: evaluator.vectors(*candidates)[1], evaluator.box)


def failed_columns(changes: Sparse) -> Flags:
    return np.bincount(entry_columns(changes), np.isinf(changes.data), changes.shape[1]) > 0


def with_columns_from(matrix: Sparse, other: Sparse, replaced: Flags) -> Sparse:
    """`other` holds zeros outside the columns that it replaces."""
    kept = matrix.copy()
    kept.data[replaced[entry_columns(kept)]] = 0
    return sparse.csc_array(kept + other)
