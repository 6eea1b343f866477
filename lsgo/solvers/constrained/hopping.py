"""Basin hopping under constraints (Wales and Doye, 1997): perturb the best point, repair it, and descend."""

import numpy as np

from lsgo.kernels.compiled import Floats
from lsgo.solvers.constrained.descents import Constrained, in_long_turns
from lsgo.solvers.constrained.separable_programming import tabulate
from lsgo.solvers.constrained.space import Space
from lsgo.solvers.subproblem import Solver

_MOST_IDLE = 10  # hops in a row that meet only known points
_DRAWN = 64  # points at once, where whole numbers under a kept equality leave nothing to descend on
_LEAST_DESCENT = 30  # evaluations per variable


def drawn_near(space: Space, point: Floats, rng: np.random.Generator) -> Floats:
    """Anywhere, or with a few variables drawn anew, or with all moved a little."""
    drawn = space.at(space.surroundings(point, 2 ** rng.uniform(-1, 1)), rng.random(point.size))
    kind = rng.integers(3)
    if kind == 1:
        count = int(2 * max(1, space.box.free.size / 4) ** rng.random())
        is_drawn = np.isin(space.everything, rng.permutation(space.box.free)[:count])
        drawn = np.where(is_drawn, drawn, point)
    elif kind == 2:
        drawn = point + 10 ** rng.uniform(-1.3, -0.3) * (drawn - point)
    return np.where(space.integer, np.rint(drawn), drawn)


def _hop(part: Constrained) -> None:
    space = part.space
    until = space.clock + part.allowance
    can_descend = not (space.moves_only_together and space.integer[space.box.free].all())
    idle = 0
    while space.clock < until and idle < _MOST_IDLE:
        began = space.evaluator.nfev
        if can_descend:
            _hop_and_descend(part, max(until - space.clock, _LEAST_DESCENT * part.size))
        else:
            space.rows_at(space.repaired_whole(_redrawn(space, space.best.point, part.rng)))
        is_idle = space.evaluator.nfev - began < (1 if can_descend else _DRAWN / 4)
        idle = idle + 1 if is_idle else 0


def _redrawn(space: Space, point: Floats, rng: np.random.Generator) -> Floats:
    """Many points, each with a share of its own of the variables drawn anew."""
    drawn = space.at(space.surroundings(point, 2 ** rng.uniform(-1, 1)), rng.random((_DRAWN, point.size)))
    shares = (2 / point.size) ** rng.random((_DRAWN, 1))
    return np.where(rng.random(drawn.shape) < shares, drawn, point)


def _hop_and_descend(part: Constrained, allowance: float) -> None:
    space = part.space
    start = space.visit(drawn_near(space, space.best.point, part.rng))
    if np.isfinite(start.row[0]):
        if space.integer.any() and not space.moves_only_together:
            *_, start = tabulate(space, start, part.is_separable, part.rng)
        part.descend(start, allowance)


CONSTRAINED_HOPPING = Solver(in_long_turns(_hop))
