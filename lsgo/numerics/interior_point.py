"""A large quadratic programme whose Hessian is I plus a few outer products, by Mehrotra's method."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from lsgo.kernels.compiled import Floats

_ITERATIONS = 80
_FAR = 1e9  # in units of a step: such a bound is none

_Solver = Callable[[Floats, Floats], tuple[Floats, Floats]]


def solve_sparse(
    vectors: Floats, signs: Floats, gradient: Floats, rows: sparse.csr_array, low: Floats, high: Floats
) -> tuple[Floats, Floats, bool]:
    """As `solve_dense`, with H = I + vectorsᵀ·diag(signs)·vectors. The limits are the rows', then x's."""
    m = rows.shape[0]
    unit = max(np.abs(gradient).max(), low.max(), -high.min(), 1e-300)
    gradient = gradient / unit
    limits = np.array([low, high]) / unit
    # The unknowns are the rows' values and then x. Each has a gap and a multiplier on either side.
    is_fixed = low == high
    side = np.array([[1.0], [-1.0]])
    has_side = (np.abs(limits) < _FAR) & ~is_fixed
    room = np.minimum(1, (limits[1] - limits[0]) / 2)
    u = np.clip(0, limits[0] + room, limits[1] - room)
    y = np.zeros(m)
    gaps = np.where(has_side, np.maximum(side * (u - limits), 1e-300), 1)
    multipliers = has_side / np.maximum(gaps, 1e-3)
    sides = max(1, has_side.sum())
    columns = rows.T.tocsr()
    for _ in range(_ITERATIONS):
        x = u[m:]
        bent = u[m:] + (signs * (vectors @ u[m:])) @ vectors
        miss = u[:m] - rows @ x
        slope = np.append(-y, gradient + bent + columns @ y)
        gap = np.sum(gaps * multipliers)
        size = np.abs(x).max()
        error = np.abs(slope - multipliers[0] + multipliers[1])[~is_fixed].max(initial=0)
        is_met = np.abs(miss).max(initial=0) <= 1e-11 * size + 1e-16
        if is_met and gap <= 1e-10 * (x @ bent) + 1e-26 and error <= 1e-7 * size + 1e-15:
            break
        try:
            solve = _newton(vectors, signs, rows, columns, np.sum(multipliers / gaps, axis=0), is_fixed)
        except (linalg.LinAlgError, RuntimeError, ValueError):
            break
        aim = np.zeros_like(gaps)
        for is_predictor in (True, False):
            du, dy = solve(np.sum(side * aim / gaps, axis=0) - slope, miss)
            dgaps = side * du * has_side
            dmultipliers = (aim - multipliers * dgaps) / gaps - multipliers
            fall = max(
                (-dgaps / gaps).max(), (-dmultipliers / np.where(has_side, multipliers, 1)).max(), 1e-300
            )
            step = min(1, 0.995 / fall)
            if is_predictor:
                left = np.sum((gaps + step * dgaps) * (multipliers + step * dmultipliers)) / max(gap, 1e-300)
                aim = has_side * (min(left, 1) ** 3 * gap / sides - step * dgaps * dmultipliers)
        if not step > 1e-8 or not np.isfinite(du).all():
            break
        u = u + step * du
        y = y + step * dy
        gaps = gaps + step * dgaps
        multipliers = multipliers + step * dmultipliers
    x = u[m:]
    is_met = np.abs(u[:m] - rows @ x).max(initial=0) <= 1e-6 * np.abs(x).max() + 1e-13
    return unit * x, unit * y, bool(is_met)


def _newton(
    vectors: Floats,
    signs: Floats,
    rows: sparse.csr_array,
    columns: sparse.csr_array,
    barrier: Floats,
    fixed: Floats,
) -> _Solver:
    """Eliminates all but the rows' multipliers, and takes the outer products in by Woodbury's formula."""
    m = rows.shape[0]
    ease = 1 / (1 + barrier[m:])
    row_ease = np.where(fixed[:m], 0, 1 / (barrier[:m] + 1e-14))
    normal = (rows * ease) @ columns
    normal = normal + sparse.diags_array(row_ease + 1e-13 * normal.diagonal() + 1e-30, shape=(m, m))
    if normal.nnz > 0.1 * m * m or not m:
        factors = linalg.lu_factor(normal.toarray()) if m else None
        divide = lambda right: linalg.lu_solve(factors, right) if m else right  # noqa: E731
    else:
        divide = splu(normal.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve

    def plain(force: Floats, miss: Floats | float) -> tuple[Floats, Floats]:
        dy = divide(rows @ (ease[:, None] * force) - miss)
        return ease[:, None] * (force - columns @ dy), dy

    if signs.size:
        moves, shifts = plain(vectors.T, 0.0)
        capacitance = np.linalg.inv(np.diag(signs) + vectors @ moves)

    def solve(force: Floats, miss: Floats) -> tuple[Floats, Floats]:
        dx, dy = (each[:, 0] for each in plain(force[m:, None], (miss + row_ease * force[:m])[:, None]))
        if signs.size:
            weights = capacitance @ (vectors @ dx)
            dx = dx - moves @ weights
            dy = dy - shifts @ weights
        return np.append(row_ease * (force[:m] + dy), dx), dy

    return solve
