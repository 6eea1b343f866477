"""The table of a run's evaluations, as the user gets it."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lsgo.kernels.compiled import Flags, Floats, Ints
from lsgo.problem.outputs import Sizes

Lazy = Floats | Callable[[], Floats]


@dataclass(repr=False, eq=False)
class Evaluations:
    """Points, and what each gave, in the user's units and in the order of counting.

    Attributes:
        x: the points, in shape (N, n).
        fun: the value of each: the sum of terms, or a fit's cost. It is not finite where the call failed.
        vectors: shape (N, m), or None if a point gives one value. A row has the value, terms or residuals,
            and then the values of any nonlinear constraints.
        sizes: the lengths of those parts of a row.
        failed: whether the call gave no finite value.
        violation: by how much the point violates its worst constraint, and 0 if it is feasible.
        seconds: how long the call took, or NaN if that is unknown.
        number: its place in the run's count, from 1.
        names: those of the variables, or None.
        complete: False if the run made evaluations that are not here.
    """

    _x: Lazy
    fun: Floats
    _vectors: Lazy | None
    sizes: Sizes
    violation: Floats
    seconds: Floats
    number: Ints
    names: Sequence[str] | None
    complete: bool

    @functools.cached_property
    def x(self) -> Floats:
        self._x = self._x() if callable(self._x) else self._x  # which frees the packed points
        return self._x

    @functools.cached_property
    def vectors(self) -> Floats | None:
        self._vectors = self._vectors() if callable(self._vectors) else self._vectors
        return self._vectors

    @property
    def failed(self) -> Flags:
        return ~np.isfinite(self.fun)

    def __len__(self) -> int:
        return self.fun.size

    def __repr__(self) -> str:
        remark = "" if self.complete else ", incomplete"
        return f"<Evaluations: {len(self)} points, {np.count_nonzero(self.failed)} failed{remark}>"
