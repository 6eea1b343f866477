"""How far a run has come: its count, its best point and its history."""

import math
from typing import NamedTuple

import numpy as np

from lsgo.kernels.compiled import Floats, Ints, hot_kernel
from lsgo.kernels.deferred import deferred
from lsgo.problem.blocks import is_a_run, write_point
from lsgo.problem.outputs import Sizes


class Incumbent(NamedTuple):
    nfev: int
    x: Floats
    history: Floats  # (evaluations, best value) at each improvement


class Details(NamedTuple):
    """The rest of a incumbent: the failed points, and the best point's vector and violation.

    The last `doubtful` evaluations failed in what seems an outage. A resumed run tries them again.
    """

    nfail: int = 0
    sizes: Sizes = ()
    vector: Floats = np.empty(0)
    violation: float = math.inf
    doubtful: int = 0


@deferred(lambda context, indices, block, *others: context.size + len(block))
@hot_kernel
def keep_best(
    context: Floats,
    indices: Ints,
    block: Floats,
    values: Floats,
    start: int,
    piece: Floats,
    nfev: int,
    best_x: Floats,
    history: Floats,
    improvements: int,
) -> tuple[int, float, int]:
    """Copy a piece into `values`. Returns the length of the history, the best value, and the failures."""
    best_value = history[improvements - 1, 1] if improvements else np.inf
    best_row = start if nfev == 0 and piece.size else -1
    failures = 0
    for k in range(piece.size):
        value = values[start + k] = piece[k] if math.isfinite(piece[k]) else np.inf
        failures += value == np.inf
        if value < best_value:
            best_value = value
            best_row = start + k
            history[improvements, 0] = nfev + k + 1
            history[improvements, 1] = value
            improvements += 1
    if best_row >= 0:
        write_point(context, indices, block, best_row, is_a_run(indices), best_x)
    return improvements, best_value, failures
