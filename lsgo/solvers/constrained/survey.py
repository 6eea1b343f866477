"""Two quick looks at the problem, which decide how the budget is shared."""

import numpy as np

from lsgo.solvers.constrained.derivatives import row_noise
from lsgo.solvers.constrained.space import Space, Visit

_TRIALS = 12  # each parts a linked pair with even odds


def is_separable(space: Space, rng: np.random.Generator) -> bool:
    """Whether all outputs are sums over the variables, by the four-point test between random halves."""
    box = space.surroundings(space.start, 1)
    noise = None
    if space.is_kept and space.is_knotted:
        return False
    for _ in range(_TRIALS):
        halves = np.array_split(rng.permutation(space.inside.free if space.is_kept else box.free), 2)
        base, other = space.at(box, rng.random((2, box.lower.size)))
        if space.is_kept:
            base = np.where(space.integer, base, space.inside.centre)
            other = np.where(
                space.integer, other, base + sum(space.inside.move_within(half, rng) for half in halves)
            )
        corners = np.tile(base, (4, 1))
        for row, half in enumerate(halves, 1):
            corners[row, half] = corners[3, half] = other[half]
        if space.is_kept and (corners[1:3] == base).all(axis=1).any():
            return False
        rows = space.rows_at(corners)
        gaps = np.abs(rows[0] - rows[1] - rows[2] + rows[3]) - 1e-13 * np.abs(rows).max(axis=0)
        if noise is None and (gaps > 0).any() and (gaps < 1e-2 * np.abs(rows).max(axis=0) + 1e-9).all():
            noise = 4 * row_noise(space, Visit(base, rows[0]), np.where(space.integer, base, other), rng)
        if not (gaps <= (0 if noise is None else noise)).all():
            return False
    return True


def is_rugged(space: Space, rng: np.random.Generator) -> bool:
    """Whether the objective's curvature keeps changing sign along a line across the box."""
    ends = space.at(space.surroundings(space.best.point, 1), rng.random((2, space.everything.size)))
    ends = space.projected(ends) if space.is_kept else ends
    values = space.rows_at(ends[0] + np.linspace(0, 1, 40)[:, None] * (ends[1] - ends[0]))[:, 0]
    bends = np.diff(values[np.isfinite(values)], 2)
    signs = np.sign(bends[np.abs(bends) > 1e-9 * np.fmax.reduce(np.abs(values))])
    return bool(np.count_nonzero(np.diff(signs)) > 5)
