"""Basin hopping under constraints (Wales and Doye, 1997): perturb the best point, repair it, and descend."""

import numpy as np

from lsgo.kernels.compiled import Floats
from lsgo.solvers.constrained.descents import Constrained, in_long_turns
from lsgo.solvers.constrained.separable_programming import tabulate
from lsgo.solvers.constrained.space import Space
from lsgo.solvers.subproblem import Solver

_MOST_IDLE = 10  # hops in a row that meet only known points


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
    idle = 0
    while space.clock < until and idle < _MOST_IDLE:
        began = space.evaluator.nfev
        start = space.visit(drawn_near(space, space.best.point, part.rng))
        if np.isfinite(start.row[0]):
            if space.integer.any() and not space.moves_only_together:
                *_, start = tabulate(space, start, part.is_separable, part.rng)
            part.descend(start, max(until - space.clock, 30 * part.size))
        idle = idle + 1 if space.evaluator.nfev == began else 0


CONSTRAINED_HOPPING = Solver(in_long_turns(_hop))
