"""The four-point test on every pair of variables, as DG2 and GDG make it."""

from collections.abc import Iterator

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.rivals.corner import Corner, with_value
from lsgo.kernels.compiled import Floats, Ints

MOST_VARIABLES = 5000

Row = tuple[int, Ints, tuple[float, float, Floats, Floats]]


def refuse_large(method: str, evaluator: Evaluator) -> None:
    if (n := evaluator.free_count) > MOST_VARIABLES:
        raise ValueError(
            f"method {method!r} needs memory for every pair of variables, so it takes at most "
            f"{MOST_VARIABLES} and bounds has {n}: use 'rdg2' or 'auto'"
        )


def all_pairs(evaluator: Evaluator, corner: Corner, a: Floats) -> Iterator[Row]:
    """For each variable, moved to `a`: the later variables, moved to the middle, and the four values."""
    free = evaluator.box.free
    base = corner.lower
    b = corner.middle
    neither = evaluator.value(base)
    b_moved = evaluator.singles(base, free, b[free])
    a_moved = b_moved if a is b else evaluator.singles(base, free, a[free])
    for k, variable in enumerate(free[:-1].tolist()):
        later = free[k + 1 :]
        both = evaluator.singles(with_value(base, variable, a), later, b[later])
        values = neither, a_moved[k], b_moved[k + 1 :], both
        corner.confirmed(np.zeros(later.size, bool), *values)  # retreats at once from a failing region
        yield variable, later, values
