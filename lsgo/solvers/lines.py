"""Many one-dimensional problems, searched in step so that every block is wide."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import EPS, Flags, Floats, Ints


class Lines(NamedTuple):
    values: Callable[[Ints, Floats], Any]  # (which lines, a row of positions for each) -> values, or steps
    lower: Floats
    upper: Floats
    resolution: Floats  # the smallest step worth taking

    @property
    def every(self) -> Ints:
        return np.arange(self.lower.size)

    def grid(self, samples: int, rng: np.random.Generator) -> Floats:
        return even_grid(self.lower, self.upper, samples, rng)


class Optima(NamedTuple):
    """What a search found on each line."""

    position: Floats
    value: Floats  # the lowest that was seen there
    delta: Floats  # the smallest step that raises f clear of the noise
    interior: Flags  # f is known to rise on both sides: not on a bound, nor on a plateau


def spread(lower: Floats, upper: Floats, fractions: Floats) -> Floats:
    """A row of positions for each interval."""
    return np.minimum(lower[:, None] + fractions * (upper - lower)[:, None], upper[:, None])


def even_grid(lower: Floats, upper: Floats, samples: int, rng: np.random.Generator) -> Floats:
    """Nearly even positions from end to end. A slight warp makes a second visit see new points."""
    even = np.linspace(0.0, 1.0, samples)
    warp = rng.uniform(-2.0, 2.0, (lower.size, 1)) / max(samples, 8)
    return spread(lower, upper, even + warp * even * (1 - even))


def coordinate_lines(
    evaluator: Evaluator, context: Floats, variables: Ints, resolution: float = EPS**2
) -> Lines:
    """Each variable's own axis through `context`. `resolution` is a fraction of its range."""

    def values(which: Ints, positions: Floats) -> Floats:
        if which.size == 1:
            return evaluator(context, variables[which], positions.reshape(-1, 1))[None]
        moved = np.repeat(variables[which], positions.shape[1])
        return evaluator.singles(context, moved, positions.ravel()).reshape(positions.shape)

    box = evaluator.box.take(variables)
    return Lines(values, box.lower, box.upper, resolution * box.width)
