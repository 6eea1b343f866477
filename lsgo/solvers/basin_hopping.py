"""Monotonic basin hopping (Wales and Doye, 1997; Leary, 2000): shake the best point, and descend by L-BFGS.

Most hops shake only a patch, and descend only on that and its rim, for a small part of a gradient's cost. A
patch is a few linked variables, or where links are unknown a few that are next to each other in the vector.
Each size of patch has a length of shake of its own, and gets calls in proportion to what it has gained.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from lsgo.kernels.compiled import Floats, Ints
from lsgo.numerics.steps import Steps, relay
from lsgo.solvers.lbfgs import Descent
from lsgo.solvers.subproblem import Ask, Report, Solver, Subproblem, Work

_PATCHES = (2, 6, 18)  # variables that are shaken
_RIM = 2  # times as many descend, if links are known
_FIRST_SHAKE = 0.03  # of each range
_SHAKES = (1e-3, 0.5)
_LONGER = 1.25  # after a hop that fell back into the same minimum
_SHORTER = 0.85  # after one that found a worse one
_SCATTER = 0.5  # of the logarithm of a shake, about its length
_FORESIGHT = 15  # iterations, over which a descent's pace is extrapolated
_FEWEST_ITERATIONS = 4
_CLOSE = 1e-3  # of a descent's whole fall: a pace at which it is left to the other solvers
_SAME = 0.04  # of the shake: a descent that comes back this near has found the old minimum
_LEAST_SHARE = 0.1  # of the best size's calls, that any other gets
_TURN = 2  # gradients


def _hop(part: Subproblem) -> Work:
    # A gradient on a patch should keep the workers busy.
    sizes = sorted({max(size, part.batch_size - 1) for size in _PATCHES})
    sizes = [size for size in sizes if _RIM * size < part.size] + [part.size]
    shakes = np.full(len(sizes), _FIRST_SHAKE)
    shakes[-1] /= 3
    spent = np.array(sizes, float)
    gained = np.zeros(len(sizes))
    graph = None if part.links is None else _as_graph(part.links, part.size)
    turn_cost = 0
    while True:
        rates = gained / spent
        kind = int(np.argmin(spent / (rates / (rates.max() or 1.0) + _LEAST_SHARE)))
        hop = _Hop(part, _patch(part, graph, sizes[kind]), sizes[kind], shakes[kind])
        yield from hop.start()
        while not hop.is_over:
            cost = hop.cost
            gained[kind] += yield from hop.iterate()
            turn_cost += hop.cost - cost
            if turn_cost >= _TURN * part.size:
                turn_cost = 0
                yield Report()
                hop.follow_the_others()
        spent[kind] += hop.cost
        if not hop.has_gained:
            shakes[kind] = np.clip(shakes[kind] * (_LONGER if hop.has_fallen_back else _SHORTER), *_SHAKES)
        if not hop.cost > 1:
            yield Report()


def _as_graph(links: Ints, size: int) -> sparse.csr_array:
    both = np.vstack([links, links[:, ::-1]]).astype(np.int32)
    return sparse.csr_array((np.ones(len(both)), tuple(both.T)), (size, size))


def _patch(part: Subproblem, graph: sparse.csr_array | None, count: int) -> Ints:
    """The variables to shake, and after them those of the rim."""
    if count == part.size:
        return np.arange(count)
    if graph is None:
        return part.rng.integers(part.size - count + 1) + np.arange(count)
    nearest = breadth_first_order(graph, part.rng.integers(part.size), return_predecessors=False)
    return nearest[: _RIM * count + 2].astype(np.int64)


class _Hop:
    """One shake, and the descent from it."""

    def __init__(self, part: Subproblem, members: Ints, count: int, shake: float) -> None:
        self._part = part
        self._members = members
        self._context = part.best
        self._to_beat = part.value
        self._patch = part.on(members)
        length = shake * math.exp(_SCATTER * part.rng.standard_normal())
        moves = length * part.units[members] * part.rng.standard_normal(members.size)
        moves[count:] = 0.0
        self._start = self._patch.rounded(self._patch.box.clip(self._context[members] + moves))
        self.cost = 0
        self.is_over = False
        self.has_gained = False

    def start(self) -> Steps[None]:
        (self._first_value,) = yield from self._answer(self._start[None])
        self._descent = Descent(self._patch, is_frugal=True)
        self._descent.move_to(self._start, self._first_value)
        self.is_over = not math.isfinite(self._first_value)

    def _answer(
        self, block: Floats, columns: Ints | None = None, base: Floats | None = None
    ) -> Steps[Floats]:
        self.cost += len(block)
        point = self._context.copy()
        if columns is None or base is None:
            return (yield Ask(block, np.tile(self._members, (len(block), 1)), point))
        point[self._members] = base
        return (yield Ask(block, self._members[columns], point))

    def iterate(self) -> Steps[float]:
        """Returns what the best point has gained."""
        part = self._part
        descent = self._descent
        before = part.value
        yield from relay(descent.iterate(), self._answer)
        gain = before - part.value if before - part.value > part.noise.tolerance(before) else 0.0
        self.has_gained |= gain > 0 and not self.has_fallen_back
        behind = descent.value - part.value
        self._to_beat = part.value
        is_judged = descent.iterations >= _FEWEST_ITERATIONS
        is_hopeless = is_judged and behind > _FORESIGHT * descent.pace
        is_done = is_judged and behind <= 0 and descent.pace < _CLOSE * (self._first_value - descent.value)
        self.is_over = descent.stalled or is_hopeless or is_done or self.has_fallen_back
        return gain

    def follow_the_others(self) -> None:
        """Between turns they may have moved the rest of the point, or shifted f."""
        if self._members.size < self._part.size and self._part.value != self._to_beat:
            self.is_over = True

    @property
    def has_fallen_back(self) -> bool:
        old = self._context[self._members]
        way_back, shake = (
            np.linalg.norm((x - old) / self._patch.units) for x in (self._descent.x, self._start)
        )
        return bool(way_back <= _SAME * shake)


BASIN_HOPPING = Solver(
    _hop, first_cost=lambda size: _TURN * size, is_affordable=lambda part: part.share > 0.5 and part.size > 1
)
