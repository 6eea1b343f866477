"""Some variables, to be optimised while the others stay at the best point."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.noise import Noise
from lsgo.kernels.compiled import Floats, Ints
from lsgo.solvers.lines import coordinate_lines


class Part:
    """A solver only evaluates. The evaluator keeps the best point, so no restart can lose it.

    Attributes:
        independent: no other part changes the shape of f over these variables.
        separable: its variables do not interact either.
        noise: at the best point. The scheduler keeps it current.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        variables: Ints,
        rng: np.random.Generator,
        independent: bool = True,
        separable: bool = False,
    ) -> None:
        self.evaluator, self.variables, self.rng, self.independent = evaluator, variables, rng, independent
        self.separable = separable
        self.box, self.size, self.noise = evaluator.box.take(variables), variables.size, Noise()

    @property
    def best(self) -> Floats:
        return self.evaluator.best_x[self.variables]

    @property
    def budget(self) -> float:
        """This part's share of the whole budget, by its size. Fixed variables take none."""
        return self.evaluator.maxfev * self.size / self.evaluator.free_count

    def values(self, points: Floats) -> Floats:
        return self.evaluator(self.evaluator.best_x, self.variables, points)

    def context(self, point: Floats) -> Floats:
        context = self.evaluator.best_x.copy()
        context[self.variables] = point
        return context

    @cached_property
    def rugged(self) -> bool:
        """Whether a few lines through the best point have several minima."""
        sample = self.rng.permutation(self.variables)[: 1 + min(self.size // 8, 3)]
        lines = coordinate_lines(self.evaluator, self.evaluator.best_x.copy(), sample)
        values = lines.values(lines.every, lines.grid(32, self.rng))
        middle = values[:, 1:-1] - self.noise.tolerance(values[:, 1:-1])
        return bool(np.sum((middle > values[:, :-2]) & (middle > values[:, 2:])) >= sample.size)


Turns = Iterator[float | None]
"""A solver is a generator that works on a part for ever. After each turn it yields None, or the gain by which
to rank it if that differs from what the best value gained.
"""


class Solver(NamedTuple):
    """All that the portfolio needs to know of a solver."""

    turns: Callable[[Part], Turns]
    first_cost: Callable[[int], int] = lambda size: size  # of a first turn on so many variables
    fits: Callable[[Part], bool] = lambda part: True
    is_cheap: Callable[[Part], bool] = lambda part: True  # enough to be tried at once
    is_local: bool = False
