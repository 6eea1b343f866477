"""The two-loop recursion of limited-memory BFGS, over the variables whose `free` is 1.

Pairs of a step and its change of the gradient are kept in a ring of rows.
"""

import math

import numpy as np

from lsgo.kernels.compiled import Floats, hot_kernel
from lsgo.kernels.deferred import deferred
from lsgo.kernels.sums import sum_of_products


@deferred(lambda steps, *others: steps.size)
@hot_kernel
def newest_first(
    steps: Floats, changes: Floats, stored: int, free: Floats, scratch: Floats, vector: Floats
) -> int:
    """The first loop, in place. Returns the row of the newest pair that is of use, or −1."""
    (capacity, size) = steps.shape
    newest = -1
    for pair in range(stored - 1, max(0, stored - capacity) - 1, -1):
        k = pair % capacity
        product = scratch[0, k] = sum_of_products((steps[k], free, changes[k]))
        if product > 0:
            newest = k if newest < 0 else newest
            share = scratch[1, k] = sum_of_products((steps[k], free, vector)) / product
            for i in range(size):
                vector[i] -= share * changes[k, i]
    return newest


@deferred(lambda steps, *others: steps.size)
@hot_kernel
def oldest_first(
    steps: Floats, changes: Floats, stored: int, free: Floats, scratch: Floats, vector: Floats
) -> None:
    capacity, size = steps.shape
    for pair in range(max(0, stored - capacity), stored):
        k = pair % capacity
        if scratch[0, k] > 0:
            share = scratch[1, k] - sum_of_products((changes[k], free, vector)) / scratch[0, k]
            for i in range(size):
                vector[i] += share * steps[k, i] * free[i]


def apply_inverse_hessian(
    steps: Floats,
    changes: Floats,
    stored: int,
    scaling: Floats,
    free: Floats,
    scratch: Floats,
    vector: Floats,
    boldness: float = 1.0,
) -> None:
    """Both loops, from the diagonal `scaling` (NaN if unknown) times a factor.

    That is what the newest pair suggests, times `boldness`.
    """
    newest = newest_first(steps, changes, stored, free, scratch, vector)
    is_known = not math.isnan(scaling[0])
    scales = scaling * free if is_known else free
    vector *= scales
    factor = 1.0 if is_known else 0.1 / np.abs(vector).max()
    if newest >= 0:
        factor = boldness * scratch[0, newest] / (changes[newest] ** 2 @ scales)
    vector *= factor
    oldest_first(steps, changes, stored, free, scratch, vector)
