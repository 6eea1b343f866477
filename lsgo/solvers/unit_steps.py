"""Local search on whole numbers: steps of ±1, one variable at a time, then in pairs, and then in chains.

The chains are the variable-depth search of Kernighan and Lin (1970).
"""

import numpy as np

from lsgo.kernels.compiled import Floats, Ints
from lsgo.numerics.steps import Steps
from lsgo.solvers.subproblem import Ask, Report, Solver, Subproblem, Work

_PAIRS_EACH = 4  # pair moves in a turn, per variable
_DEPTH = 12  # of a chain


def _unit_steps(part: Subproblem) -> Work:
    assert part.integer is not None
    whole = np.flatnonzero(part.integer)
    stuck_turns = 0
    while True:
        base = part.rounded(part.best)
        value = part.value
        columns, positions = _single_moves(part, base, whole)
        rises = (yield Ask(positions, columns, base)) - value
        if rises.min(initial=0.0) >= 0:
            pairs = _promising_pairs(part, columns[:, 0], rises)
            columns = columns[pairs, 0]
            positions = positions[pairs, 0]
            rises = (yield Ask(positions, columns, base)) - value if pairs.size else rises[:0]
        yield from _take_together(base, columns, positions, rises)
        stuck_turns = 0 if part.value < value - part.noise.tolerance(value) else stuck_turns + 1
        if stuck_turns.bit_count() == 1:  # ever more seldom, since only ties make one chain unlike the last
            yield from _chain(part, base, part.rng.permutation(whole))
        yield Report()


def _single_moves(part: Subproblem, base: Floats, movers: Ints) -> tuple[Ints, Floats]:
    columns = np.tile(movers, 2)
    positions = np.concatenate([base[movers] + 1, base[movers] - 1])
    inside = part.box.take(columns).clip(positions) == positions
    return columns[inside, None], positions[inside, None]


def _chain(part: Subproblem, base: Floats, movers: Ints) -> Steps[None]:
    """Make the best move even if it loses, then the best of another variable, and so on."""
    point = base.copy()
    for _ in range(_DEPTH):
        columns, positions = _single_moves(part, point, movers)
        if not columns.size:
            return
        best = np.argmin((yield Ask(positions, columns, point.copy())))
        point[columns[best]] = positions[best]
        movers = movers[movers != columns[best]]


def _promising_pairs(part: Subproblem, columns: Ints, rises: Floats) -> Ints:
    """Pairs of single moves: of linked variables or neighbours in index, and of the cheapest."""
    count = _PAIRS_EACH * part.size
    rng = part.rng
    moves = np.full((part.size, 2), -1)
    moves[columns, 0] = np.arange(columns.size)
    moves[columns[::-1], 1] = np.arange(columns.size)[::-1]
    whole = np.unique(columns)
    links = np.column_stack([whole[:-1], whole[1:]]) if part.links is None else part.links
    linked = np.stack(
        np.broadcast_arrays(moves[links[:, 0], :, None], moves[links[:, 1], None, :]), -1
    ).reshape(-1, 2)
    cheap = np.argsort(rises, kind="stable")[(columns.size * rng.random((count, 2)) ** 2).astype(np.int64)]
    pairs = np.vstack([rng.permutation(linked[(linked >= 0).all(axis=1)])[:count], cheap])
    return np.unique(np.sort(pairs[columns[pairs[:, 0]] != columns[pairs[:, 1]]]), axis=0)


def _take_together(base: Floats, columns: Ints, positions: Floats, rises: Floats) -> Steps[None]:
    """Try the best 2, 4, 8, ... of the moves that gain at once."""
    point = base.copy()
    points = []
    gaining = np.argsort(rises, kind="stable")[: np.count_nonzero(rises < 0)]
    for count, move in enumerate(gaining, 1):
        if (point[columns[move]] == base[columns[move]]).all():
            point[columns[move]] = positions[move]
        if count > 1 and (count.bit_count() == 1 or count == gaining.size):
            points.append(point.copy())
    if points:
        yield Ask(np.array(points))


UNIT_STEPS = Solver(_unit_steps, fits=lambda part: part.integer is not None, is_local=True)
