"""The augmented Lagrangian (Hestenes, 1969; Powell, 1969; Rockafellar, 1973), for solvers of bounds alone.

Its multipliers change while the search goes on, as in Atamna, Auger and Hansen (2016), not between searches.
"""

import dataclasses
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Evaluator, RunEnded
from lsgo.evaluation.nested import Nested
from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem import Box
from lsgo.problem.blocks import as_points
from lsgo.problem.decomposition import Decomposition
from lsgo.solvers.constrained.space import Space, Visit

Method = Callable[[Evaluator, Decomposition, np.random.Generator], None]
Grouping = Callable[[Evaluator, np.random.Generator], Decomposition]

_PERIOD = 10  # evaluations per variable between two changes of the multipliers
_GROWTH = 1.2  # of a constraint's stiffness, when its error has not halved
_MOST_GROWTH = 1e8  # in all
_BISECTIONS = 6
_REACH = 5.0  # in units of scale, where a bound is missing


def _nested(
    space: Space, values: Callable[[Floats, Ints, Floats], Floats], start: Floats, budget: int
) -> Evaluator:
    # Far from the constraints, a merit may fall without end.
    near = space.to_inner(np.array(space.surroundings(start, _REACH)))
    box = Box(*np.where(space.is_open, near, space.evaluator.box))
    return Nested(
        space.evaluator,
        lambda *candidates: values(*space.block_from_inner(*candidates)),
        box,
        space.to_inner(start),
        budget,
    )


class Spreads(NamedTuple):
    """How much the objective and each constraint vary over the box."""

    value: float
    levels: Floats

    @classmethod
    def measure(cls, space: Space, centre: Floats, rng: np.random.Generator) -> "Spreads":
        points = space.at(space.surroundings(centre, 1), rng.random((12, centre.size)))
        known = np.std(points @ space.linear.matrix.T, axis=0)
        rows = space.rows_at(space.projected(points) if space.is_kept else points)
        rows = rows[np.isfinite(rows[:, 0])] if np.isfinite(rows[:, 0]).any() else np.zeros((1, space.width))
        spreads = np.median(np.abs(rows - np.median(rows, axis=0)), axis=0)
        spreads = np.concatenate([spreads[:1], known, spreads[1:]])
        spreads[~(spreads > 0)] = 1
        return cls(spreads[0], spreads[1:])


def group_lagrangian(
    space: Space, group: Grouping, spreads: Spreads, budget: int, rng: np.random.Generator
) -> Decomposition:
    """Group f + λ·g, at random multipliers. Unlike its square, a constraint that is a sum links nothing."""
    known = space.linear.count
    weights = np.append(1, rng.uniform(0.5, 1, space.width - 1) * spreads.value / spreads.levels[known:])

    def values(context: Floats, indices: Ints, block: Floats) -> Floats:
        if space.is_kept:
            return space.rows_at(space.projected(as_points(context, indices, block))) @ weights
        return space.rows(context, indices, block) @ weights

    child = _nested(space, values, space.best.point, budget)
    return dataclasses.replace(group(child, rng), context=None)  # its optima hold only at those multipliers


def bisect_to_feasibility(space: Space, outside: Visit) -> None:
    """From the best point, if that is feasible, towards a lower one that is not. It needs no gradient."""
    inside = space.best
    if space.evaluator.violation or space.is_feasible(outside) or not outside.row[0] < inside.row[0]:
        return
    for _ in range(_BISECTIONS):
        middle = space.visit((inside.point + outside.point) / 2)
        if space.is_feasible(middle):
            inside = middle
        else:
            outside = middle


class Lagrangian:
    """An augmented Lagrangian, whose multipliers follow the search's best point while the search goes on.

    If it `projects`, each candidate is first moved onto the linear constraints, and pays for the distance.
    """

    def __init__(self, space: Space, spreads: Spreads, projects: bool) -> None:
        self._space = space
        self._spreads = spreads
        self._projects = projects
        self._stiffness = self._softest = spreads.value / spreads.levels**2
        self._multipliers = 0 * self._softest
        self._last_gaps = np.inf + self._softest
        self._offset = 0.0
        self._updated_at = 0
        self._leader: tuple[float, Visit, float] | None = (
            None  # the least merit, where, and its distance's part
        )

    def minimise(
        self,
        method: Method,
        found: Decomposition,
        budget: int,
        rng: np.random.Generator,
        start: Floats | None = None,
    ) -> Visit | None:
        """From `start`, or else the best point. Returns where it ended, which need not be feasible."""
        start = self._space.best.point if start is None else start
        self._widths = self._space.surroundings(start, 1).width + 1e-100
        self._child = child = _nested(self._space, self._values, start, budget)
        with suppress(RunEnded):
            child.value(child.best_x.copy())
            method(child, found, rng)
        if child.recommended is not None and not self._space.evaluator.ending:
            point = self._space.from_inner(child.recommended[0])
            return self._space.visit(self._space.projected(point[None])[0] if self._projects else point)
        return self._leader and self._leader[1]

    def _gaps(self, levels: Floats) -> Floats:
        shifted = levels + self._multipliers / self._stiffness
        return shifted - np.clip(shifted, *self._space.limits)

    def _merits(self, values: Floats, levels: Floats) -> Floats:
        shift = self._multipliers / self._stiffness
        gaps = self._gaps(levels)
        return values + np.sum((gaps - shift) * (gaps + shift) * self._stiffness, axis=-1) / 2 + self._offset

    def _values(self, context: Floats, indices: Ints, block: Floats) -> Floats:
        space = self._space
        points = as_points(context, indices, block)
        if self._leader and self._child.nfev >= self._updated_at + _PERIOD * self._child.free_count:
            self._update()
        distances = np.zeros(len(points))
        if self._projects:
            wanted = points
            points = space.projected(points)
            distances = self._spreads.value * np.sum(((points - wanted) / self._widths) ** 2, axis=1)
        rows = space.rows_at(points) if self._projects else space.rows(context, indices, block)
        merits = (
            self._merits(
                rows[:, 0], np.hstack([(space.linear.matrix @ points.T).T, rows[:, 1:].clip(-1e100, 1e100)])
            )
            + distances
        )
        best = int(np.argmin(np.nan_to_num(merits, nan=np.inf)))
        if merits[best] < (self._leader[0] if self._leader else np.inf):
            self._leader = merits[best], Visit(points[best].copy(), rows[best].copy()), distances[best]
        return merits

    def _update(self) -> None:
        """The offset keeps the leader's merit, so that the values the search remembers stay comparable."""
        assert self._leader
        merit, visit, distance = self._leader
        levels = self._space.levels(*visit)
        gaps = self._gaps(levels)
        errors = np.abs(gaps - self._multipliers / self._stiffness)
        self._updated_at = self._child.nfev
        if errors.max() <= self._space.tolerance / 10:
            return
        self._multipliers = self._stiffness * gaps
        is_slow = (errors > self._last_gaps / 2) & (errors > self._space.tolerance)
        self._stiffness = np.minimum(
            self._stiffness * np.where(is_slow, _GROWTH, 1), _MOST_GROWTH * self._softest
        )
        self._last_gaps = errors
        self._offset += float(merit - distance - self._merits(visit.row[0], levels))
        if self._child.memory:
            self._child.memory.forget()
