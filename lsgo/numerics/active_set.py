"""A strictly convex quadratic programme, by the dual active-set method of Goldfarb and Idnani (1983).

With H⁻¹ = QᵀQ, the first rows of Q span the active normals, and the others the directions that keep them.
`triangle[k]` is the k-th active normal in terms of those first rows.
"""

import math

import numpy as np

from lsgo.kernels.compiled import Floats, Ints, hot_kernel, kernel, sum_kernel

_DEPENDENT = 1e-16  # the squared sine of the angle to the active normals, below which a normal is one of them


@kernel
def solve_dense(
    q: Floats,
    gradient: Floats,
    starts: Ints,
    columns: Ints,
    entries: Floats,
    low: Floats,
    high: Floats,
    give: Floats,
) -> tuple[Floats, Floats, bool]:
    """Minimise gradient·x + xᵀHx/2 with `low ≤ rows·x ≤ high`, for CSR rows of length about 1.

    A row may be missed by its `give`. `q` is overwritten. Returns x, the multipliers (positive at `high`),
    and whether the rows could be met.
    """
    n = gradient.size
    m = low.size
    x = np.zeros(n)
    d = np.zeros(n)
    z = np.zeros(n)
    r = np.zeros(n + 1)
    triangle = np.zeros((n, n))
    multipliers = np.zeros(n + 1)
    signs = np.zeros(n + 1)
    active = np.zeros(n + 1, np.int64)
    is_settled = np.zeros(m, np.int64)
    count = 0
    is_solved = False
    for k in range(n):
        _add(x, -_dot(q[k], gradient), q[k])
    for _ in range(10 * (n + m)):
        new, sign, gap = _most_violated(x, starts, columns, entries, low, high, give, is_settled)
        if new < 0:
            is_solved = True
            break
        active[count] = new
        signs[count] = sign
        multipliers[count] = 0.0
        while not is_settled[new]:
            for k in range(n):
                d[k] = sign * _row_times(new, starts, columns, entries, q[k])
            free = _directions(q, triangle, count, d, z, r)
            full = gap / free if free > _DEPENDENT * _dot(d, d) else np.inf
            partial = np.inf
            blocking = -1
            for k in range(count):
                if r[k] > 0 and low[active[k]] < high[active[k]] and multipliers[k] < partial * r[k]:
                    partial = multipliers[k] / r[k]
                    blocking = k
            if full == np.inf and multipliers[count] == 0 and gap <= 1e-7 * math.sqrt(_dot(x, x)):
                is_settled[new] = 1  # it repeats the active rows, but for the error of differences
                break
            step = min(full, partial)
            if not step < np.inf:
                return x, np.zeros(m), False
            if full < np.inf:
                _add(x, step, z)
                gap -= step * free
            _add(multipliers[:count], -step, r[:count])
            multipliers[count] += step
            if full <= partial:
                _activate(q, triangle, count, d, z, free)
                is_settled[new] = 1
                count = count + 1
            else:
                is_settled[active[blocking]] = 0
                for k in range(blocking, count):
                    active[k] = active[k + 1]
                    signs[k] = signs[k + 1]
                    multipliers[k] = multipliers[k + 1]
                _release(q, triangle, count, blocking)
                count -= 1
    by_row = np.zeros(m)
    for k in range(count):  # the way here may have been long, so put x back on the active rows
        row = active[k]
        by_row[row] = -signs[k] * multipliers[k]
        miss = (low[row] if signs[k] > 0 else high[row]) - _row_times(row, starts, columns, entries, x)
        _add(x, signs[k] * miss / triangle[k, k], q[k])
    return x, by_row, is_solved


@sum_kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for j in range(a.size):
        total += a[j] * b[j]
    return total


@hot_kernel
def _add(target: Floats, factor: float, source: Floats) -> None:
    for j in range(target.size):
        target[j] += factor * source[j]


@hot_kernel
def _row_times(row: int, starts: Ints, columns: Ints, entries: Floats, x: Floats) -> float:
    total = 0.0
    for k in range(starts[row], starts[row + 1]):
        total += entries[k] * x[columns[k]]
    return total


@hot_kernel
def _most_violated(
    x: Floats,
    starts: Ints,
    columns: Ints,
    entries: Floats,
    low: Floats,
    high: Floats,
    give: Floats,
    skip: Ints,
) -> tuple[int, float, float]:
    """The row, the sign of the move that it needs, and the length. Equalities come first, as they stay."""
    chosen = -1
    sign = 0.0
    gap = 0.0
    most = 0.0
    for row in range(low.size):
        if not skip[row]:
            value = _row_times(row, starts, columns, entries, x)
            miss = max(low[row] - value, value - high[row])
            urgency = miss * (1e6 if low[row] == high[row] else 1.0)
            if miss > give[row] and urgency > most:
                chosen = row
                sign = 1.0 if value < low[row] else -1.0
                gap = miss
                most = urgency
    return chosen, sign, gap


@hot_kernel
def _directions(q: Floats, triangle: Floats, count: int, d: Floats, z: Floats, r: Floats) -> float:
    """Fill z with the move of x and r with that of the multipliers. Returns z along the new normal."""
    for j in range(d.size):
        z[j] = 0.0
        r[j] = d[j]
    for k in range(count, d.size):
        if d[k]:
            _add(z, d[k], q[k])
    for k in range(count - 1, -1, -1):
        r[k] /= triangle[k, k]
        _add(r[:k], -r[k], triangle[k, :k])
    return _dot(d[count:], d[count:])


@hot_kernel
def _activate(q: Floats, triangle: Floats, count: int, d: Floats, z: Floats, free: float) -> None:
    """A Householder reflection turns the free rows of Q, so that only the first meets the new normal."""
    length = math.copysign(math.sqrt(free), d[count])
    for k in range(count):
        triangle[count, k] = d[k]
    triangle[count, count] = -length
    _add(z, length, q[count])
    d[count] += length
    for k in range(count, d.size):
        if d[k]:
            _add(q[k], -d[k] / (length * d[count]), z)


@hot_kernel
def _release(q: Floats, triangle: Floats, count: int, leaving: int) -> None:
    """Close the gap in the triangle, and restore its shape by Givens rotations."""
    for k in range(leaving, count - 1):
        for j in range(k + 2):
            triangle[k, j] = triangle[k + 1, j]
    for k in range(leaving, count - 1):
        length = math.hypot(triangle[k, k], triangle[k, k + 1])
        cos = triangle[k, k] / length
        sin = triangle[k, k + 1] / length
        for i in range(k, count - 1):
            a = triangle[i, k]
            b = triangle[i, k + 1]
            triangle[i, k] = cos * a + sin * b
            triangle[i, k + 1] = cos * b - sin * a
        for j in range(q.shape[1]):
            a = q[k, j]
            b = q[k + 1, j]
            q[k, j] = cos * a + sin * b
            q[k + 1, j] = cos * b - sin * a
