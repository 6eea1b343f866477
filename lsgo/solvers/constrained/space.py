"""The problem as the constrained solvers see it: their one door to the evaluator."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.vectors import point_at
from lsgo.kernels.compiled import Floats, Ints
from lsgo.numerics.output_noise import deviations_beyond_round_off
from lsgo.problem import Box
from lsgo.problem.blocks import chunks, rows_that_fit, take_rows
from lsgo.problem.constraints import Constraints
from lsgo.problem.decomposition import Decomposition
from lsgo.problem.linear import Linear, excess
from lsgo.problem.losses import Loss
from lsgo.problem.variables import Variables
from lsgo.solvers.constrained.interior import MARGIN, Inside
from lsgo.solvers.constrained.polytope import by_whole_steps, move_towards, nearest
from lsgo.sparsity.jacobian import shifted
from lsgo.sparsity.pattern import Sparse
from lsgo.sparsity.screening import FEWEST_SCREENED
from lsgo.sparsity.tracker import PatternTracker

_HUGE = 1e100  # stands for an infinite constraint in arithmetic
_USABLE = 0.9  # of the tolerance, where the constraints cannot be met without it


class Visit(NamedTuple):
    point: Floats
    row: Floats


class Space:
    """Its coordinates are the user's, in which linear constraints are linear. Only a continuous variable on a
    log scale that is in none of them keeps its inner one.

    A point's *row* is its value, and then its nonlinear constraints. A failed point's is all NaN.

    Attributes:
        loss: that of a fit, or None.
        tracker, deviations: the pattern of the terms and constraints, if it has been sought, and their noise.
        best_jacobian: `(x, scale, matrix)` of a fit's residuals near the best point, in inner coordinates.
    """

    def __init__(
        self, evaluator: Evaluator, constraints: Constraints, variables: Variables, loss: Loss | None = None
    ) -> None:
        self.evaluator = evaluator
        self.linear = constraints.linear
        self.tolerance = constraints.tolerance
        self._uses_tolerance = False
        self.integer = variables.integer
        self.everything = evaluator.everything
        self.loss = loss
        self.tracker: PatternTracker | None = None
        self.deviations = np.empty(0)
        self.jacobians = 0
        self.best_jacobian: tuple[Floats, Floats, Sparse] | None = None
        self._constraints = constraints
        self._variables = variables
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
        linear = self.linear
        start = self.feasible_near(self.start)
        if start is None:
            raise ValueError("keep_feasible found no point that meets the linear constraints: pass one as x0")
        sizes = abs(linear.matrix) @ (np.abs(start) + self.scale(start))
        is_flat = linear.high - linear.low <= MARGIN * sizes
        give = np.where(is_flat, 10 * MARGIN, MARGIN / 10) * sizes
        self._guard = Linear(linear.matrix, linear.low - give, linear.high + give)
        is_moved = start is not self.start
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

    def use_tolerance(self) -> bool:
        """Widen the limits by most of the tolerance. Returns False if that has been done before."""
        if self._uses_tolerance:
            return False
        self._uses_tolerance = True
        slack = _USABLE * self.tolerance
        self.limits = self.limits[0] - slack, self.limits[1] + slack
        self.tolerance -= slack
        return True

    @property
    def width(self) -> int:
        """Of a row."""
        return 1 + sum(self.evaluator.sizes[1:])

    @property
    def has_terms(self) -> bool:
        """Whether differences are to be taken of each term, and not of their sum."""
        return self.loss is not None or (self.tracker is not None and not self.tracker.is_plain)

    @property
    def gradient_cost(self) -> int:
        return self.tracker.calls_per_jacobian + 1 if self.tracker else self.box.free.size

    @property
    def moves_only_together(self) -> bool:
        """Whether a kept equality forbids a move of one variable alone."""
        return self.is_kept and bool((self.linear.low == self.linear.high).any())

    def find_pattern(
        self, at: Visit, rng: np.random.Generator, report: Callable[[Decomposition], None]
    ) -> None:
        """Colours save calls only if no output reads most variables. A lone value as a rule does."""
        evaluator = self.evaluator
        size = self.box.free.size
        has_many_outputs = 4 * sum(evaluator.sizes) >= size
        if self.is_kept or size < 2 * FEWEST_SCREENED or not has_many_outputs:
            return
        start = point_at(evaluator, self.to_inner(at.point))
        reach = self.inner_reach(at.point, 0.15)
        tracker = PatternTracker(evaluator, rng, report)
        self.deviations = deviations_beyond_round_off(evaluator, start, reach, rng)
        tracker.find(start, reach, self.deviations)
        self.tracker = None if tracker.is_plain else tracker

    def note_jacobian(self, point: Floats, jacobian: Sparse) -> None:
        self.jacobians += 1
        if (np.abs(point - self.best.point) <= 1e-6 * self.scale(point)).all():
            x = self.to_inner(point)
            stretch = np.where(self._is_inner, 1.0, self._variables.derivatives(x))
            self.best_jacobian = x, self.scale(point) / stretch, jacobian[: self.evaluator.sizes[0]] * stretch

    def inner_reach(self, point: Floats, share: float) -> Floats:
        """That share of each variable's scale, in the evaluator's coordinates."""
        moved = shifted(self.box, point, share * self.scale(point))
        return np.abs(self.to_inner(moved) - self.to_inner(point))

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
        lower = box.lower[indices]
        upper = box.upper[indices]
        whole = self.integer[indices]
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

    def repaired_whole(self, points: Floats) -> Floats:
        """`repaired`, for many points whose variables are all whole."""
        points, are_met = by_whole_steps(self.linear, self.box, self.box.clip(points))
        return points[are_met] if are_met.any() else self.repaired(points[0])[None]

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

    def vectors(self, context: Floats, indices: Ints, block: Floats) -> Floats:
        """As the evaluator's. A candidate that `keep_feasible` forbids fails without a call."""
        indices = np.atleast_2d(indices)
        block = np.clip(block, self.box.lower[indices], self.box.upper[indices])
        allowed: slice | Ints = slice(None)
        if self._guard:
            allowed = np.flatnonzero(self._guard.worst(context, indices, block) == 0)
        columns, kept = take_rows(indices, block, allowed)  # type: ignore[arg-type]
        inner = np.ascontiguousarray(self.to_inner(kept, columns))
        _, found = self.evaluator.vectors(
            self.to_inner(context), columns[0] if len(columns) == 1 else columns, inner
        )
        if len(found) == len(block):
            return found
        vectors = np.full((len(block), found.shape[1]), np.nan)
        vectors[allowed] = found
        return vectors

    def vector(self, point: Floats) -> Floats:
        return self.vectors(point, self.everything[:1], point[None, :1])[0]

    def rows(self, context: Floats, indices: Ints, block: Floats) -> Floats:
        rows = []
        for some in chunks(len(block), rows_that_fit(sum(self.evaluator.sizes) + 1)):
            rows.append(self._as_rows(self.vectors(context, *take_rows(np.atleast_2d(indices), block, some))))
        return rows[0] if len(rows) == 1 else np.vstack([np.empty((0, self.width)), *rows])

    def _as_rows(self, vectors: Floats) -> Floats:
        """An infinite constraint that is met stays, and one that is not marks a failure."""
        rule = self.evaluator.rule
        sizes = self.evaluator.sizes
        if not (rule and sizes):
            return np.full((len(vectors), 1), np.nan)
        rows = np.column_stack([rule.value(vectors, sizes), vectors[:, sizes[0] :]])
        if not np.isfinite(rows).all():
            rows[~(np.isfinite(rows[:, 0]) & np.isfinite(self.nonlinear_misses(rows)).all(axis=1))] = np.nan
        return rows

    def rows_at(self, points: Floats) -> Floats:
        return self.rows(self.box.clip(points[0]), self.everything, points)

    def row(self, point: Floats) -> Floats:
        return self.rows_at(point[None])[0]

    def levels(self, point: Floats, row: Floats) -> Floats:
        """The value of every constraint."""
        return np.append(self.linear.matrix @ point, np.clip(row[1:], -_HUGE, _HUGE))

    def misses(self, point: Floats, row: Floats) -> Floats:
        return excess(self.levels(point, row), *self.limits)

    def nonlinear_misses(self, rows: Floats) -> Floats:
        return excess(rows[:, 1:], *(limit[self.linear.count :] for limit in self.limits))

    def is_feasible(self, visit: Visit) -> bool:
        return bool(self.misses(*visit).max(initial=0) <= 0.999 * self.tolerance)

    def rank(self, point: Floats, row: Floats) -> tuple[float, float]:
        """Lower is better."""
        if np.isnan(row[0]):
            return np.inf, np.inf
        return max(self.misses(point, row).max(initial=0), self.tolerance), row[0]
