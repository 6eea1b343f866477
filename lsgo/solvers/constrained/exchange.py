"""Exchanges: one variable goes up and another down, so that a linear constraint keeps its value.

It is coordinate search in pairs, as in sequential minimal optimisation (Platt, 1998), with a global line
search.
"""

import numpy as np

from lsgo.kernels.compiled import Floats, Ints
from lsgo.solvers.constrained.descents import Constrained, in_long_turns
from lsgo.solvers.constrained.space import Space
from lsgo.solvers.subproblem import Solver

_MOST_PAIRS = 64
_MOST_IDLE = 30  # scans in a row that meet only known points
_SAMPLES = (16, 6, 6)  # along the whole line, and then around its best point


def exchange_and_polish(part: Constrained) -> None:
    space = part.space
    before = part.rank
    until = space.clock + 0.8 * part.allowance
    idle = 0
    while space.clock < until and idle < _MOST_IDLE:
        began = space.evaluator.nfev
        exchange(space, part.is_separable, part.rng)
        idle = idle + 1 if space.evaluator.nfev == began else 0
    if part.rank < before:
        part.polish(space.best, 0.2 * part.allowance)


def exchange(space: Space, is_separable: bool, rng: np.random.Generator) -> None:
    """Scan a few disjoint pairs from the best point, and then try their gains together."""
    here = space.best
    pairs, directions = _draw_pairs(space, _MOST_PAIRS if is_separable else 4, rng)
    least, most = _reach(space, here.point, pairs, directions, rng)
    if not (has_room := most > least).any():
        return
    pairs = pairs[has_room]
    directions = directions[has_room]
    least = least[has_room]
    most = most[has_room]
    is_whole = (space.integer[pairs] & (directions != 0)).any(axis=1)
    own = space.rank(*here)
    chosen = np.zeros(len(pairs))
    worst = np.full(len(pairs), own[0])
    value = np.full(len(pairs), own[1])
    low = least
    high = most
    each = np.arange(len(pairs))
    for samples in _SAMPLES:
        shares = np.clip((np.arange(samples) - rng.random((len(pairs), 1))) / (samples - 2), 0, 1)
        lengths = low[:, None] + shares * (high - low)[:, None]
        lengths = np.where(is_whole[:, None], np.rint(lengths), lengths)
        block = here.point[pairs][:, None] + lengths[:, :, None] * directions[:, None]
        rows = space.rows(here.point, pairs.repeat(samples, axis=0), block.reshape(-1, 2))
        violations = np.maximum(space.nonlinear_misses(rows).max(axis=1, initial=0), space.tolerance)
        violations, values = (
            np.nan_to_num(x, nan=np.inf).reshape(-1, samples) for x in (violations, rows[:, 0])
        )
        violations[values >= np.finfo(float).max] = np.inf
        best = np.lexsort((values, violations))[:, 0]
        new_worst = violations[each, best]
        new_value = values[each, best]
        gains = (new_worst < worst) | ((new_worst == worst) & (new_value < value))
        # A pair that has not gained looks closer at its best sample, which may lie beside a deeper minimum.
        centre = np.where(gains | (chosen == 0), lengths[each, best], chosen)
        chosen, worst, value = np.where(
            gains, [lengths[each, best], new_worst, new_value], [chosen, worst, value]
        )
        spacing = np.maximum((high - low) / (samples - 2), is_whole)
        low = np.maximum(centre - spacing, least)
        high = np.minimum(centre + spacing, most)
    if np.count_nonzero(chosen) > 1:
        point = here.point.copy()
        point[pairs] += chosen[:, None] * directions
        space.row(point)


def _draw_pairs(space: Space, most: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """From one random row. Some pairs move their first variable alone, if the constraints let it."""
    matrix = space.linear.matrix
    row = rng.integers(space.linear.count)
    factors = matrix[[row]].toarray()[0]
    is_free = space.box.width > 0
    members = np.flatnonzero(is_free & (factors != 0)) if rng.random() < 0.8 else space.box.free
    pairs = rng.permutation(members)[: 2 * min(most, members.size // 2)].reshape(-1, 2)
    pairs = np.take_along_axis(pairs, np.argsort(~space.integer[pairs], kind="stable"), 1)
    first, second = factors[pairs].T
    is_single = (first * second == 0) | (
        rng.random(len(pairs)) < 0.25 * (space.linear.low < space.linear.high)[row]
    )
    directions = np.column_stack([np.ones(len(pairs)), np.where(is_single, 0, -first / second)])
    # Two whole numbers need whole steps: the shortest such, or else the nearest to one.
    multiples = np.arange(1, 13) * directions[:, 1:]
    steps = 1 + np.argmax(np.abs(multiples - np.rint(multiples)) < 1e-9, axis=1)
    return pairs, np.where(space.integer[pairs[:, 1:]], np.rint(directions * steps[:, None]), directions)


def _reach(
    space: Space, point: Floats, pairs: Ints, directions: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The least and the greatest length of each move that keep the bounds and the linear constraints."""
    linear = space.linear
    box = space.surroundings(point, 10 ** rng.uniform(-1, 1))
    parts = [(linear.matrix[:, pairs[:, k]] * directions[:, k]).toarray().T for k in (0, 1)]
    rates = np.where(np.abs(parts[0] + parts[1]) > 1e-14 * np.abs(parts[0]), parts[0] + parts[1], 0)
    levels = linear.matrix @ point
    rates = np.hstack([directions, rates])
    down, up = (
        np.hstack([(bound - point)[pairs], np.tile(side(limit - levels, 0), (len(pairs), 1))]) / rates
        for bound, limit, side in ((box.lower, linear.low, np.minimum), (box.upper, linear.high, np.maximum))
    )
    least = np.where(rates != 0, np.minimum(down, up), -np.inf).max(axis=1, initial=-np.inf)
    most = np.where(rates != 0, np.maximum(down, up), np.inf).min(axis=1, initial=np.inf)
    is_whole = (space.integer[pairs] & (directions != 0)).any(axis=1)
    return np.where(is_whole, np.ceil(least - 1e-9), least), np.where(is_whole, np.floor(most + 1e-9), most)


EXCHANGE = Solver(in_long_turns(exchange_and_polish))
