"""Search many lines through one point at once, then take all the improvements together."""

from collections.abc import Callable

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import Floats, Ints
from lsgo.numerics.noise import Noise
from lsgo.problem import Box
from lsgo.problem.blocks import chunks
from lsgo.solvers.lines import Lines, Optima, coordinate_lines

Search = Callable[[Lines, Ints], Optima]
"""Searches the lines of the given variables."""

WAVE = 256  # lines at a time


def joint_moves(gains: Floats, tolerance: float) -> Floats:
    """Rows of weights for the lines' moves: all, or if the lines interact, damped or only the best."""
    # A vertex is worth taking even where its gain alone is lost in round-off.
    useful = gains >= -tolerance
    rank = np.argsort(np.argsort(-gains, kind="stable"))
    halvings = 0.5 ** np.arange(min(6, gains.size.bit_length()))[:, None]
    return np.concatenate([halvings * useful, (rank < gains.size * halvings[1:]) * useful])


def joint_candidates(box: Box, here: Floats, value: float, found: Optima, noise: Noise) -> Floats:
    """Points that take together the optima found on the coordinate lines through `here`."""
    weights = joint_moves(value - found.value, noise.tolerance(value))
    return box.clip(np.where(weights == 1, found.position, here + weights * (found.position - here)))


def jumped(moves: Floats, width: Floats) -> bool:
    """Whether a global search found more than a local one would have, at less cost."""
    return bool((np.abs(moves) > 2e-3 * width).any())


def sweep_coordinates(
    evaluator: Evaluator, context: Floats, value: float, variables: Ints, search: Search, noise: Noise
) -> float:
    """Improve `context` in place along each of `variables`, and return its new value."""
    for wave in chunks(variables.size, WAVE):
        moved = variables[wave]
        found = search(coordinate_lines(evaluator, context, moved), moved)
        candidates = joint_candidates(evaluator.box.take(moved), context[moved], value, found, noise)
        values = evaluator(context, moved, candidates)
        best = int(np.argmin(values))
        if values[best] <= value:
            context[moved], value = candidates[best], float(values[best])
    return value
