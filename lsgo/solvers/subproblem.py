"""Some variables, to be optimised while the others stay put, and what a solver of them looks like."""

import dataclasses
from collections.abc import Callable, Generator, Sequence
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import Floats, Ints
from lsgo.numerics.noise import Noise
from lsgo.numerics.steps import Steps, stepwise
from lsgo.problem import Box
from lsgo.solvers.lines import even_grid

_SAMPLES_FOR_RIPPLES = 32  # on a line
_ALIKE = 5.0  # the ratio of two ranges

_Result = TypeVar("_Result")


class Ask(NamedTuple):
    """A block that a solver wants the values of: points of its subproblem, or changes to one such point."""

    block: Floats
    columns: Ints | None = None  # shaped like the block: the variables that each row changes
    base: Floats | None = None

    def points(self, rows: slice = slice(None)) -> Floats:
        if self.columns is None or self.base is None:
            return self.block[rows]
        points = np.repeat(self.base[None], len(self.block[rows]), axis=0)
        points[np.arange(len(points))[:, None], self.columns[rows]] = self.block[rows]
        return points


def together(searches: Sequence[Steps[_Result]]) -> Steps[list[_Result]]:
    """Run searches that do not depend on each other, with their requests in one block."""
    if len(searches) == 1:
        return [(yield from searches[0])]
    results: list[Any] = [None] * len(searches)
    answers: dict[int, Any] = dict.fromkeys(range(len(searches)))
    while True:
        blocks = {}
        for k, answer in answers.items():
            try:
                blocks[k] = searches[k].send(answer).points()
            except StopIteration as end:
                results[k] = end.value
        if not blocks:
            return results
        values = yield Ask(np.concatenate(list(blocks.values())))
        answers = {}
        for k, block in blocks.items():
            answers[k] = values[: len(block)]
            values = values[len(block) :]


class AskTerms(NamedTuple):
    """Points that a solver wants each term of. Only a subproblem that has terms can answer."""

    points: Floats


class Observation(NamedTuple):
    """What a descent has seen of f, from which the landscape is judged."""

    value: float
    iterations: int
    pace: float  # the gain of a recent iteration
    roughness: float  # the recent share of lines that were no parabola
    concavity: float  # the share of variables along which f bends downward
    flatness: float  # the share of variables that had no effect on the first gradient
    is_converging: bool  # its gains are falling fast
    has_stalled: bool


class Report(NamedTuple):
    """Ends a solver's turn."""

    promise: float | None = None  # the gain by which to rank it, if that is not what the best value gained
    observation: Observation | None = None
    has_overtaken: bool = False  # a global run has passed the best point of the local solvers
    is_contradicted: bool = False  # what it was told of the structure has proved wrong
    is_finished: bool = False  # it has nothing to ask until another solver gains
    charge: float = 0.0  # the evaluations that the turn counts for, if that is more than it took


class Progress(IntEnum):
    """How the local solvers fare."""

    GAINING = 0
    CRAWLING = 1  # among kinks, where wider steps may do better
    SLOW = 2  # and the subproblem is rugged, so that a global search may do better
    TRAPPED = 3  # at an end, or stumbling among ripples


@dataclasses.dataclass(frozen=True)
class Landscape:
    progress: Progress = Progress.GAINING  # it never falls
    pace: float = 0.0  # what a recent iteration of a local solver gained
    is_rough: bool = False  # most recent lines were no parabola
    is_flat: bool = False  # f is level along most variables


class Subproblem:
    """A solver reads it, and only evaluates. The best point is kept for it, so no restart can lose it.

    Attributes:
        independent: no other subproblem changes the shape of f over these variables.
        separable: its variables do not interact either.
        links: shape (k, 2), all the pairs of its own variables that interact, or None if they are unknown.
        integer: a mask of its whole-numbered variables, or None.
        start: its variables in the user's starting point, or None.
        share: the fraction of the budget that it can expect.
        noise, landscape: at the best point. The loop keeps them current.
        allowance: the scheduler's share of what is left, for the solver whose turn it is.
        incumbent: its best point and value while it shares its calls with others, and otherwise None.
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
        self.evaluator = evaluator
        self.variables = variables
        self.rng = rng
        self.independent = independent
        self.separable = separable
        self.links = links
        self.size = variables.size
        is_stretch = variables.size > 0 and (np.diff(variables) == 1).all()  # which copies five times as fast
        self._places = slice(variables[0], variables[-1] + 1) if is_stretch else variables
        self.box = evaluator.box.take(variables)
        self.integer = None
        if evaluator.integer is not None and (integer := evaluator.integer[variables]).any():
            self.integer = integer
            self.box = Box(*np.where(integer, [np.ceil(self.box.lower), np.floor(self.box.upper)], self.box))
        self.start = None if evaluator.x0 is None else self.box.clip(evaluator.x0[variables])
        self.share = self.size / evaluator.free_count
        self.noise = Noise()
        self.landscape = Landscape()
        self.allowance = 0.0
        self.incumbent: tuple[Floats, float] | None = None

    def on(self, members: Ints) -> "Subproblem":
        """The bounds, units and noise of some of its variables, for a solver whose requests are relayed."""
        patch = Subproblem(self.evaluator, self.variables[members], self.rng, independent=False)
        patch.units = self.units[members]
        patch.noise = self.noise
        return patch

    @cached_property
    def units(self) -> Floats:
        """A length for each variable, in which a steepest descent is measured.

        It is the range, unless the ranges are all alike: they then say less than the user's own units do.
        """
        width = self.box.width
        return np.full(self.size, width.mean()) if width.max() < _ALIKE * width.min() else width

    @property
    def best(self) -> Floats:
        return (self.evaluator.best_x[self._places] if self.incumbent is None else self.incumbent[0]).copy()

    @property
    def value(self) -> float:
        return self.evaluator.best_value if self.incumbent is None else self.incumbent[1]

    @property
    def violation(self) -> float:
        return self.evaluator.violation

    @property
    def has_cheap_gradient(self) -> bool:
        """Whether many variables can be differenced in one call."""
        return False

    @property
    def is_whole(self) -> bool:
        return self.size == self.evaluator.free_count

    @property
    def calls(self) -> int:
        """A clock that runs as its requests are answered."""
        return self.evaluator.asked

    @property
    def budget(self) -> float:
        return self.evaluator.maxfev * self.share

    @property
    def remaining(self) -> float:
        return self.evaluator.remaining * self.share

    @property
    def batch_size(self) -> int:
        """The number of points that can be evaluated at once."""
        return self.evaluator.batch_size

    def values(self, block: Floats, columns: Ints | None = None, base: Floats | None = None) -> Floats:
        """The answer to an `Ask`, with the other variables at the best point."""
        if columns is None or base is None:
            return self.evaluator(self.evaluator.best_x, self.variables, block)
        return self.evaluator(self.context(base), self.variables[columns], block)

    def answer(self, ask: Any) -> Generator[Floats, Floats, Floats]:
        """`values`, for the loop. A subproblem that shares its calls with others yields its points here."""
        yield from ()
        return self.values(*ask)

    def context(self, point: Floats) -> Floats:
        context = self.evaluator.best_x.copy()
        context[self._places] = point
        return context

    def rounded(self, points: Floats) -> Floats:
        return points if self.integer is None else np.where(self.integer, np.rint(points), points)

    def note(self, points: Floats, values: Floats) -> None:
        """Keep `incumbent` up to date."""
        if values[best := values.argmin()] < self.value:
            self.incumbent = self.rounded(points[best]).copy(), float(values[best])

    @property
    def is_known_rugged(self) -> bool:
        """`rugged`, without paying for the test."""
        return bool(vars(self).get("rugged"))

    @cached_property
    def rugged(self) -> bool:
        return ruggedness(self)


@stepwise
def ruggedness(part: Subproblem) -> Steps[bool]:
    """Whether a few lines through the best point have several minima."""
    sample = part.rng.permutation(part.size)[: 1 + min(part.size // 8, 3)]
    grid = even_grid(*part.box.take(sample), _SAMPLES_FOR_RIPPLES, part.rng)
    values = yield Ask(grid.reshape(-1, 1), np.repeat(sample, _SAMPLES_FOR_RIPPLES)[:, None], part.best)
    peaks = 0
    for line in values.reshape(grid.shape):
        line = line[np.isfinite(line)]
        line = line[np.diff(line, prepend=np.inf) != 0]  # the steps of a staircase are no minima
        middle = line[1:-1] - part.noise.tolerance(line[1:-1])
        peaks += int(np.sum((middle > line[:-2]) & (middle > line[2:])))
    return bool(peaks >= sample.size)


Work = Generator[Ask | AskTerms | Report, Any, Any]
"""A solver works on a subproblem for ever. It yields a request and is sent the answer, and it ends a turn by
yielding a `Report`. Between turns, other solvers may move the best point, and other subproblems may shift f.
"""


class Solver(NamedTuple):
    """All that the portfolio needs to know of a solver."""

    work: Callable[[Any], Work]  # takes the kind of subproblem that it `fits`
    first_cost: Callable[[int], int] = lambda size: size  # of a first turn on so many variables
    fits: Callable[[Any], bool] = lambda part: True
    is_affordable: Callable[[Any], bool] = lambda part: True  # if not, it works only where no other does
    is_cheap: Callable[[Any], bool] = lambda part: True  # enough to be tried at once
    is_local: bool = False
    takes_over: bool = False  # from a local solver that is trapped
