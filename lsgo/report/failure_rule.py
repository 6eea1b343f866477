"""The one threshold on one variable that best tells failed calls from the others (a decision stump)."""

from typing import NamedTuple

import numpy as np

from lsgo.kernels.compiled import Flags, Floats

_LEAST_FAILURES = 5
_MOST_WRONG = 0.2  # points on the wrong side, as a share of the rarer kind


class FailureRule(NamedTuple):
    """`failures` and `successes` count the points beyond the threshold, which is the last good coordinate."""

    variable: int
    threshold: float
    is_above: bool
    failures: int
    successes: int


def failure_rule(x: Floats, has_failed: Flags) -> FailureRule | None:
    """None if no threshold does well."""
    total = int(has_failed.sum())
    if total < _LEAST_FAILURES or has_failed.all():
        return None
    best = None
    fewest_wrong = _MOST_WRONG * min(total, len(x) - total)
    for variable, column in enumerate(x.T):
        rising = np.argsort(column)
        for is_above, order in (False, rising), (True, rising[::-1]):
            coordinates = column[order]
            failures = np.cumsum(has_failed[order])[:-1]
            successes = np.arange(1, len(x)) - failures
            wrong = np.where(coordinates[1:] != coordinates[:-1], successes + total - failures, len(x))
            k = int(np.argmin(wrong))
            if wrong[k] < fewest_wrong:
                fewest_wrong = wrong[k]
                best = FailureRule(
                    variable, coordinates[k + 1], is_above, int(failures[k]), int(successes[k])
                )
    return best
