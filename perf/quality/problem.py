"""What a test problem is, and the ways in which one is made from another."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Values = Callable[[Floats], Floats]  # a point to a row


def tolerance(best: float) -> float:
    """Values no further than this above the best tie with it."""
    return 1e-8 * max(1.0, abs(best))


class Problem(NamedTuple):
    values: Values
    lower: Floats
    upper: Floats
    x0: Floats | None = None
    minimum: float | None = None
    with_noise: Callable[[Floats, np.random.Generator], Floats] | None = None  # `values` is then its mean
    residuals: Callable[[Floats], Floats] | None = None  # of one point; the value is half their squared sum
    largest_budget: int = 100  # evaluations per variable

    @property
    def size(self) -> int:
        return self.lower.size

    @property
    def target(self) -> float | None:
        """A value that nothing can beat by more than a tie, so that a run may stop there."""
        if self.minimum is None or self.with_noise:
            return None
        return self.minimum + tolerance(self.minimum)

    def observed(self, seed: int) -> Values:
        """The function as an optimiser sees it."""
        rng = np.random.default_rng([seed, 1])
        return (lambda points: self.with_noise(points, rng)) if self.with_noise else self.values

    def true_value(self, point: Floats) -> float:
        return float(self.values(point[None])[0])


def pointwise(
    fun: Callable[..., float],
    size: int,
    lower: ArrayLike,
    upper: ArrayLike,
    *args: object,
    x0: Floats | None = None,
    minimum: float | None = None,
) -> Problem:
    """The problem of `fun(x, *args)`."""

    def values(points: Floats) -> Floats:
        return np.array([fun(x, *args) for x in np.ascontiguousarray(points)], float)

    return Problem(values, np.full(size, lower, float), np.full(size, upper, float), x0, minimum)


def started(
    fun: Callable[..., float], x0: Floats, *args: object, room: float = 10, minimum: float | None = None
) -> Problem:
    """An unconstrained problem, in a box around its start."""
    return pointwise(fun, x0.size, *box_around(x0, room), *args, x0=x0, minimum=minimum)


def cost_of(residuals: Floats) -> float:
    return 0.5 * float(residuals @ residuals)


def fit(
    residuals: Callable[[Floats], Floats],
    x0: Floats,
    lower: ArrayLike,
    upper: ArrayLike,
    minimum: float | None = None,
) -> Problem:
    problem = pointwise(lambda x: cost_of(residuals(x)), x0.size, lower, upper, x0=x0, minimum=minimum)
    return problem._replace(residuals=lambda x: residuals(np.ascontiguousarray(x)))


def box_around(x0: Floats, room: float = 10) -> tuple[Floats, Floats]:
    """About `room` times the start's largest entry to each side, lopsided so the centre tells nothing."""
    reach, rng = room * max(1.0, np.abs(x0).max()), np.random.default_rng(0)
    return -reach * rng.uniform(0.5, 1.5, x0.size), reach * rng.uniform(0.5, 1.5, x0.size)


def noisy(problem: Problem, *, absolute: float = 0.0, relative: float = 0.0) -> Problem:
    def with_noise(points: Floats, rng: np.random.Generator) -> Floats:
        values = problem.values(points)
        return values + (absolute + relative * np.abs(values)) * rng.standard_normal(len(points))

    return problem._replace(with_noise=with_noise)


def printed(problem: Problem, spec: str) -> Problem:
    """The value as it is read back from text in the format `spec`."""
    return problem._replace(
        values=lambda points: np.array([float(format(value, spec)) for value in problem.values(points)])
    )


def noisy_by_rounding(problem: Problem, spec: str) -> Problem:
    """As `printed`, but a run is judged by the value before it was rounded."""
    rounded = printed(problem, spec).values
    return problem._replace(with_noise=lambda points, rng: rounded(points))


def snapped(problem: Problem, step: float) -> Problem:
    """Each variable is rounded to a multiple of `step` before use."""
    return problem._replace(values=lambda points: problem.values(np.round(points / step) * step))
