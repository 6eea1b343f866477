"""Levenberg and Marquardt's step for all independent parts at once, each within a radius of its own."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from lsgo.kernels.compiled import EPS, Floats
from lsgo.sparsity.pattern import Pattern, Sparse

Solve = Callable[[Floats], Floats]

_LARGEST_DIRECT = 1000  # variables in a part. Beyond, a factor may fill in, so iteration is tried first
_ITERATIONS = 300
_BOOSTS = 1e3 ** np.arange(8)  # of the damping


def bounded_step(matrix: Sparse, gradient: Floats, radii: Floats, pattern: Pattern) -> Floats:
    """The p that minimises gradient·p + |matrix·p|²/2, with each part's length at most its radius."""
    parts, damping = pattern.variable_parts, np.zeros(pattern.part_count)
    diagonal = (matrix * matrix).sum(axis=0)
    least = np.where(diagonal > 0, 8 * EPS * diagonal + 1e-100, 1.0)
    factorise = _normal_equations(matrix, diagonal, np.bincount(parts).max() > _LARGEST_DIRECT)
    for _ in range(10):
        solve = factorise(np.maximum(damping[parts], least))
        step = -solve(gradient)
        lengths = np.sqrt(pattern.over_variables(step * step))
        if not (too_long := lengths > 1.1 * radii).any():
            break
        # Newton's method on 1/length, which is nearly linear in the damping (Hebden; Moré).
        slopes = np.abs(pattern.over_variables(step * solve(step)))
        damping += np.where(too_long, np.nan_to_num(lengths**2 / slopes * (lengths / radii - 1)), 0)
    return np.nan_to_num(step * np.fmin(1, radii / lengths)[parts], posinf=0.0, neginf=0.0)


def _normal_equations(matrix: Sparse, diagonal: Floats, is_large: bool) -> Callable[[Floats], Solve]:
    """Gives, for a damping d, the solver of (matrixᵀ·matrix + diag(d))·p = b."""
    rows, size = matrix.shape
    if rows * size <= max(10_000, 5 * matrix.nnz) and size <= max(100, 2 * rows):
        dense = matrix.toarray()
        square = dense.T @ dense
        return lambda damping: _dense_solver(square + np.diag(damping))
    direct: list[Callable[[Floats], Solve]] = [] if is_large else [_sparse_factoriser(matrix)]

    def factorise(damping: Floats) -> Solve:
        factors: list[Solve] = []

        def solve(right: Floats) -> Floats:
            if not direct:
                operator = LinearOperator((size, size), lambda p: matrix.T @ (matrix @ p) + damping * p)
                jacobi = sparse.diags_array(1 / (diagonal + damping))
                answer, unfinished = cg(operator, right, rtol=1e-10, maxiter=_ITERATIONS, M=jacobi)
                if not unfinished:
                    return answer
                direct.append(_sparse_factoriser(matrix))
            if not factors:
                factors.append(direct[0](damping))
            return factors[0](right)

        return solve

    return factorise


def _dense_solver(square: Floats) -> Solve:
    factors, pivots, _ = scipy.linalg.lapack.dgetrf(square)  # round-off can defeat Cholesky's method
    return lambda right: scipy.linalg.lapack.dgetrs(factors, pivots, right)[0]


def _sparse_factoriser(matrix: Sparse) -> Callable[[Floats], Solve]:
    """A long row would fill the square, so such rows form a border around it."""
    by_rows, size = matrix.tocsr(), matrix.shape[1]
    is_long = np.diff(by_rows.indptr) > max(100, size // 10)
    count, floor = int(is_long.sum()), np.zeros(size)
    if 0 < count < size // 2:
        short, long = by_rows[~is_long], by_rows[is_long]
        square = sparse.block_array([[short.T @ short, long.T], [long, -sparse.eye_array(count)]])
        floor = 1e-10 * (long * long).sum(axis=0)  # a smaller pivot would cancel away the border's digits
    else:
        square, count = by_rows.T @ by_rows, 0

    def factorise(damping: Floats) -> Solve:
        for boost in _BOOSTS:
            damped = (square + sparse.diags_array(np.pad(boost * damping + floor, (0, count)))).tocsc()
            with suppress(RuntimeError):  # singular to the last bit
                factors = splu(damped, diag_pivot_thresh=0.0, options={"SymmetricMode": True})
                return lambda right: factors.solve(np.pad(right, (0, count)))[:size]
        return np.zeros_like  # only a matrix that is not finite stays singular

    return factorise
