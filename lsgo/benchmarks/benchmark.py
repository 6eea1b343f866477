"""A test function, with what is known about it."""

import copy
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lsgo.benchmarks.basis import CHAINED
from lsgo.benchmarks.terms import Term, evaluate_terms, evaluate_terms_freely, pack
from lsgo.kernels.compiled import Floats, aligned
from lsgo.problem.decomposition import Decomposition

_NO_INDICES = np.empty(0, np.int64)
_ONE_EMPTY_ROW = np.empty((1, 0))


class Benchmark:
    """A compiled function on a box. Call it with a point.

    Attributes:
        name: says which function this is.
        n: the number of variables.
        bounds: shape (n, 2).
        optimum: the point where the value is 0, or None where the minimum is not known.
        decomposition: the ideal one.
    """

    block_method_only_reads = True
    _is_private = False

    def __init__(self, name: str, terms: Sequence[Term], half_width: float, optimum: Floats | None) -> None:
        self.name = name
        self.n = 1 + max(int(term.variables.max()) for term in terms)
        self.bounds = np.tile([-half_width, half_width], (self.n, 1))
        self.optimum = optimum
        self.decomposition = _ideal_decomposition(terms, self.n)
        self._packed = pack(terms)

    def __repr__(self) -> str:
        return f"Benchmark({self.name})"

    def __setstate__(self, state: dict) -> None:
        # Some transports hand back read-only arrays, and the kernel writes to its own.
        self.__dict__ = state | {"_packed": state["_packed"]._make(map(aligned, state["_packed"]))}

    def for_thread(self) -> "Benchmark":
        """A copy with a memory of its own, which can therefore run without the GIL."""
        private = copy.copy(self)
        private._is_private = True
        return private

    def __call__(self, x: ArrayLike) -> float:
        return float(self.evaluate_block(x, _NO_INDICES, _ONE_EMPTY_ROW)[0])

    def evaluate_block(self, context: ArrayLike, indices: ArrayLike, block: ArrayLike) -> Floats:
        """The values at `context` with `indices` replaced by each row of `block`, equal to plain calls."""
        context = np.ascontiguousarray(context, np.float64)
        indices = np.ascontiguousarray(indices, np.int64)
        block = np.ascontiguousarray(block, np.float64)
        if context.shape != (self.n,):
            raise ValueError(f"x has shape {context.shape}: {self.name} takes one point of {self.n} numbers")
        if block.ndim != 2 or block.shape[1:] != indices.shape:
            raise ValueError(f"block has shape {block.shape}: give it one column for each of the indices")
        values = np.empty(len(block))
        evaluate = evaluate_terms_freely if self._is_private else evaluate_terms
        if not evaluate(*self._packed, context, indices, block, values):
            raise ValueError(f"indices must be distinct, and lie between 0 and {self.n - 1}")
        return values


def _ideal_decomposition(terms: Sequence[Term], n: int) -> Decomposition:
    labels = np.arange(n)
    for previous, term in zip([terms[0], *terms], terms, strict=False):
        if term.rotation is not None or term.base in CHAINED:
            shared = np.intersect1d(previous.variables, term.variables)
            labels[term.variables] = labels[shared[0] if shared.size else term.variables[0]]
    return Decomposition.from_labels(labels, method="ideal")


def function_number(k: int, last: int) -> int:
    if isinstance(k, bool) or k not in range(1, last + 1):
        raise ValueError(f"k must be a function number from 1 to {last}, not {k!r}")
    return int(k)
