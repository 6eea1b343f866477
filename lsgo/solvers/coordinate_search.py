"""Coordinate search: each variable along its own axis, by TLPR or by parabolas, many lines to a block."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from lsgo.kernels.compiled import EPS, Floats, Ints
from lsgo.numerics.steps import Steps, relay, stepwise
from lsgo.problem.blocks import chunks
from lsgo.solvers.lines import Lines, Optima
from lsgo.solvers.polish import ROUNDS, polish
from lsgo.solvers.ripples import search_ripples
from lsgo.solvers.subproblem import Ask, Report, Solver, Subproblem, Work
from lsgo.solvers.sweep import WAVE, joint_candidates, jumped
from lsgo.solvers.tlpr import short_search, tlpr

_TURNS_IN_BUDGET = 30  # at the least
_QUICK_SAMPLES = (16, 32)

_Search = Callable[[Lines, Floats, float], Steps[Optima]]
"""Takes the lines, where the best point lies on each, and its value."""


class Swept(NamedTuple):
    has_jumped: bool  # further than a local search would have gone
    is_contradicted: bool  # the variables were taken to be separable, and are not


def sweep(part: Subproblem, columns: Ints, search: _Search) -> Steps[Swept]:
    """Search these lines, and take their improvements together."""
    base = part.best
    value = part.value
    box = part.box.take(columns)

    def values(which: Ints, positions: Floats) -> Steps[Floats]:
        moved = np.repeat(columns[which], positions.shape[1])[:, None]
        return (yield Ask(positions.reshape(-1, 1), moved, base)).reshape(positions.shape)

    here = base[columns]
    found = yield from relay(search(Lines(values, *box, EPS**2 * box.width), here, value), values)
    candidates = joint_candidates(box, here, value, found, part.noise)
    yield Ask(candidates, np.tile(columns, (len(candidates), 1)), base)
    conflict = False
    if part.separable and columns.size > 1:
        two = np.argsort(found.value, kind="stable")[:2]
        conflict = yield from _gains_conflict(part, base, value, columns[two], found.position[two])
    return Swept(jumped(part.best[columns] - here, box.width), conflict)


def _gains_conflict(
    part: Subproblem, base: Floats, value: float, pair: Ints, positions: Floats
) -> Steps[bool]:
    """Whether two moves that gain alone lose together, which no kind of separable f allows."""
    block = np.where([[True, False], [False, True], [True, True]], positions, base[pair])
    one, other, both = yield Ask(block, np.tile(pair, (3, 1)), base)
    margin = 100 * part.noise.tolerance(value)
    return bool(max(one, other) + margin < value and max(one, other) + margin < both < np.inf)


def _waves(part: Subproblem, cost_each: int) -> Iterator[Ints]:
    """Lines that interact are taken a few at a time, so that each wave builds on the last."""
    affordable = max(2, int(part.evaluator.maxfev / _TURNS_IN_BUDGET / cost_each))
    order = part.rng.permutation(part.size)
    return (order[wave] for wave in chunks(part.size, min(WAVE if part.separable else 16, affordable)))


def _basin_search(
    part: Subproblem, samples: int, nearby: bool, lines: Lines, here: Floats, value: float
) -> Steps[Optima]:
    """Around the best point, or over whole ranges. With no `samples` it is the short search."""
    rng = part.rng
    rounds = 3 if part.separable else 1
    if nearby:
        return search_ripples(lines, here, value, part.noise, rng, samples, rounds)
    if samples:
        return tlpr.steps(lines, part.noise, rng, samples, rng.uniform(0.05, 0.2), rounds)
    return short_search.steps(lines, part.noise, rng, rounds=rounds)


@stepwise
def quick_scan(part: Subproblem, calls: float = 0.0) -> Steps[None]:
    """A short search of every line, with samples enough to tell two wells apart, or more if `calls` allow."""
    samples = int(np.clip(calls / part.size, *_QUICK_SAMPLES))

    def search(lines: Lines, here: Floats, value: float) -> Steps[Optima]:
        return short_search.steps(lines, part.noise, part.rng, samples, rounds=1)

    for columns in _waves(part, samples):
        yield from sweep(part, columns, search)


def _scan(part: Subproblem) -> Work:
    """Look for better basins: over whole ranges, ever more finely, and among the neighbouring minima."""
    first = [(16, False), (32, True), (32, False)] if part.rugged else [(0, False), (32, False)]
    later = [(48, True), (64, False), (64, True), (48, True), (100, False)]
    idle_turns = 0
    for samples, nearby in itertools.chain(first, itertools.cycle(later)):
        search = functools.partial(_basin_search, part, samples, nearby)
        for columns in _waves(part, 2 * samples + 12):
            swept = yield from sweep(part, columns, search)
            # Where each line has one minimum, the short search leaves nothing for a longer one to find.
            may_gain_again = swept.has_jumped and samples > 0
            idle_turns = 0 if swept.has_jumped else idle_turns + 1
            # Lines that have shown no other basin make way for the other solvers, ever longer.
            charge = 0 if part.rugged else idle_turns * 2 * samples * columns.size
            yield Report(
                None if may_gain_again else 0.0, is_contradicted=swept.is_contradicted, charge=charge
            )


def _polish(part: Subproblem) -> Work:
    """Refine each variable where it stands."""

    def search(lines: Lines, here: Floats, value: float) -> Steps[Optima]:
        step = 10 ** part.rng.uniform(-7, -3) * (lines.upper - lines.lower)
        affordable = part.evaluator.maxfev // (_TURNS_IN_BUDGET * 3 * here.size)
        return polish.steps(lines, here, step, part.noise, rounds=min(max(affordable, 4), ROUNDS))

    while True:
        for columns in _waves(part, 12):
            swept = yield from sweep(part, columns, search)
            yield Report(is_contradicted=swept.is_contradicted)


SCAN = Solver(_scan, lambda size: 12 * size)
POLISH = Solver(_polish, is_local=True)
