"""Descents from other starts, for a function with many funnels."""

import itertools

import numpy as np

from lsgo.kernels.compiled import Floats
from lsgo.solvers.part import Ask, Part, Solver, Work
from lsgo.solvers.quasi_newton import Descent
from lsgo.solvers.sparse_newton import SPARSE_NEWTON, sparse_descent

_PATIENCE = 15  # iterations at its latest pace, within which a descent must be able to catch up


def _hops(part: Part) -> Work:
    for hop in itertools.count():
        descent = sparse_descent(part) if SPARSE_NEWTON.fits(part) else Descent(part)
        start = _afresh(part) if hop % 3 == 0 else _shaken(part)
        descent.move_to(start, (yield Ask(start[None]))[0])
        pace = 0.0
        while not descent.stalled:
            gain = yield from descent.steps_of_turn(4)
            pace, behind = max(pace / 4, gain / 4), descent.value - part.value
            yield None
            if not 0 < behind < _PATIENCE * pace:  # once it leads, the local solver takes over
                break


def _reach(part: Part) -> float:
    """A fraction of each range: how far the best point is from the user's start, or how spread out it is."""
    if part.start is None:
        return max(0.1, float(np.std((part.best - part.box.lower) / part.box.width)))
    return max(1e-3, float(np.sqrt(np.mean(((part.best - part.start) / part.box.width) ** 2))))


def _afresh(part: Part) -> Floats:
    """Anywhere in the box, or around the user's start."""
    if part.start is None or part.rng.random() < 0.3:
        return part.box.sample(part.rng, 1)[0]
    return part.box.clip(part.start + _reach(part) * part.box.width * part.rng.standard_normal(part.size))


def _shaken(part: Part) -> Floats:
    """The best point, with a few neighbouring variables moved far, or all of them a little."""
    rng = part.rng
    moves = _reach(part) * part.box.width * rng.standard_normal(part.size)
    if rng.random() < 0.6:
        moves *= np.roll(np.arange(part.size) < rng.integers(2, 7), rng.integers(part.size))
    else:
        moves *= 10 ** rng.uniform(-1, -0.3)
    return part.box.clip(part.best + moves)


HOPS = Solver(_hops, lambda size: 6 * size)
