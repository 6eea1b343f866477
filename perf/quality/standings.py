"""Where a value stands among the rivals' values.

A value ties with a lower one if it is above it by no more than 5% of that one's distance from the floor,
plus 1e-6 of its size, plus 1e-8. The floor is the known minimum, or else the lowest value that any rival
reached at any budget. This rule was fixed before any run.
"""

import math
from collections.abc import Collection
from enum import Enum

from perf.quality.curves import BUDGETS, Curves
from perf.quality.sets import build

_SHARE_OF_GAP = 0.05
_RELATIVE = 1e-6
_ABSOLUTE = 1e-8


class Place(Enum):
    FIRST = "first"  # no rival is ahead by more than a tie
    BETWEEN = "between"
    LAST = "last"  # not first, and ahead of no rival by more than a tie


def floor_of(name: str, *results: Curves) -> float:
    minimum = build(name).minimum
    return min(curves.lowest(name) for curves in results) if minimum is None else minimum


def is_ahead(value: float, other: float, floor: float) -> bool:
    return other > value + _SHARE_OF_GAP * max(0, value - floor) + _RELATIVE * abs(value) + _ABSOLUTE


def rival_values(
    name: str, rivals: Curves, budget: float, among: Collection[str] | None = None
) -> dict[str, float]:
    """A rival that stopped short counts only if it leads even so. Being ahead of it would prove nothing."""
    reached, stopped = {}, {}
    for method in rivals.methods(name):
        if among is None or method in among:
            medians = [rivals.median(name, method, each) for each in BUDGETS if each <= budget]
            if known := [value for value in medians if not math.isnan(value)]:
                (stopped if math.isnan(medians[-1]) else reached)[method] = known[-1]
    lowest = min(reached.values(), default=-math.inf)
    return reached | {method: value for method, value in stopped.items() if value < lowest}


def place_of(value: float, others: list[float], floor: float) -> Place:
    if not is_ahead(min(others), value, floor):
        return Place.FIRST
    return Place.BETWEEN if is_ahead(value, max(others), floor) else Place.LAST
