"""Levenberg and Marquardt's step for all independent parts at once, each within a radius of its own."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from lsgo.kernels.compiled import EPS, Floats, Ints
from lsgo.sparsity.pattern import Pattern, Sparse

Solve = Callable[[Floats], Floats]

_LARGEST_DIRECT = 1000  # variables in a part. Beyond, a factor may fill in, so iteration is tried first
_ITERATIONS = 300
_BOOSTS = 1e3 ** np.arange(8)  # of the damping


def bounded_step(matrix: Sparse, gradient: Floats, radii: Floats, pattern: Pattern) -> Floats:
    """The p that minimises gradient·p + |matrix·p|²/2, with each part's length at most its radius."""
    diagonal = (matrix * matrix).sum(axis=0)
    is_large = np.bincount(pattern.variable_parts).max() > _LARGEST_DIRECT
    factorise = _normal_equations(matrix, diagonal, is_large)
    return _within_radii(factorise, diagonal, gradient, radii, pattern.variable_parts)


def dense_step(matrix: Floats, residuals: Floats, radius: float) -> Floats:
    """The shortest p that minimises |residuals + matrix·p|, with its length at most the radius."""
    rows, size = matrix.shape
    if rows < size:  # it lies in the span of the rows
        basis, triangle = np.linalg.qr(matrix.T)
        return basis @ dense_step(triangle.T, residuals, radius)
    square = matrix.T @ matrix
    return _within_radii(
        lambda damping: _dense_solver(square + np.diag(damping)),
        np.full(size, np.trace(square)),
        residuals @ matrix,
        np.array([radius]),
        np.zeros(size, np.int64),
    )


def _within_radii(
    factorise: Callable[[Floats], Solve], diagonal: Floats, gradient: Floats, radii: Floats, parts: Ints
) -> Floats:
    """Raises each part's damping until its step is short enough. `diagonal` sets the least damping."""
    damping = np.zeros(radii.size)
    least = np.where(diagonal > 0, 8 * EPS * diagonal + 1e-100, 1.0)
    for _ in range(10):
        solve = factorise(np.maximum(damping[parts], least))
        step = -solve(gradient)
        lengths = np.sqrt(np.bincount(parts, step * step, radii.size))
        if not (too_long := lengths > 1.1 * radii).any():
            break
        # Newton's method on 1/length, which is nearly linear in the damping (Hebden; Moré).
        slopes = np.abs(np.bincount(parts, step * solve(step), radii.size))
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
    by_rows = matrix.tocsr()
    size = matrix.shape[1]
    is_long = np.diff(by_rows.indptr) > max(100, size // 10)
    count = int(is_long.sum())
    floor = np.zeros(size)
    if 0 < count < size // 2:
        short = by_rows[~is_long]
        long = by_rows[is_long]
        square = sparse.block_array([[short.T @ short, long.T], [long, -sparse.eye_array(count)]])
        floor = 1e-10 * (long * long).sum(axis=0)  # a smaller pivot would cancel away the border's digits
    else:
        square = by_rows.T @ by_rows
        count = 0

    def factorise(damping: Floats) -> Solve:
        for boost in _BOOSTS:
            damped = (square + sparse.diags_array(np.pad(boost * damping + floor, (0, count)))).tocsc()
            with suppress(RuntimeError):  # singular to the last bit
                factors = splu(damped, diag_pivot_thresh=0.0, options={"SymmetricMode": True})
                return lambda right: factors.solve(np.pad(right, (0, count)))[:size]
        return np.zeros_like  # only a matrix that is not finite stays singular

    return factorise
