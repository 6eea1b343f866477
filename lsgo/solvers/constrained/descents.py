"""A constrained problem as its solvers share it: each may hand SQP a start, and SQP goes on with the best."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from lsgo.solvers.constrained.space import Space, Visit
from lsgo.solvers.constrained.sqp import Descent
from lsgo.solvers.subproblem import Report, Solver, Subproblem, Work

_GAIN = 1e-7  # of |f|. A smaller one may only have used up more of the tolerance


class Constrained(Subproblem):
    """Attributes:
    is_separable: every output is a sum over the variables.
    is_brief: a global solver stops at its first turn without gain.
    ends: where the last descents and searches ended.
    latest: the last descent.
    unfinished: a descent that was cut short while it led.
    """

    def __init__(self, space: Space, first: Visit, rng: np.random.Generator) -> None:
        super().__init__(space.evaluator, space.evaluator.box.free, rng)
        self.space = space
        self.first = first
        self.is_separable = False
        self.is_brief = False
        self.has_ended_a_descent = False
        self.ends: deque[Visit] = deque(maxlen=64)
        self.latest: Descent | None = None
        self.unfinished: Descent | None = None

    @property
    def rank(self) -> tuple[float, float]:
        return self.evaluator.best_violation, self.evaluator.best_value

    def has_gained(self, before: tuple[float, float], share: float = _GAIN) -> bool:
        violation, value = self.rank
        return violation < 0.99 * before[0] or before[1] - value > share * abs(value)

    def descend(self, start: Visit, allowance: float) -> None:
        before = self.rank
        descent = self.latest = Descent(self.space, start, self.is_separable, self.rng)
        descent.advance(allowance)
        self.ends.append(descent.here)
        self.has_ended_a_descent |= descent.is_over
        if not descent.is_over and (self.rank < before or not self.unfinished):
            self.unfinished = descent

    def polish(self, start: Visit | None, allowance: float) -> None:
        if start and np.isfinite(start.row[0]):
            self.descend(start, np.clip(allowance, 10 * self.size, 100 * self.size + 1000))


def in_long_turns(turn: Callable[[Constrained], None]) -> Callable[[Constrained], Work]:
    """The work of a solver whose `turn` takes about the part's allowance, and is charged as much."""

    def work(part: Constrained) -> Work:
        while True:
            before = part.rank
            began = part.evaluator.nfev
            turn(part)
            is_idle = part.evaluator.nfev == began
            yield Report(
                promise=None if part.has_gained(before) else 0.0,
                is_finished=is_idle or (part.is_brief and not part.has_gained(before)),
                charge=part.allowance,
            )

    return work


def _sqp(part: Constrained) -> Work:
    """From the first point, and then from wherever a descent was cut short, for as long as that gains."""
    if part.latest is None:
        part.descend(part.first, part.allowance)
        yield Report(math.inf)
    while True:
        if (descent := part.unfinished) is None:
            yield Report(is_finished=True)
            continue
        before = part.rank
        gain = descent.advance(max(20 * part.space.gradient_cost, min(0.05 * part.remaining, part.allowance)))
        if descent.is_over:
            part.unfinished = None
            part.has_ended_a_descent = True
        is_rugged = part.is_known_rugged
        is_moving = not is_rugged and gain > 1e-5 * abs(descent.here.row[0])
        is_gaining = is_moving or part.has_gained(before, 1e-4 if is_rugged else 1e-8)
        yield Report(math.inf if is_gaining else 0.0, charge=part.allowance)


SQP = Solver(_sqp, is_local=True)
