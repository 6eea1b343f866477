"""For `keep_feasible`: a point well inside the linear constraints, and the moves that stay there."""

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import linprog

from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem import Box
from lsgo.problem.linear import Linear

_REACH = 10.0  # in units of scale: how far the centre may be from the given point
_THIN = 1e-8  # a polytope of less radius is flat
MARGIN = 1e-13  # of a row's size: more than any order of addition can change


class Inside:
    """Attributes:
    centre: a point that is clear of every inequality that is not a hidden equality.
    movers, basics, response: when a mover goes up by 1, its row of `response` on the basics keeps the
        equalities.
    """

    def __init__(self, linear: Linear, box: Box, feasible: Floats, scale: Floats) -> None:
        self._box = box
        self._scale = scale
        free = box.free
        own = sparse.eye_array(feasible.size, format="csr")[free]
        is_equality = linear.low == linear.high
        sides = sparse.vstack([linear.matrix, -linear.matrix, own, -own], format="csr")
        limits = np.concatenate([linear.high, -linear.low, box.upper[free], -box.lower[free]])
        is_bound = np.arange(limits.size) >= 2 * linear.count
        is_side = np.isfinite(limits) & ~np.concatenate(
            [is_equality, is_equality, np.zeros(2 * free.size, bool)]
        )
        self._sides = sides[is_side]
        self._limits = limits[is_side]
        is_bound = is_bound[is_side]
        self._equalities = linear.matrix[is_equality]
        self._levels = linear.low[is_equality]
        self.centre, is_flat = self._find_centre(feasible, free)
        is_pinned = np.zeros(feasible.size, bool)
        is_pinned[self._sides[is_flat & is_bound].indices] = True
        self._equalities = sparse.vstack([self._equalities, self._sides[is_flat & ~is_bound]], format="csr")
        self._levels = np.append(self._levels, self._limits[is_flat & ~is_bound])
        self._sides = self._sides[~is_flat]
        self._limits = self._limits[~is_flat]
        self._limits -= ~is_bound[~is_flat] * MARGIN * (abs(self._sides) @ (np.abs(self.centre) + scale))
        self.free = free[~is_pinned[free]]
        self._held = np.flatnonzero(is_pinned | (box.width == 0))
        self.centre[self._held] = feasible[self._held]
        self._choose_basics()
        self.centre = self._levelled(self.centre[None])[0]
        self._clearance = np.maximum(self._limits - self._sides @ self.centre, 1e-300)

    def _find_centre(self, feasible: Floats, free: Ints) -> tuple[Floats, np.ndarray]:
        """The largest ball. Where it has no radius, the sides that hem it in are equalities in disguise."""
        units = sparse.diags_array(self._scale).tocsc()[:, free]
        sides = (self._sides @ units).tocsr()
        equalities = (self._equalities @ units).tocsr()
        lengths = np.sqrt(sides.power(2).sum(axis=1))
        is_flat = lengths == 0
        centre = feasible.copy()
        lengths[is_flat] = 1
        sides = sparse.diags_array(1 / lengths) @ sides
        equalities = (
            sparse.diags_array(1 / np.maximum(np.sqrt(equalities.power(2).sum(axis=1)), 1e-300)) @ equalities
        )
        slack = np.clip((self._limits - self._sides @ feasible) / lengths, 0, 1e6)
        while free.size:
            found = linprog(
                np.append(np.zeros(free.size), -1),
                sparse.hstack([sides, sparse.csr_array(~is_flat[:, None] * 1.0)]),
                slack,
                sparse.hstack([equalities, sparse.csr_array((self._levels.size, 1))]),
                np.zeros(self._levels.size),
                [(-_REACH, _REACH)] * free.size + [(0, 0.5)],
                method="highs-ipm",
            )
            if found.x is None:
                break
            centre[free] = feasible[free] + self._scale[free] * found.x[:-1]
            hemming = ~is_flat & (found.ineqlin.marginals < -1e-9)
            if found.x[-1] > _THIN or not hemming.any():
                break
            is_flat |= hemming
        return self._box.clip(centre), is_flat

    def _choose_basics(self) -> None:
        """Those with most room, by a QR factorisation with pivoting."""
        room = np.minimum(
            self._scale, np.minimum(self._box.upper - self.centre, self.centre - self._box.lower)
        )
        room = np.maximum(room, _THIN * self._scale)[self.free]
        rows = self._equalities[:, self.free].toarray() * room
        lengths = np.maximum(np.linalg.norm(rows, axis=1), 1e-300)[:, None]
        if rows.size:
            q, r, order = linalg.qr(rows / lengths, mode="economic", pivoting=True)
        else:
            q = np.empty((len(rows), 0))
            r = np.empty((0, room.size))
            order = np.arange(room.size)
        rank = int(np.sum(np.abs(np.diag(r)) > 1e-12))
        inverse = room[order[:rank], None] * np.linalg.inv(r[:rank, :rank])
        self.basics = self.free[order[:rank]]
        self.movers = self.free[order[rank:]]
        self.response = -(inverse @ r[:rank, rank:] / room[order[rank:]]).T
        self._leveller = inverse @ (q[:, :rank] / lengths).T
        # How much each side feels each mover.
        self._felt = abs(
            self._sides[:, self.movers] + self._sides[:, self.basics] @ sparse.csr_array(self.response.T)
        )

    def _levelled(self, points: Floats) -> Floats:
        points = points.copy()
        points[:, self._held] = self.centre[self._held]
        points[:, self.basics] += (self._levels - points @ self._equalities.T) @ self._leveller.T
        return points

    def pulled_in(self, points: Floats, steps: Floats | None = None) -> Floats:
        """Each row, moved towards the centre until it is inside, with room for these steps of the movers."""
        points = self._levelled(points)
        over = points @ self._sides.T - self._limits
        needed = (
            0.0
            if steps is None or not steps.size
            else 1.01 * (self._felt * steps).max(axis=1).toarray().ravel()
        )
        shares = np.where(over + needed > 0, (over + needed) / np.maximum(over + self._clearance, 1e-300), 0)
        return self._box.clip(
            points + np.minimum(shares.max(axis=1, initial=0), 1)[:, None] * (self.centre - points)
        )

    def longest_steps(self) -> Floats:
        """How far each mover can go from the centre, either way."""
        crowding = (sparse.diags_array(1 / self._clearance) @ self._felt).tocsc()
        return (
            1 / np.maximum(crowding.max(axis=0).toarray().ravel(), 1e-300)
            if self.movers.size
            else np.empty(0)
        )

    def move_within(self, members: Ints, rng: np.random.Generator) -> Floats:
        """A random move of these variables, under half the way from the centre to a side. It may be 0."""
        rows = self._equalities[:, members].toarray() * self._scale[members]
        draw = rng.normal(size=members.size)
        move = np.zeros(self.centre.size)
        if rows.size:
            draw -= np.linalg.lstsq(rows, rows @ draw)[0]
        if np.abs(draw).max(initial=0) > 1e-6:
            move[members] = draw * self._scale[members] / np.abs(draw).max()
        return move * 0.45 / max(1, (np.abs(self._sides @ move) / self._clearance).max(initial=0))
