"""The problem as the constrained solvers see it: their one door to the evaluator."""

import functools
from typing import NamedTuple

import numpy as np

from lsgo.constraints.inside import MARGIN, Inside
from lsgo.constraints.polytope import move_towards, nearest
from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem import Box
from lsgo.problem.blocks import take_rows
from lsgo.problem.constraints import Constraints
from lsgo.problem.linear import Linear, excess
from lsgo.problem.variables import Variables


class Reserved(BaseException):
    """Unwinds the search when only the evaluations that are kept for its end are left."""


class Visit(NamedTuple):
    point: Floats
    row: Floats


class Space:
    """Its coordinates are the user's, in which linear constraints are linear. Only a continuous variable on a
    log scale that is in none of them keeps its inner one.

    A point's *row* is its value, and then its nonlinear constraints. A failed point's is all NaN.
    """

    def __init__(self, evaluator: Evaluator, constraints: Constraints, variables: Variables) -> None:
        self.evaluator, self.linear, self.tolerance = evaluator, constraints.linear, constraints.tolerance
        self.integer, self.everything, self.reserve = variables.integer, evaluator.everything, 0
        self._constraints, self._variables = constraints, variables
        self._is_inner = variables.log & ~variables.integer & ~self.linear.touched
        self.is_geometric = variables.log & ~self._is_inner
        self.is_open = np.isinf(variables.lower) | np.isinf(variables.upper)
        self.box = Box(*self.from_inner(np.array(evaluator.box)))
        self.is_kept = constraints.keeps_linear
        # Then no projection stays on whole numbers, and only exchanges can move them.
        self.is_knotted = bool((self.integer & self.linear.touched & (self.box.width > 0)).any())
        self._guard: Linear | None = None
        self.start = self.from_inner(evaluator.best_x.copy())
        if self.is_kept:
            self._keep_start_feasible()

    def _keep_start_feasible(self) -> None:
        linear, start = self.linear, self.feasible_near(self.start)
        if start is None:
            raise ValueError("keep_feasible found no point that meets the linear constraints: pass one as x0")
        sizes = abs(linear.matrix) @ (np.abs(start) + self.scale(start))
        is_flat = linear.high - linear.low <= MARGIN * sizes
        give = np.where(is_flat, 10 * MARGIN, MARGIN / 10) * sizes
        self._guard, is_moved = (
            Linear(linear.matrix, linear.low - give, linear.high + give),
            start is not self.start,
        )
        self.start = start
        if is_moved:
            self.start = self._pulled_in(start[None])[0]

    @functools.cached_property
    def inside(self) -> Inside:
        return Inside(self.linear, self.box, self.start, self.scale(self.start))

    @functools.cached_property
    def limits(self) -> tuple[Floats, Floats]:
        """Of the linear constraints and then the others. A call must have succeeded."""
        low, high = self._constraints.limits(self.evaluator.sizes)
        return np.append(self.linear.low, low), np.append(self.linear.high, high)

    @property
    def width(self) -> int:
        """Of a row."""
        return 1 + sum(self.evaluator.sizes[1:])

    @property
    def remaining(self) -> int:
        return self.evaluator.remaining - self.reserve

    @property
    def clock(self) -> int:
        """Like `nfev`, but it also moves while known points are repeated."""
        return self.evaluator.nfev + (self.evaluator.memory.repeats // 10 if self.evaluator.memory else 0)

    @property
    def best(self) -> Visit:
        evaluator = self.evaluator
        return Visit(self.from_inner(evaluator.best_x.copy()), self._as_rows(evaluator.best_vector[None])[0])

    def from_inner(self, points: Floats) -> Floats:
        return np.where(self._is_inner, points, self._variables.outer(points))

    def block_from_inner(self, context: Floats, indices: Ints, block: Floats) -> tuple[Floats, Ints, Floats]:
        if not self._variables.is_changed:
            return context, indices, block
        outer = self._variables.outer_block(context, indices, block)[2]
        return self.from_inner(context), indices, np.where(self._is_inner[indices], block, outer)

    def to_inner(self, points: Floats, indices: Ints | slice = slice(None)) -> Floats:
        if not self._variables.is_changed:
            return points
        return np.where(self._is_inner[indices], points, self._variables.inner(points, indices))

    def scale(self, point: Floats) -> Floats:
        """For each variable, a change that would count as large."""
        size = np.where(self.is_geometric, np.abs(point), np.maximum(np.abs(point), 1))
        return np.where(self.box.width > 0, np.minimum(self.box.width, size), 1)

    def surroundings(self, point: Floats, reach: float) -> Box:
        """The box, with a missing bound put at `reach` times the scale."""
        room = np.where(self.is_open, reach * self.scale(point), np.inf)
        room = np.where(self.integer, np.ceil(room), room)
        return Box(np.maximum(self.box.lower, point - room), np.minimum(self.box.upper, point + room))

    def at(self, box: Box, shares: Floats, indices: Ints | slice = slice(None)) -> Floats:
        """The positions at these shares of each variable's range, on its own scale."""
        lower, upper, whole = box.lower[indices], box.upper[indices], self.integer[indices]
        even = lower - 0.5 * whole + shares * (upper - lower + whole)
        positions = np.where(self.is_geometric[indices], lower * (upper / lower) ** shares, even)
        return np.clip(np.where(whole, np.rint(positions), positions), lower, upper)

    def feasible_near(self, point: Floats) -> Floats | None:
        """The nearest point that meets the linear constraints."""
        return nearest(self.linear, self.box, point, self.surroundings(point, 1).width + 1e-100, self.integer)

    def repaired(self, point: Floats) -> Floats:
        """On the linear constraints, if it can be put there."""
        near = self.feasible_near(point)
        point = self.start if near is None and self.is_kept else point if near is None else near
        return self._pulled_in(point[None])[0]

    def projected(self, points: Floats) -> Floats:
        """A cheap `repaired` for many points, which leaves whole numbers alone."""
        if self.is_knotted:
            return points
        points = points.copy()
        move_towards(self.linear, self.box, self.surroundings(self.start, 1).width, points)
        return self._pulled_in(points)

    def _pulled_in(self, points: Floats) -> Floats:
        if not self.is_kept or self.is_knotted:
            return points
        return np.where(self.linear.touched, self.inside.pulled_in(points), points)

    def visit(self, point: Floats) -> Visit:
        point = self.repaired(self.box.clip(point))
        return Visit(point, self.row(point))

    def rows(self, context: Floats, indices: Ints, block: Floats) -> Floats:
        """As the evaluator's call. A candidate that `keep_feasible` forbids fails without one."""
        if self.reserve and len(block) > self.remaining:
            raise Reserved
        indices = np.atleast_2d(indices)
        block = np.clip(block, self.box.lower[indices], self.box.upper[indices])
        allowed: slice | Ints = slice(None)
        if self._guard:
            allowed = np.flatnonzero(self._guard.worst(context, indices, block) == 0)
        columns, kept = take_rows(indices, block, allowed)  # type: ignore[arg-type]
        inner = np.ascontiguousarray(self.to_inner(kept, columns))
        found = self.evaluator.vectors(
            self.to_inner(context), columns[0] if len(columns) == 1 else columns, inner
        )
        rows = np.full((len(block), self.width), np.nan)
        if self.evaluator.sizes:
            rows[allowed] = self._as_rows(found[1])
        return rows

    def _as_rows(self, vectors: Floats) -> Floats:
        terms = self.evaluator.sizes[0]
        rows = np.column_stack([vectors[:, :terms].sum(axis=1), vectors[:, terms:]])
        rows[~np.isfinite(rows).all(axis=1)] = np.nan
        return rows

    def rows_at(self, points: Floats) -> Floats:
        return self.rows(self.box.clip(points[0]), self.everything, points)

    def row(self, point: Floats) -> Floats:
        return self.rows_at(point[None])[0]

    def levels(self, point: Floats, row: Floats) -> Floats:
        """The value of every constraint."""
        return np.append(self.linear.matrix @ point, row[1:])

    def misses(self, point: Floats, row: Floats) -> Floats:
        return excess(self.levels(point, row), *self.limits)

    def nonlinear_misses(self, rows: Floats) -> Floats:
        return excess(rows[:, 1:], *(limit[self.linear.count :] for limit in self.limits))

    def rank(self, point: Floats, row: Floats) -> tuple[float, float]:
        """Lower is better."""
        if np.isnan(row[0]):
            return np.inf, np.inf
        return max(self.misses(point, row).max(initial=0), self.tolerance), row[0]
