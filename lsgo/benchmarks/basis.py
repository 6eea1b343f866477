"""The base functions, each split into work on single entries and one reduction over them.

The split lets a change of one variable redo one entry, with the very same result.
"""

import math

import numpy as np

from lsgo.kernels.compiled import Floats, hot_kernel, inline_kernel, sum_kernel
from lsgo.kernels.vector_math import exp, fma, log, sin, sin_pi_squared

SPHERE, ELLIPTIC, RASTRIGIN, EXPONENTIAL, ACKLEY, RIDGE, SCHWEFEL, ROSENBROCK = range(8)
CHAINED = (SCHWEFEL, ROSENBROCK)  # their variables interact, even with no rotation

HALF_WIDTH = {RASTRIGIN: 5.0, EXPONENTIAL: 32.0, ACKLEY: 32.0}


def half_width(base: int) -> float:
    """B of the box [−B, B] that goes with a base function."""
    return HALF_WIDTH.get(base, 100.0)


def entry_constants(base: int, size: int, distorted: bool) -> tuple[Floats, Floats]:
    """Each entry's factor (a weight, or Λ of CEC'2013) and its strength of T_asy."""
    position = np.arange(size) / max(size - 1, 1)
    factor = np.ones(size)
    if base == ELLIPTIC:
        factor = 10.0 ** (6 * position)
    elif base == EXPONENTIAL:
        factor = np.arange(1, size + 1) / size
    elif distorted and base in (RASTRIGIN, ACKLEY):
        factor = 10.0 ** (position / 2)
    return factor, 0.2 * position


@hot_kernel
def distort(z: Floats, asymmetric: bool, asymmetry: Floats, out: Floats) -> None:
    """T_osz and then T_asy of CEC'2013. Three short loops keep more entries in flight than one long one."""
    for i in range(z.size):
        out[i] = log(abs(z[i]))
    for i in range(z.size):
        fast, slow = (10.0, 7.9) if z[i] > 0 else (5.5, 3.1)
        out[i] += 0.049 * (sin(fast * out[i]) + sin(slow * out[i]))
    if asymmetric:
        for i in range(z.size):
            out[i] *= 1.0 + (asymmetry[i] if z[i] > 0 else 0.0) * exp(0.5 * out[i])
    for i in range(z.size):
        magnitude = math.copysign(exp(out[i]), z[i])
        out[i] = magnitude if 0 < abs(z[i]) < np.inf else z[i]


@inline_kernel
def fill_entries(base: int, z: Floats, factor: Floats, entries: Floats, ripples: Floats) -> None:
    if base in (RASTRIGIN, ACKLEY):
        for i in range(z.size):
            scaled = factor[i] * z[i]
            entries[i] = scaled * scaled
            ripples[i] = sin_pi_squared(scaled)
    elif base in CHAINED:
        for i in range(z.size):
            entries[i] = z[i]
    else:
        for i in range(z.size):
            entries[i] = factor[i] * z[i] * z[i]


@sum_kernel
def total(entries: Floats) -> float:
    result = 0.0
    for i in range(entries.size):
        result += entries[i]
    return result


@sum_kernel
def _rosenbrock(z: Floats) -> float:
    result = 0.0
    for i in range(z.size - 1):
        result += 100.0 * (z[i] * z[i] - z[i + 1]) ** 2 + (z[i] - 1.0) ** 2
    return result


@inline_kernel
def _schwefel(z: Floats) -> float:
    # Taking entries in pairs halves the chain of dependent additions.
    partial = even = odd = 0.0
    for pair in range(z.size // 2):
        first = partial + z[2 * pair]
        partial += z[2 * pair] + z[2 * pair + 1]
        even += first * first
        odd += partial * partial
    if z.size % 2:
        even += (partial + z[z.size - 1]) ** 2
    return even + odd


@inline_kernel
def reduce_entries(base: int, size: int, entries: Floats, ripples: Floats) -> float:
    """The value from `size` entries. Zeros may follow them, to fill whole vectors."""
    if base == SCHWEFEL:
        return _schwefel(entries[:size])
    if base == ROSENBROCK:
        return _rosenbrock(entries[:size])
    squares = total(entries)
    if base == RASTRIGIN:
        return fma(20.0, total(ripples), squares)
    if base == EXPONENTIAL:
        return 200.0 - 200.0 * math.exp(-math.sqrt(squares) / size)
    if base == RIDGE:
        return size * math.sqrt(squares)
    if base == ACKLEY:
        trend = 20.0 - 20.0 * math.exp(-0.2 * math.sqrt(squares / size))
        return trend + (math.e - math.exp(1.0 - 2.0 * total(ripples) / size))
    return squares
