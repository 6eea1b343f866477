"""Some variables, to be optimised while the others stay put, and what a solver of them looks like."""

from collections.abc import Callable, Generator, Iterator
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import Floats, Ints
from lsgo.numerics.noise import Noise
from lsgo.numerics.steps import Steps, stepwise
from lsgo.problem import Box
from lsgo.solvers.lines import even_grid


class Ask(NamedTuple):
    """A block that a solver wants evaluated: points of its part, or changes to one such point."""

    block: Floats
    columns: Ints | None = None  # shaped like the block: the part's variables that each row changes
    base: Floats | None = None

    def points(self, rows: slice = slice(None)) -> Floats:
        if self.columns is None or self.base is None:
            return self.block[rows]
        points = np.repeat(self.base[None], len(self.block[rows]), axis=0)
        points[np.arange(len(points))[:, None], self.columns[rows]] = self.block[rows]
        return points


class Verdict(IntEnum):
    GAINING = 0
    CRAWLING = 1  # among kinks, where wider steps may do better
    SLOW = 2  # and the part is rugged, so that a global search may do better
    TRAPPED = 3  # at an end, or stumbling among ripples


class Part:
    """A solver only evaluates. The best point is kept for it, so no restart can lose it.

    Attributes:
        independent: no other part changes the shape of f over these variables.
        separable: its variables do not interact either.
        links: shape (k, 2), all the pairs of its own variables that interact, or None if they are unknown.
        integer: a mask of its whole-numbered variables, or None.
        start: its variables in the user's starting point, or None.
        share: the fraction of the budget that it can expect.
        noise: at the best point. The scheduler keeps it current.
        verdict: how the local solvers fare on it. It never falls.
        pace: what a recent iteration of theirs gained.
        rough: most of their recent lines were no parabola.
        flat: a first gradient found f level along most variables.
        refuted: it was taken to be separable, but its variables have proved to interact.
        standing: its best point and value while it shares a turn with others, and otherwise None.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        variables: Ints,
        rng: np.random.Generator,
        independent: bool = True,
        separable: bool = False,
        links: Ints | None = None,
    ) -> None:
        self.evaluator, self.variables, self.rng, self.independent = evaluator, variables, rng, independent
        self.separable, self.links = separable, links
        self.box, self.size, self.noise = evaluator.box.take(variables), variables.size, Noise()
        self.integer = None
        if evaluator.integer is not None and (integer := evaluator.integer[variables]).any():
            self.integer, (lower, upper) = integer, self.box
            self.box = Box(
                np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper)
            )
        self.share = self.size / evaluator.free_count
        self.start = None if evaluator.x0 is None else evaluator.x0[variables]
        self.verdict, self.flat, self.refuted = Verdict.GAINING, False, False
        self.pace, self.rough = 0.0, False
        self.standing: tuple[Floats, float] | None = None

    @property
    def best(self) -> Floats:
        return self.evaluator.best_x[self.variables] if self.standing is None else self.standing[0].copy()

    @property
    def value(self) -> float:
        return self.evaluator.best_value if self.standing is None else self.standing[1]

    @property
    def budget(self) -> float:
        return self.evaluator.maxfev * self.share

    @property
    def remaining(self) -> float:
        return self.evaluator.remaining * self.share

    def values(self, block: Floats, columns: Ints | None = None, base: Floats | None = None) -> Floats:
        """The answer to an `Ask`, with the other variables at the best point."""
        if columns is None or base is None:
            return self.evaluator(self.evaluator.best_x, self.variables, block)
        return self.evaluator(self.context(base), self.variables[columns], block)

    def context(self, point: Floats) -> Floats:
        context = self.evaluator.best_x.copy()
        context[self.variables] = point
        return context

    def rounded(self, points: Floats) -> Floats:
        return points if self.integer is None else np.where(self.integer, np.rint(points), points)

    def note(self, points: Floats, values: Floats) -> None:
        """Keep `standing` up to date."""
        if values[best := values.argmin()] < self.value:
            self.standing = self.rounded(points[best]).copy(), float(values[best])

    @property
    def is_known_rugged(self) -> bool:
        """`rugged`, without paying for the test."""
        return bool(vars(self).get("rugged"))

    @cached_property
    def rugged(self) -> bool:
        return ruggedness(self)


@stepwise
def ruggedness(part: Part) -> Steps[bool]:
    """Whether a few lines through the best point have several minima."""
    sample = part.rng.permutation(part.size)[: 1 + min(part.size // 8, 3)]
    grid = even_grid(*part.box.take(sample), 32, part.rng)
    values = yield Ask(grid.reshape(-1, 1), np.repeat(sample, 32)[:, None], part.best)
    peaks = 0
    for line in values.reshape(grid.shape):
        line = line[np.isfinite(line)]
        line = line[np.diff(line, prepend=np.inf) != 0]  # the steps of a staircase are no minima
        middle = line[1:-1] - part.noise.tolerance(line[1:-1])
        peaks += int(np.sum((middle > line[:-2]) & (middle > line[2:])))
    return bool(peaks >= sample.size)


Work = Generator[Ask | float | None, Any, Any]
"""A solver works on a part for ever. It yields an `Ask`, and is sent the values. It ends a turn by yielding
None, or the gain by which to rank it if that differs from what the best value gained. Between turns, other
solvers may move the best point, and other parts may shift f.
"""

Turns = Iterator[float | None]


def alone(part: Part, work: Work) -> Turns:
    """The turns of a solver that has the evaluator to itself."""
    values = None
    while True:
        try:
            request = work.send(values)
        except StopIteration:
            return
        if isinstance(request, Ask):
            values = part.values(*request)
        else:
            values = None
            yield request


class Solver(NamedTuple):
    """All that the portfolio needs to know of a solver."""

    work: Callable[[Part], Work]
    first_cost: Callable[[int], int] = lambda size: size  # of a first turn on so many variables
    fits: Callable[[Part], bool] = lambda part: True
    is_affordable: Callable[[Part], bool] = lambda part: True  # if not, it works only where no other does
    is_cheap: Callable[[Part], bool] = lambda part: True  # enough to be tried at once
    is_local: bool = False
    takes_over: bool = False  # from a local solver that is trapped
