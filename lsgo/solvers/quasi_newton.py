"""Projected limited-memory BFGS on finite differences, for parts of any size."""

import itertools
import math
from typing import Protocol

import numpy as np

from lsgo.kernels.compiled import Flags, Floats
from lsgo.numerics.steps import Steps, drive
from lsgo.numerics.two_loop import apply_inverse_hessian, newest_first, oldest_first
from lsgo.solvers.differences import Differences
from lsgo.solvers.ladder import Landing, climb_down
from lsgo.solvers.part import Part, Solver, Turns, Verdict, Work, alone

_REFRESH = 30  # iterations between measurements of the curvature
_PAIRS_EACH = 1.5  # variable. Older pairs mislead where the Hessian changes
_MEMORY_FLOATS = 1e7  # for all the parts together
_BRISK, _MEAGRE, _NEGLIGIBLE = 0.03, 0.005, 1e-4  # gains of an iteration, over |f|
# With a line search, a step that is too long costs less than one too short. A kink shortens the next one.
_BOLDNESS = {False: 2.0, True: 6.0}
_DOUBTFUL = (-3.0, 1.5)  # logarithms of a curvature over the typical one
_SHRINKING = 0.8  # among kinks, the least ratio of one starting Hessian's inverse to the last
_ROUGH = 0.5  # a share of lines that were no parabola
_FLAT = 0.7  # the share of variables without effect, at which f is taken to be all plateaus
_FAILURES = 3  # in a row, that end a descent


class Hessian(Protocol):
    """What can stand in for the diagonal that the recursion starts from."""

    period: int  # iterations between measurements

    def measure(self, x: Floats, value: float, differences: Differences) -> Steps[None]: ...

    def solve(self, vector: Floats, free: Flags) -> Floats: ...


def quasi_newton(part: Part) -> Turns:
    return alone(part, descend(Descent(part)))


def descend(descent: "Descent") -> Work:
    """Descend from the best point, wherever other solvers take it."""
    part, left_at, left_with, fruitless = descent.part, np.empty(0), math.nan, 0
    for turn in itertools.count():
        if part.size == part.evaluator.free_count:
            # What the pairs have learnt is worth more than another solver's small gain.
            is_left_behind = not turn or descent.value - part.value > 2 * descent.pace
        else:
            is_shifted = not part.independent and left_with != part.value
            is_left_behind = is_shifted or not np.array_equal(left_at, part.best)
        if descent.stalled or is_left_behind:
            descent.move_to_best()
        before = part.value
        gained = yield from descent.steps_of_turn(1 + turn // 3)  # short at first, to be judged soon
        left_at, left_with = part.best, part.value
        fruitless = 0 if part.value < before or descent.stalled else fruitless + 1
        verdict = descent.verdict()
        part.verdict = max(part.verdict, verdict)
        part.pace, part.rough = descent.pace, descent.roughness > _ROUGH
        if verdict is Verdict.TRAPPED and part.independent:
            yield 0.0
        else:  # after a step beyond a kink, it may take some turns to get below the best point again
            yield gained * 0.25**fruitless if fruitless else None


class Descent:
    """One run of the method. An iteration is two blocks: a gradient, and a ladder of step lengths."""

    def __init__(self, part: Part, hessian: Hessian | None = None) -> None:
        self.part, self.differences, self.hessian = part, Differences(part), hessian
        pairs = max(
            8, min(int(_PAIRS_EACH * part.size), int(_MEMORY_FLOATS / part.evaluator.everything.size), 1500)
        )
        self.steps, self.changes = np.empty((2, pairs, part.size))
        self.stored, self.scaling = 0, np.ones(part.size)
        self.iterations, self.is_kinked, self.size_of_start = 0, False, 0.0
        self.roughness = 0.0  # the recent share of lines that were no parabola
        self.evidence = 0.0  # that the measured diagonal is a better start than none
        self.pace = 0.0  # the gain of a recent iteration
        self.is_converging = False  # gains are falling fast
        self.move_to_best()

    def move_to_best(self) -> None:
        self.x, self.value = self.part.rounded(self.part.best), self.part.value
        self.failures, self.age = 0, math.inf
        self.previous: tuple[Floats, Floats] | None = None  # a point and its gradient
        self.fallback: tuple[Floats, float] | None = None  # the best rung, and the value that sends us back

    @property
    def stalled(self) -> bool:
        return self.failures >= _FAILURES

    def verdict(self) -> Verdict:
        """Whether a global search has more to offer."""
        part, size = self.part, abs(self.value)
        # One smooth part among many is as a rule solved when its descent ends, and must not hold up the rest.
        if not (part.is_known_rugged or part.flat or part.share > 0.5):
            return Verdict.GAINING
        if self.stalled:
            return Verdict.TRAPPED
        if self.iterations < 5 or self.pace > _BRISK * size:
            return Verdict.GAINING
        # At a kink of a convex function too, lines are no parabolas. But only ripples bend downward.
        concave = np.mean(self.differences.curvature < 0)
        if self.roughness > _ROUGH and concave > (0.2 if part.is_known_rugged else 0.5):
            return Verdict.TRAPPED if self.pace < _MEAGRE * size else Verdict.SLOW
        if not part.is_known_rugged:
            return Verdict.CRAWLING if self.roughness > _ROUGH else Verdict.GAINING
        if self.pace < _NEGLIGIBLE * size:
            return Verdict.TRAPPED
        return Verdict.GAINING if self.iterations < 7 or self.is_converging else Verdict.SLOW

    def turn(self) -> None:
        drive(self.steps_of_turn(), self.part.values)

    def steps_of_turn(self, most: int = 12) -> Steps[float]:
        """A few iterations, and what they gained. Other parts may have moved f since the last turn."""
        affordable = int(min(6000, self.part.budget / 30) / self.part.size)
        left, gained = min(max(affordable, 3), most, 12), 0.0
        if self.part.size < self.part.evaluator.free_count:
            self.fallback = None
        while (left > 0 or not gained) and not self.stalled:
            gained += yield from self._iterate()
            left -= 1
        return gained

    def _iterate(self) -> Steps[float]:
        hessian, part = self.hessian, self.part
        central = self._needs_curvature()
        long = central and hessian is not None and not self.failures
        value, gradient = yield from self.differences.gradient(self.x, self.value, central, long)
        if self.fallback and not value <= self.fallback[1]:
            self.x, self.fallback = self.fallback[0], None
            return 0.0
        is_first_look = not (self.iterations or part.flat) and part.noise.is_round_off
        if is_first_look and np.mean(self.differences.rises == 0) > _FLAT:
            part.flat, self.failures = True, _FAILURES
            return 0.0
        self.age, self.iterations = 0 if central else self.age + 1, self.iterations + 1
        if central:
            self.scaling = _inverse_scales(self.differences.curvature)
        self._remember(gradient)
        if hessian and central and self.failures != 1:
            yield from hessian.measure(self.x, value, self.differences)
            self.stored = 0
        direction, landing = self._direction(gradient), Landing(0.0, value, 0.0)
        slope, direction = float(gradient @ direction), direction * self.differences.width
        if direction.any() and math.isfinite(value):
            landing = yield from climb_down(part, self.x, direction, value, slope, self.value)
        return self._move(value, gradient, direction, landing)

    def _needs_curvature(self) -> bool:
        # On rough ground an early second look tells kinks from ripples.
        is_curious = self.iterations in (4, 10) and self.roughness > _ROUGH
        return (
            is_curious or self.failures > 0 or self.age >= (self.hessian.period if self.hessian else _REFRESH)
        )

    def _move(self, value: float, gradient: Floats, direction: Floats, landing: Landing) -> float:
        """Go to where the line search aims, and return its gain."""
        part, origin, gain = self.part, self.x, value - landing.value if landing.length else 0.0
        # The next gradient's block evaluates that point, which saves a round trip.
        rung, self.x = part.rounded(
            part.box.clip(origin + np.outer((landing.length, landing.aim), direction))
        )
        allowed = landing.value + gain * (10.0 if landing.is_kinked else 0.5)
        self.value, self.fallback = landing.value, (rung, allowed) if landing.aim != landing.length else None
        self.previous = (origin, gradient) if gain > 0 else None
        self.failures = 0 if gain > part.noise.tolerance(value) else self.failures + 1
        self.is_kinked, is_rough = landing.is_kinked, not (landing.is_parabolic and landing.is_convex)
        self.roughness += (is_rough - self.roughness) / min(self.iterations, 6)
        self.pace, self.is_converging = max(gain, self.pace / 3), gain < self.pace / 2.5
        return gain

    def _remember(self, gradient: Floats) -> None:
        if self.previous is not None:
            row = self.stored % len(self.steps)
            step = self.steps[row] = (self.x - self.previous[0]) / self.differences.width
            change = self.changes[row] = gradient - self.previous[1]
            self.stored += 1
            # The better start makes a step and its change of the gradient more nearly parallel.
            step, change = step * step, change * change
            fit = np.log(step.sum() / (step @ (1 / self.scaling)) * change.sum() / (change @ self.scaling))
            self.evidence = 0.8 * self.evidence + (fit if math.isfinite(fit) else 0.0)
        if self.failures == 2:
            self.stored = 0

    def _direction(self, gradient: Floats) -> Floats:
        """In fractions of each range, and no longer than one."""
        box, pairs = self.part.box, (self.steps, self.changes, self.stored)
        held = ((self.x <= box.lower) & (gradient > 0)) | ((self.x >= box.upper) & (gradient < 0))
        if self.part.integer is not None and self.failures:  # rounding may have spoilt the step
            held |= self.part.integer
        free, scratch = np.where(held, 0.0, 1.0), np.empty((2, len(self.steps)))
        direction = -gradient * free
        if self.hessian and self.failures < 2:
            newest_first(*pairs, free, scratch, direction)
            direction = self.hessian.solve(direction, ~held)
            oldest_first(*pairs, free, scratch, direction)
        else:
            is_trusted = self.failures < 2 and (self.evidence >= 0 or not self.stored)
            scaling = self.scaling if is_trusted else np.full(held.size, np.nan)
            # Across a kink the gradient jumps however short the step, so the pairs would shrink that to 0.
            typical = np.exp(np.log(scaling).mean()) if math.isfinite(scaling[0]) else 1.0
            is_among_kinks = self.is_kinked and self.roughness > _ROUGH
            least = _SHRINKING * self.size_of_start / typical if is_among_kinks else 0.0
            factor = apply_inverse_hessian(
                *pairs, scaling, free, scratch, direction, _BOLDNESS[self.is_kinked], least
            )
            self.size_of_start = factor * typical if self.stored else 0.0
        longest = np.abs(direction).max()
        return direction / max(longest, 1.0) if math.isfinite(longest) else np.zeros(held.size)


def _inverse_scales(curvature: Floats) -> Floats:
    """A diagonal inverse Hessian. Where f is not convex, curvatures are a poor guide to small differences."""
    known = curvature != 0
    if not known.any():
        return np.full(curvature.size, np.nan)
    logs = np.log(np.abs(curvature))
    typical = np.median(logs[known])
    offsets = np.where(known, logs - typical, (logs[known] - typical).min())
    if (curvature < 0).any():
        offsets -= np.clip(offsets, *_DOUBTFUL)
    return np.exp(-typical - offsets)


NEWTON = Solver(lambda part: descend(Descent(part)), is_local=True)
