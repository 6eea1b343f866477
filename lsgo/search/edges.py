"""Whether the best point is held by the edge of a region where the objective fails.

An edge across one variable is a bound that the user did not state, and the search can go on along it.
"""

from typing import NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import Flags, Floats, Ints
from lsgo.problem import Box

_NEAR = 1e-3  # of a variable's scale
_CONFIRMATIONS = (1.0, 1.7, 2.9)  # multiples of that which must all fail, since calls may fail at random
_BISECTIONS = 32
_TOUCHING = 1e-3  # of `_NEAR`


class Edges(NamedTuple):
    """Attributes:
    box: the bounds, with each edge as one more.
    holding: the variables that f pushes against an edge.
    is_oblique: an edge moves with the other variables, so that it is no bound.
    """

    box: Box
    holding: Ints
    is_oblique: bool


def find_edges(evaluator: Evaluator, rng: np.random.Generator) -> Edges | None:
    """None, as a rule for four calls, if nothing fails near the best point."""
    box = evaluator.box
    x = evaluator.best_x.copy()
    value = evaluator.best_value
    reach = _NEAR * np.minimum(box.width, np.maximum(np.abs(x), 1.0))
    if evaluator.integer is not None:
        reach[evaluator.integer] = 0.0  # a whole number has no edge to slide along
    signs = rng.choice([-1.0, 1.0], (2, x.size))
    if not _fail(evaluator, x, evaluator.everything, box.clip(x + np.vstack([signs, -signs]) * reach)).any():
        return None

    movable = np.flatnonzero(reach)
    variables = np.tile(movable, 2)
    moves = np.append(reach[movable], -reach[movable])
    for multiple in _CONFIRMATIONS:
        has_failed = _fail_alone(
            evaluator, x, variables, box.take(variables).clip(x[variables] + multiple * moves)
        )
        variables = variables[has_failed]
        moves = moves[has_failed]
    is_one_sided = np.bincount(variables, None, x.size)[variables] == 1
    variables = variables[is_one_sided]
    moves = moves[is_one_sided]
    if not variables.size:
        return None

    edges = _bisected(evaluator, x, variables, box.take(variables).clip(x[variables] + moves))
    is_touching = np.abs(edges - x[variables]) < _TOUCHING * np.abs(moves)
    inside = evaluator.singles(x, variables, box.take(variables).clip(x[variables] - _TOUCHING * moves))
    is_pushed = np.where(is_touching, inside > value, evaluator.singles(x, variables, edges) < value)
    lower = box.lower.copy()
    upper = box.upper.copy()
    lower[variables[moves < 0]] = edges[moves < 0]
    upper[variables[moves > 0]] = edges[moves > 0]
    narrowed = Box(*np.where(lower < upper, [lower, upper], box))
    return Edges(narrowed, variables[is_pushed], _is_oblique(evaluator, x, narrowed, variables, moves, rng))


def _fail(evaluator: Evaluator, x: Floats, indices: Ints, block: Floats) -> Flags:
    if evaluator.rule is None:
        return ~np.isfinite(evaluator(x, indices, block))
    vectors = evaluator.vectors(x, indices, block)[1]
    objective = vectors[:, : evaluator.sizes[0]]
    return np.asarray(np.isnan(vectors).any(axis=1) | ~np.isfinite(objective).all(axis=1))


def _fail_alone(evaluator: Evaluator, x: Floats, variables: Ints, positions: Floats) -> Flags:
    return _fail(evaluator, x, variables[:, None], positions[:, None]) if variables.size else variables > 0


def _bisected(evaluator: Evaluator, x: Floats, variables: Ints, failing: Floats) -> Floats:
    """The last position of each variable at which the call works."""
    working = x[variables]
    for _ in range(_BISECTIONS):
        middle = (working + failing) / 2
        has_failed = _fail_alone(evaluator, x, variables, middle)
        failing = np.where(has_failed, middle, failing)
        working = np.where(has_failed, working, middle)
    return working


def _is_oblique(
    evaluator: Evaluator, x: Floats, narrowed: Box, variables: Ints, moves: Floats, rng: np.random.Generator
) -> bool:
    """Whether a call fails with each variable at its edge, or works with one beyond, as the others move."""
    at_edges = x.copy()
    at_edges[variables] = np.where(moves > 0, narrowed.upper[variables], narrowed.lower[variables])
    if variables.size == 1:
        return False
    first = rng.integers(variables.size)
    traded = at_edges.copy()
    traded[variables] -= moves
    traded[variables[first]] = at_edges[variables[first]] + _TOUCHING * moves[first]
    corner_fails, traded_fails = _fail(
        evaluator, x, evaluator.everything, evaluator.box.clip(np.array([at_edges, traded]))
    )
    return bool(corner_fails or not traded_fails)
