"""Projected L-BFGS (Liu and Nocedal, 1989) on finite differences.

It departs from the usual form in three ways, all because a gradient costs far more than a value. It keeps
up to three pairs for each variable, and a long descent also tries the direction from the newest few alone.
Its first matrix is the measured diagonal of the Hessian, while that fits the pairs better than the identity
does. And its line search is nearly exact.
"""

import itertools
import math
from typing import Protocol

import numpy as np

from lsgo.kernels.compiled import Flags, Floats
from lsgo.numerics.steps import Steps
from lsgo.solvers.differences import Differences
from lsgo.solvers.inverse_hessian import InverseHessian, Variant
from lsgo.solvers.line_search import Step, line_search
from lsgo.solvers.subproblem import Observation, Report, Solver, Subproblem, Work, together

ROUGH = 0.5  # a share of lines that were no parabola
FLAT = 0.7  # the share of variables without effect, at which f is all plateaus and gradients are of no use
_REFRESH = 30  # iterations between measurements of the curvature
_FEWEST_FOR_KINKS = 4  # iterations, before rough lines are taken for kinks
_CLEARLY = 4.0  # times the gain: what a doubtful starting matrix must give
_FAILURES = 3  # in a row, that end a descent
_MOST_ITERATIONS = 12  # in a turn
_MOST_TURN_COST = 6000  # evaluations
_FADING = 0.25  # of the promise, with each turn that does not get below the best point


class Hessian(Protocol):
    """What can stand in for the diagonal that the recursion starts from."""

    period: int  # iterations between measurements

    def measure(self, x: Floats, value: float, differences: Differences) -> Steps[None]: ...

    def solve(self, vector: Floats, free: Flags) -> Floats: ...


def descend(descent: "Descent") -> Work:
    """Descend from the best point, wherever other solvers take it."""
    part = descent.part
    left_at = np.empty(0)
    left_with = math.nan
    fruitless = 0
    for turn in itertools.count():
        if part.is_whole:  # what the pairs have learnt is worth more than another solver's small gain
            is_left_behind = not turn or descent.value - part.value > 2 * descent.pace
        else:
            is_shifted = not part.independent and left_with != part.value
            is_left_behind = is_shifted or not np.array_equal(left_at, part.best)
        if descent.stalled or is_left_behind:
            descent.move_to_best()
        before = part.value
        gained = yield from descent.steps_of_turn(1 + turn // 3)  # short at first, to be judged soon
        left_at = part.best
        left_with = part.value
        fruitless = 0 if part.value < before or descent.stalled else fruitless + 1
        # After a step beyond a kink, it may take some turns to get below the best point again.
        yield Report(gained * _FADING**fruitless if fruitless else None, descent.observation)


class Descent:
    """One run of the method. An iteration is two blocks: a gradient, and the trials of a line search."""

    def __init__(self, part: Subproblem, hessian: Hessian | None = None, is_frugal: bool = False) -> None:
        """A frugal one is one of many, and makes few trials in its line searches."""
        self.part = part
        self.differences = Differences(part)
        self.inverse = InverseHessian(part)
        self.hessian = hessian
        self.is_frugal = is_frugal
        self.iterations = 0
        self.least_age = 1  # of a curvature that is measured again because it has changed
        self.is_kinked = False
        self.roughness = 0.0
        self.flatness = 0.0
        self.pace = 0.0
        self.is_converging = False
        self.move_to_best()

    def move_to_best(self) -> None:
        self.move_to(self.part.rounded(self.part.best), self.part.value)

    def move_to(self, x: Floats, value: float) -> None:
        self.x = x
        self.value = value
        self.failures = 0
        self.age = math.inf  # of the curvature, in iterations
        self.previous: tuple[Floats, Floats] | None = None  # a point and its gradient
        self.fallback: tuple[Floats, float] | None = None  # the best trial, and the value that sends us back

    @property
    def stalled(self) -> bool:
        return self.failures >= _FAILURES

    @property
    def observation(self) -> Observation:
        return Observation(
            value=self.value,
            iterations=self.iterations,
            pace=self.pace,
            roughness=self.roughness,
            concavity=np.count_nonzero(self.differences.curvature < 0) / self.part.size,
            flatness=self.flatness,
            is_converging=self.is_converging,
            has_stalled=self.stalled,
        )

    def steps_of_turn(self, most: int = _MOST_ITERATIONS) -> Steps[float]:
        """A few iterations, and what they gained. Other subproblems may have moved f since the last turn."""
        affordable = int(min(_MOST_TURN_COST, self.part.budget / 30) / self.part.size)
        left = min(max(affordable, 3), most, _MOST_ITERATIONS)
        gained = 0.0
        if not self.part.is_whole:
            self.fallback = None
        while (left > 0 or not gained) and not self.stalled:
            gained += yield from self.iterate()
            left -= 1
        return gained

    def iterate(self) -> Steps[float]:
        hessian = self.hessian
        part = self.part
        central = self._needs_curvature()
        long = central and hessian is not None and not self.failures
        value, gradient = yield from self.differences.gradient(self.x, self.value, central, long)
        if self.fallback and not value <= self.fallback[1]:
            self.x = self.fallback[0]
            self.fallback = None
            return 0.0
        is_first_look = not (self.iterations or self.flatness or part.landscape.is_flat)
        if is_first_look and part.noise.is_round_off:
            self.flatness = float(np.mean(self.differences.rises == 0))
            if self.flatness > FLAT:
                self.failures = _FAILURES
                return 0.0
        self.age = 0 if central else self.age + 1
        self.iterations += 1
        if central:
            self.inverse.rescale(self.differences.curvature)
        self._remember(gradient)
        if hessian and central and self.failures != 1:
            yield from hessian.measure(self.x, value, self.differences)
            self.inverse.forget()
        return self._move(value, gradient, *(yield from self._best_search(value, gradient)))

    def _remember(self, gradient: Floats) -> None:
        if self.previous is not None:
            step = (self.x - self.previous[0]) / self.differences.width
            self.inverse.remember(step, gradient - self.previous[1], self.iterations)
        if self.failures == 2:
            self.inverse.forget()

    def _best_search(self, value: float, gradient: Floats) -> Steps[tuple[Floats, Step]]:
        """Along the direction of each variant of the model."""
        inverse = self.inverse
        free = self._free(gradient)
        if self.hessian and self.failures < 2:
            return (
                yield from self._along(
                    value, gradient, inverse.direction_from(self.hessian.solve, gradient, free)
                )
            )
        is_among_kinks = self.is_kinked and self.roughness > ROUGH
        if is_among_kinks and self.iterations > _FEWEST_FOR_KINKS:  # curvatures only tell where kinks lie
            inverse.doubt_diagonal()
        variants = inverse.variants if self.failures < 2 else [Variant(uses_diagonal=False)]
        directions = [inverse.direction(gradient, free, variant, self.is_kinked) for variant in variants]
        searches = yield from together([self._along(value, gradient, each) for each in directions])
        gains = [
            (value - step.value) / (1.0 if variant.uses_diagonal == variants[0].uses_diagonal else _CLEARLY)
            for variant, (_, step) in zip(variants, searches, strict=True)
        ]
        return searches[int(np.argmax(gains))]

    def _along(self, value: float, gradient: Floats, direction: Floats) -> Steps[tuple[Floats, Step]]:
        """`direction` is in fractions of each range. The one that is returned is no longer than a range."""
        longest = np.abs(direction).max()
        if not (0 < longest < math.inf and math.isfinite(value)):
            return np.zeros(direction.size), Step(0.0, value, 0.0)
        direction = direction / max(longest, 1.0)
        slope = float(gradient @ direction)
        direction *= self.differences.width
        return direction, (yield from self._search(direction, value, slope))

    def _search(self, direction: Floats, value: float, slope: float) -> Steps[Step]:
        return line_search(self.part, self.x, direction, value, slope, self.value, self.is_frugal)

    def _free(self, gradient: Floats) -> Flags:
        box = self.part.box
        held = ((self.x <= box.lower) & (gradient > 0)) | ((self.x >= box.upper) & (gradient < 0))
        if self.part.integer is not None and self.failures:  # rounding may have spoilt the step
            held |= self.part.integer
        return ~held

    def _needs_curvature(self) -> bool:
        is_stale = self.age >= (self.hessian.period if self.hessian else _REFRESH)
        if self.differences.is_stale and self.age >= self.least_age:
            self.least_age = 2 * self.least_age + 1  # among kinks it is always stale
            return True
        return is_stale or self.failures > 0

    def _move(self, value: float, gradient: Floats, direction: Floats, step: Step) -> float:
        """Go to where the line search aims, and return its gain."""
        part = self.part
        origin = self.x
        gain = value - step.value if step.length else 0.0
        # The next gradient's block evaluates that point, which saves a round trip.
        trial, self.x = part.rounded(part.box.clip(origin + np.outer((step.length, step.aim), direction)))
        allowed = step.value + gain * (10.0 if step.is_kinked else 0.5)
        self.value = step.value
        self.fallback = (trial, allowed) if step.aim != step.length else None
        self.previous = (origin, gradient) if gain > 0 else None
        self.failures = 0 if gain > part.noise.tolerance(value) else self.failures + 1
        self.is_kinked = step.is_kinked
        is_rough = not (step.is_parabolic and step.is_convex)
        self.roughness += (is_rough - self.roughness) / min(self.iterations, 6)
        self.is_converging = gain < self.pace / 2.5
        self.pace = max(gain, self.pace / 3)
        return gain


LBFGS = Solver(lambda part: descend(Descent(part)), is_local=True)
