"""Newton's method with a sparse finite-difference Hessian (Powell and Toint, 1979), from values alone.

With E links among d variables, a Hessian costs d + E evaluations. Between Hessians it takes L-BFGS steps that
start from the last one.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csc_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from lsgo.kernels.compiled import Flags, Floats, Ints
from lsgo.numerics.steps import Steps
from lsgo.solvers.differences import Differences
from lsgo.solvers.lbfgs import Descent, descend
from lsgo.solvers.subproblem import Ask, Solver, Subproblem, Work

_LARGEST_DENSE = 150
_MOST_FILL = 4e7  # entries of a factor
_LEAST_SHIFT = 1e-13
_MOST_SHIFTS = 40  # each is four times the last, so only a matrix that is not finite needs more

_Solve = Callable[[Floats], Floats]


class SparseHessian:
    """Kept with a unit diagonal, and shifted until it is positive definite."""

    def __init__(self, links: Ints) -> None:
        self.links = links
        self.shift = 0.0
        self._free: Flags | None = None
        self.period = 0

    def measure(self, x: Floats, value: float, differences: Differences) -> Steps[None]:
        """Complete the central differences that were just taken at `x`, with one value for each link."""
        links = self.links
        curvature = differences.curvature
        mixed = yield from mixed_differences(x, value, differences, links)
        # A variable with next to no curvature of its own takes its scale from its links, or from the rest.
        strength = np.abs(curvature)
        typical = np.median(strength[strength > 0]) if strength.any() else 1.0
        strength = np.where(strength > 0, strength, 1e-3 * typical)
        for own, other in (links.T, links.T[::-1]):
            np.maximum.at(strength, own, np.fmin(mixed**2 / strength[other], np.abs(mixed)))
        self._scales = strength**-0.5
        self._diagonal = np.where(curvature, curvature / strength, 1.0)
        self._mixed = mixed * self._scales[links].prod(axis=1)
        self._free = None
        self.period = round(1.5 * len(links) / x.size + 0.5)

    def solve(self, vector: Floats, free: Flags) -> Floats:
        """The inverse times `vector`, over the free variables."""
        if self._free is None or not np.array_equal(free, self._free):
            self._solve = self._shifted_solver(free)
            self._free = free
        return self._scales * self._solve(self._scales * vector * free)

    def _shifted_solver(self, free: Flags) -> _Solve:
        mixed = self._mixed * free[self.links].all(axis=1)
        diagonal = np.where(free, self._diagonal, 1.0)
        shift = _LEAST_SHIFT
        for _ in range(_MOST_SHIFTS):
            if solve := _factorised(diagonal + shift, self.links, mixed):
                self.shift = shift
                if shift > _LEAST_SHIFT:  # a shift that only just suffices would give a wild step
                    return _factorised(diagonal + 2 * shift, self.links, mixed) or solve
                return solve
            shift = max(4 * shift, self.shift / 16, 1e-6)
        return lambda vector: vector


def mixed_differences(x: Floats, value: float, differences: Differences, links: Ints) -> Steps[Floats]:
    """The Hessian's entries for these pairs, from the differences that were just taken at `x`."""
    both = (yield Ask(differences.ends[links], links, x)) if links.size else np.empty(0)
    offsets = (differences.ends - x) / differences.width
    mixed = (both - value - differences.rises[links].sum(axis=1)) / offsets[links].prod(axis=1)
    return np.where(np.isfinite(mixed), mixed, 0.0)


def _as_matrix(diagonal: Floats, links: Ints, mixed: Floats) -> csc_array:
    places = np.concatenate([np.repeat(np.arange(diagonal.size)[:, None], 2, axis=1), links, links[:, ::-1]])
    return csc_array((np.concatenate([diagonal, mixed, mixed]), tuple(places.T.astype(np.int32))))


def _factorised(diagonal: Floats, links: Ints, mixed: Floats) -> _Solve | None:
    """None unless the matrix is positive definite."""
    if diagonal.size <= _LARGEST_DENSE:
        matrix = np.diag(diagonal)
        matrix[links[:, 0], links[:, 1]] = matrix[links[:, 1], links[:, 0]] = mixed
        factor, failure = lapack.dpotrf(matrix)
        return None if failure else lambda vector: lapack.dpotrs(factor, vector)[0]
    try:
        # With pivots on the diagonal only, their signs are those of the eigenvalues.
        factors = splu(
            _as_matrix(diagonal, links, mixed), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return None
    is_definite = np.array_equal(factors.perm_r, factors.perm_c) and (factors.U.diagonal() > 0).all()
    return factors.solve if is_definite else None


def _fits(part: Subproblem) -> bool:
    """The links are known, and the envelope, which bounds the size of a factor, is not too large."""
    if part.links is None or part.size**2 / 2 <= _MOST_FILL:
        return part.links is not None
    matrix = _as_matrix(np.ones(part.size), part.links, np.ones(len(part.links)))
    places = np.sort(np.argsort(reverse_cuthill_mckee(matrix, symmetric_mode=True))[part.links], axis=1)
    reach = np.zeros(part.size, np.int64)
    np.maximum.at(reach, places[:, 1], places[:, 1] - places[:, 0])
    return bool(reach.sum() <= _MOST_FILL)


def _descend(part: Subproblem) -> Work:
    assert part.links is not None
    return descend(Descent(part, SparseHessian(part.links)))


SPARSE_NEWTON = Solver(_descend, lambda size: 6 * size, _fits, is_local=True)
