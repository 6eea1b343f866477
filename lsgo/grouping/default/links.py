"""All the direct links of a sparse problem, by halving pairs of sets with the four-point test.

A set is a run of 2^level consecutive variables, so its own value is known once, and a test costs one more.
With E links among n variables that takes about 2n + E·log2(n²/E) evaluations, or 2n + 2E if linked
variables are close in index.
"""

import math

import numpy as np

from lsgo.grouping import four_point
from lsgo.grouping.four_point import Moves
from lsgo.grouping.probe import Probe
from lsgo.grouping.tree import Node
from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem.blocks import chunks, rows_that_fit

_MOST_PARTNERS = 24  # of a typical variable
_TRIALS = 24
_CHANCE = 2.5 / _TRIALS  # a share of linked pairs that a sparse problem may show by luck
_FEW = 12  # variables, whose pairs cost less than a sample of them


class _GiveUp(Exception):
    pass


def linked_share(moves: Moves, probe: Probe, variables: Ints, size: int, rng: np.random.Generator) -> float:
    """How often a random variable interacts with a random set of `size` others."""
    draws = [rng.choice(variables, size + 1, replace=False) for _ in range(_TRIALS)]
    test = moves.test([draw[:1] for draw in draws], probe.judge)
    return float(test([Node(k, draw[1:]) for k, draw in enumerate(draws)]).mean())


def find_links(
    moves: Moves, probe: Probe, variables: Ints, rng: np.random.Generator, limit: float
) -> Ints | None:
    """Shape (k, 2). None if the links are too many, f fails, or `limit` evaluations would be passed."""
    if (count := variables.size) < 2:
        return np.empty((0, 2), np.int64)
    if count > _FEW:
        size = max(1, count // 20)
        share = linked_share(moves, probe, variables, size, rng)
        partners = -math.log(1 - share) * count / size if share < 1 else math.inf
        affordable = moves.evaluator.nfev + count * (2 + partners) < limit
        if not (affordable and partners < min(_MOST_PARTNERS, count / 2.5)):
            return None
        # One dense group among many small ones leaves the typical variable with few partners.
        if linked_share(moves, probe, variables, 1, rng) > max(_MOST_PARTNERS / count, _CHANCE):
            return None
    try:
        return variables[_Halving(moves, probe, variables, limit).links()]
    except _GiveUp:
        return None


class _Halving:
    def __init__(self, moves: Moves, probe: Probe, variables: Ints, limit: float) -> None:
        self.moves = moves
        self.probe = probe
        self.variables = variables
        self.limit = limit
        self.unmoved = moves.unmoved
        self.count = variables.size
        self.set_values = [moves.singles(variables)]  # for each level
        while (below := self.set_values[-1]).size > 1:
            level = len(self.set_values) - 1
            halves = 2 * np.arange(below.size // 2)
            self.set_values.append(
                np.append(self.joint(level, halves, level, halves + 1), below[2 * halves.size :])
            )

    def links(self) -> Ints:
        first = np.empty(0, np.int64)
        second = np.empty(0, np.int64)
        gaps = np.empty(0)
        margins = np.empty(0)
        for level in range(len(self.set_values) - 2, -1, -1):
            first, second, gaps, margins = self.halve(level, first, level + 1, second, gaps, margins)
            second, first, gaps, margins = self.halve(level, second, level, first, gaps, margins)
            halves = 2 * np.arange(self.set_values[level].size // 2)
            gap, margin = self.gaps(
                level, halves, level, halves + 1, self.set_values[level + 1][: halves.size]
            )
            new = np.abs(gap) > margin
            first = np.append(first, halves[new])
            second = np.append(second, halves[new] + 1)
            gaps = np.append(gaps, gap[new])
            margins = np.append(margins, margin[new])
            if first.size > _MOST_PARTNERS * self.count:
                raise _GiveUp
        return np.unique(np.column_stack([first, second]), axis=0)

    def halve(
        self, level: int, sets: Ints, other_level: int, others: Ints, gaps: Floats, margins: Floats
    ) -> tuple[Ints, Ints, Floats, Floats]:
        """The linked pairs after `sets` are halved to `level`. A gap that one half explains spares a test."""
        left = 2 * sets
        right = 2 * sets + 1
        gap, margin = self.gaps(level, left, other_level, others)
        in_left = np.abs(gap) > margin
        in_right = (~in_left | (np.abs(gaps - gap) > margin + margins)) & (
            right < self.set_values[level].size
        )
        # The last level is tested in any case, so that no link rests on deduction alone.
        tested = in_right & (in_left | (level + other_level == 0))
        gaps = gaps.copy()
        margins = margins.copy()
        gaps[tested], margins[tested] = self.gaps(level, right[tested], other_level, others[tested])
        in_right &= np.abs(gaps) > margins
        return (
            np.append(left[in_left], right[in_right]),
            np.append(others[in_left], others[in_right]),
            np.append(gap[in_left], gaps[in_right]),
            np.append(margin[in_left], margins[in_right]),
        )

    def gaps(
        self, level: int, sets: Ints, other_level: int, others: Ints, both: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The signed four-point difference of each pair of sets, and what noise could make of it."""
        both = self.joint(level, sets, other_level, others) if both is None else both
        one = self.set_values[level][sets]
        other = self.set_values[other_level][others]
        gaps = (both - one) - (other - self.unmoved)
        if not np.isfinite(gaps).all():
            raise _GiveUp
        return gaps, four_point.margin(self.probe.noise, self.probe.doubt, self.unmoved, one, other, both)

    def joint(self, level: int, sets: Ints, other_level: int, others: Ints) -> Floats:
        """f with both sets of each pair moved."""
        values = np.empty(sets.size)
        if self.moves.evaluator.nfev + sets.size > self.limit:
            raise _GiveUp
        for rows in chunks(sets.size, rows_that_fit(2**level + 2**other_level)):
            places = [
                (each[rows, None] << k) + np.arange(2**k)
                for k, each in ((level, sets), (other_level, others))
            ]
            moved = self.variables[np.minimum(np.hstack(places), self.count - 1)]
            values[rows] = self.moves.of_rows(moved)
        return values
