"""The eigenvectors of a finite-difference Hessian, in coordinates where each range is 1."""

import numpy as np

from lsgo.kernels.compiled import Floats, Ints, hot_kernel
from lsgo.numerics.steps import Steps, stepwise
from lsgo.problem.blocks import chunks, rows_that_fit
from lsgo.solvers.subproblem import Ask, Subproblem

_STEPS = 10.0 ** -np.arange(1.0, 7.6, 0.5)


@stepwise
def hessian_axes(part: Subproblem, point: Floats, axes: Floats | None = None) -> Steps[Floats]:
    """Orthonormal rows, for d(d + 3)/2 evaluations near `point`, which must be a fifth of each range inside.

    Differences are taken along `axes` if given. The closer those are, the smaller the error of the new ones.
    """
    frame = np.eye(part.size) if axes is None else axes
    # Along the true axes, mixed differences vanish at any step. So a longer one only reduces the noise.
    step = min((yield from _best_step(part, point, frame)) * (1 if axes is None else 30), _STEPS[0])
    moves = np.vstack([step * frame * part.box.width, np.zeros(part.size)])
    # Pairs of moves. The last move is none, which gives the single moves and the point itself.
    first, second = np.triu_indices(part.size + 1)
    values = np.empty((part.size + 1, part.size + 1))
    values[first, second] = values[second, first] = yield from _pair_values(
        part, point, moves, first, second, axes is None
    )
    singles = values[-1, :-1] - values[-1, -1]
    hessian = (values[:-1, :-1] - values[-1, -1]) - singles - singles[:, None]
    hessian[~np.isfinite(hessian)] = 0.0
    return np.linalg.eigh(hessian / (np.abs(hessian).max() or 1.0))[1].T @ frame


def _pair_values(
    part: Subproblem, point: Floats, moves: Floats, first: Ints, second: Ints, along_coordinates: bool
) -> Steps[Floats]:
    values = np.empty(first.size)
    if along_coordinates:  # two changed variables make a cheaper row than a whole point
        steps = np.append(moves.diagonal(), 0.0)
        columns = np.column_stack([first, second])
        offsets = np.where((first == second)[:, None], 2.0, 1.0) * steps[columns]
        offsets[:, 1] = np.where(second == part.size, offsets[:, 0], offsets[:, 1])
        columns = np.where(columns == part.size, np.minimum(columns[:, :1], part.size - 1), columns)
        positions = part.box.take(columns).clip(point[columns] + offsets)
        return (yield Ask(positions, columns, point))
    for rows in chunks(first.size, min(256, rows_that_fit(part.size))):
        points = np.empty((first[rows].size, part.size))
        _add_pairs(point, moves, first[rows], second[rows], *part.box, points)
        values[rows] = yield Ask(points)
    return values


@hot_kernel
def _add_pairs(
    point: Floats, moves: Floats, first: Ints, second: Ints, lower: Floats, upper: Floats, out: Floats
) -> None:
    for row in range(first.size):
        one = moves[first[row]]
        other = moves[second[row]]
        for i in range(point.size):
            out[row, i] = min(max(point[i] + (one[i] + other[i]), lower[i]), upper[i])


def _best_step(part: Subproblem, point: Floats, frame: Floats) -> Steps[float]:
    """The step at which second differences agree best with those of the next: long for a quadratic."""
    directions = frame[part.rng.permutation(part.size)[:4]] * part.box.width
    offsets = np.outer(_STEPS, [1.0, 2.0])[:, :, None, None] * directions
    values = yield Ask(part.box.clip(np.vstack([point, point + offsets.reshape(-1, part.size)])))
    rises = (values[1:] - values[0]).reshape(_STEPS.size, 2, -1)
    curvatures = (rises[:, 1] - 2 * rises[:, 0]) / _STEPS[:, None] ** 2
    errors = np.abs(np.diff(curvatures, axis=0)).sum(axis=1) / np.abs(curvatures[1:]).sum(axis=1)
    return float(_STEPS[np.argmin(np.where(np.isfinite(errors), errors, np.inf))])
