"""Projected limited-memory BFGS on finite differences, for smooth parts of any size."""

import math

import numpy as np

from lsgo.kernels.compiled import Floats, hot_kernel, sum_kernel
from lsgo.solvers.differences import Differences
from lsgo.solvers.part import Part, Solver, Turns

_LADDER = np.array([0.0, 0.01, 0.04, 0.1, 0.2, 0.35, 0.6, 1.0, 1.5, 2.2, 3.5, 6.0, 12.0])
_SHORT_LADDER = np.array([0.0, 0.1, 0.4, 1.0, 2.5, 12.0])  # where the long one would outweigh the gradient
_REFRESH = 30  # iterations between measurements of the curvature
_MEMORY_FLOATS = 1e7  # for all the parts together


def quasi_newton(part: Part) -> Turns:
    """Descend from the best point, wherever other solvers take it."""
    descent, left_at = Descent(part), part.best
    while True:
        if not (part.independent and np.array_equal(left_at, part.best)) or descent.stalled:
            descent.move_to_best()
        descent.turn()
        left_at = part.best
        yield None


class Descent:
    """One run of the method. An iteration is two blocks: a gradient, and a ladder of step lengths."""

    def __init__(self, part: Part) -> None:
        self.part, self.differences = part, Differences(part)
        pairs = max(8, min(3 * part.size, int(_MEMORY_FLOATS / part.evaluator.everything.size), 1500))
        self.steps, self.changes = np.empty((2, pairs, part.size))
        self.stored, self.scaling = 0, np.ones(part.size)
        self.move_to_best()

    def move_to_best(self) -> None:
        self.x, self.value = self.part.best, self.part.evaluator.best_value
        self.failures, self.age = 0, _REFRESH
        self.previous: tuple[Floats, Floats] | None = None  # a point and its gradient
        self.fallback: Floats | None = None  # the best rung, in case the interpolated point is a bad one

    @property
    def stalled(self) -> bool:
        return self.failures >= 3

    def turn(self) -> None:
        """A few iterations. Other parts may have moved f since the last turn."""
        self.fallback = None
        affordable = int(min(6000, self.part.budget / 12) / self.part.size)
        for _ in range(min(max(affordable, 2), 12)):
            self._iterate()
            if self.stalled:
                break

    def _iterate(self) -> None:
        central = self.age >= _REFRESH or self.failures > 0
        value, gradient = self.differences.gradient(self.x, self.value, central)
        if self.fallback is not None and not value <= self.value:
            self.x, self.fallback = self.fallback, None
            return
        self.age = 0 if central else self.age + 1
        if self.previous is not None:
            row = self.stored % len(self.steps)
            self.steps[row] = (self.x - self.previous[0]) / self.differences.width
            self.changes[row] = gradient - self.previous[1]
            self.stored += 1
        if self.failures == 2:
            self.stored = 0
        if central:
            self.scaling = _inverse_scales(self.differences.curvature)
        origin = self.x
        gain = self._search(self._direction(gradient), value)
        self.previous = (origin, gradient) if gain > 0 else None
        self.failures = 0 if gain > 4 * self.part.noise.tolerance(value) else self.failures + 1

    def _direction(self, gradient: Floats) -> Floats:
        box = self.part.box
        held = ((self.x <= box.lower) & (gradient > 0)) | ((self.x >= box.upper) & (gradient < 0))
        direction, scratch = np.where(held, 0.0, -gradient), np.empty((2, len(self.steps)))
        free = np.where(held, 0.0, 1.0)
        apply_inverse_hessian(self.steps, self.changes, self.stored, self.scaling, free, scratch, direction)
        longest = np.abs(direction).max()
        return (
            direction * self.differences.width / max(longest, 1.0)
            if np.isfinite(longest)
            else np.zeros(held.size)
        )

    def _search(self, direction: Floats, value: float) -> float:
        """Move to the lowest point along the projected direction, and return the gain."""
        origin, box = self.x, self.part.box
        self.value, self.fallback = value, None
        if not direction.any():
            return 0.0
        ladder = _LADDER if self.part.size > _LADDER.size else _SHORT_LADDER
        lengths, values, rungs = ladder[:1], np.array([value]), ladder[1:]
        for _ in range(4):
            values = np.append(values, self.part.values(box.clip(origin + rungs[:, None] * direction)))
            lengths = np.append(lengths, rungs)
            order = np.argsort(lengths)
            lengths, values = lengths[order], values[order]
            best = int(np.argmin(values))
            if 1 < best < lengths.size - 1:
                break
            rungs = ladder[1:] * (lengths[1] / 15 if best <= 1 else lengths[-1] * 100)
        if best == 0:
            return 0.0
        self.x = box.clip(origin + lengths[best] * direction)
        gain = value - values[best]
        self.value = values[best]
        if best < lengths.size - 1 and math.isfinite(
            vertex := _vertex(lengths[best - 1 : best + 2], values[best - 1 : best + 2])
        ):
            # The next gradient's block evaluates the vertex, which saves a round trip.
            self.fallback, self.x = self.x, box.clip(origin + vertex * direction)
            self.value += gain / 2
        return float(gain)


def _vertex(lengths: Floats, values: Floats) -> float:
    left, right = np.diff(values) / np.diff(lengths)
    return float((lengths[0] + lengths[1]) / 2 - left * (lengths[2] - lengths[0]) / (2 * (right - left)))


def _inverse_scales(curvature: Floats) -> Floats:
    """A diagonal inverse Hessian. Where f is not convex, curvatures are a poor guide to small differences."""
    known = curvature != 0
    if not known.any():
        return np.full(curvature.size, np.nan)
    logs = np.log(np.abs(curvature))
    typical = np.median(logs[known])
    offsets = np.where(known, logs - typical, (logs[known] - typical).min())
    if (curvature < 0).any():
        offsets -= np.clip(offsets, -3.0, 1.5)
    return np.exp(-typical - offsets)


@sum_kernel
def _dot(a: Floats, b: Floats, weights: Floats) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * weights[i] * b[i]
    return total


@hot_kernel
def apply_inverse_hessian(
    steps: Floats,
    changes: Floats,
    stored: int,
    scaling: Floats,
    free: Floats,
    scratch: Floats,
    vector: Floats,
) -> None:
    """The two-loop recursion, in place, over the variables whose `free` is 1. Pairs are kept in a ring."""
    capacity, size = steps.shape
    oldest, newest = max(0, stored - capacity), -1
    products, shares = scratch[0], scratch[1]
    for pair in range(stored - 1, oldest - 1, -1):
        k = pair % capacity
        products[k] = _dot(steps[k], changes[k], free)
        if products[k] > 0:
            newest = k if newest < 0 else newest
            share = shares[k] = _dot(steps[k], vector, free) / products[k]
            for i in range(size):
                vector[i] -= share * changes[k, i]
    norm, longest = 0.0, 0.0
    for i in range(size):
        scale = 1.0 if math.isnan(scaling[i]) else scaling[i]
        vector[i] *= scale * free[i]
        longest = max(longest, abs(vector[i]))
        if newest >= 0:
            norm += changes[newest, i] * scale * changes[newest, i] * free[i]
    factor = products[newest] / norm if newest >= 0 else 0.1 / longest if math.isnan(scaling[0]) else 1.0
    for i in range(size):
        vector[i] *= factor
    for pair in range(oldest, stored):
        k = pair % capacity
        if products[k] > 0:
            share = shares[k] - _dot(changes[k], vector, free) / products[k]
            for i in range(size):
                vector[i] += share * steps[k, i] * free[i]


NEWTON = Solver(quasi_newton, is_local=True)
