"""Local search on whole numbers: steps of ±1, one variable at a time and then in pairs."""

import numpy as np

from lsgo.kernels.compiled import Floats, Ints
from lsgo.numerics.steps import Steps
from lsgo.solvers.part import Ask, Part, Solver, Work

_PAIRS_EACH = 4  # pair moves in a turn, per variable


def _unit_steps(part: Part) -> Work:
    assert part.integer is not None
    whole = np.flatnonzero(part.integer)
    while True:
        base, value = part.rounded(part.best), part.value
        columns, positions = np.tile(whole, 2), np.concatenate([base[whole] + 1, base[whole] - 1])
        inside = part.box.take(columns).clip(positions) == positions
        columns, positions = columns[inside, None], positions[inside, None]
        rises = (yield Ask(positions, columns, base)) - value
        if rises.min(initial=0.0) >= 0:
            pairs = _promising_pairs(part, columns[:, 0], rises)
            columns, positions = columns[pairs, 0], positions[pairs, 0]
            rises = (yield Ask(positions, columns, base)) - value if pairs.size else rises[:0]
        yield from _take_together(base, columns, positions, rises)
        yield None


def _promising_pairs(part: Part, columns: Ints, rises: Floats) -> Ints:
    """Pairs of single moves: of linked variables or neighbours in index, and of the cheapest."""
    count, rng = _PAIRS_EACH * part.size, part.rng
    moves = np.full((part.size, 2), -1)
    moves[columns, 0], moves[columns[::-1], 1] = np.arange(columns.size), np.arange(columns.size)[::-1]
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
    point, points = base.copy(), []
    gaining = np.argsort(rises, kind="stable")[: np.count_nonzero(rises < 0)]
    for count, move in enumerate(gaining, 1):
        if (point[columns[move]] == base[columns[move]]).all():
            point[columns[move]] = positions[move]
        if count > 1 and (count.bit_count() == 1 or count == gaining.size):
            points.append(point.copy())
    if points:
        yield Ask(np.array(points))


UNIT_STEPS = Solver(_unit_steps, fits=lambda part: part.integer is not None, is_local=True)
