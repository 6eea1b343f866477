"""Derivatives of the objective and of all constraints, from one shared set of differences."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsgo.constraints.inside import Inside
from lsgo.constraints.space import Space
from lsgo.kernels.compiled import EPS, Floats, Ints
from lsgo.problem.blocks import chunks, rows_that_fit

_TICKS = np.array([0, 3, 7, 10, 16, 19, 25, 29.0])


class Slopes(NamedTuple):
    """A row for the objective and for each nonlinear constraint, and a column for each variable."""

    first: sparse.csr_array
    second: sparse.csr_array | None = None


def measure_noise(space: Space, point: Floats, row: Floats, towards: Floats) -> Floats:
    """Each output's scatter about a parabola along a short line, which grows while the value is unchanged."""
    basis = np.linalg.qr(np.vander(_TICKS, 3))[0]
    for span in (1e-10, 1e-8, 1e-6, 1e-4, 1e-2):
        points = point + (span * _TICKS[1:] / _TICKS[-1])[:, None] * (towards - point)
        changes = np.vstack([0 * row, np.nan_to_num(space.rows_at(points) - row)])
        if np.unique(changes[:, 0]).size > 3:
            break
    scatter = np.linalg.norm(changes - basis @ (basis.T @ changes), axis=0)
    return np.maximum(scatter, EPS * np.abs(row))


class Differences:
    """Chooses each variable's step from the noise and from the curvature that it last saw.

    Under `keep_feasible` it moves along the equalities, from a point a little inside the inequalities. The
    basic variables then have slopes of 0, which is right for every step that keeps the equalities.

    Attributes:
        noise: of each output.
    """

    def __init__(self, space: Space, free: Ints, inside: Inside | None, rng: np.random.Generator) -> None:
        self._space, self._free, self._inside, self._rng = space, free, inside, rng
        self._movers = inside.movers if inside else free
        self._longest = 0.1 * inside.longest_steps() if inside else space.box.width[free] / 4
        self._sharpness = np.zeros(self._movers.size)  # curvature over noise, in the output where it is most
        self._scatter = self._sizes = self._heard_at = self.noise = np.empty(0)

    def listen(self, point: Floats, row: Floats) -> None:
        """Measure the noise."""
        space, free, towards = self._space, self._free, point.copy()
        if self._inside:
            towards = self._inside.centre + self._inside.move_within(free, self._rng)
        else:
            shares = self._rng.uniform(0.2, 0.5, free.size)
            towards[free] += shares * (space.box.inward(point) * space.scale(point))[free]
        self._scatter = self.noise = measure_noise(space, point, row, towards)
        self._heard_at = np.abs(row)
        self._sizes = np.maximum(self._sizes, self._heard_at) if self._sizes.size else self._heard_at

    def is_stale(self, row: Floats) -> bool:
        """Noise is mostly a share of the value."""
        return bool(abs(row[0]) < 1e-3 * self._heard_at[0])

    def measure(self, point: Floats, row: Floats, with_curvature: bool) -> Slopes:
        scale, second = self._space.scale(point), None
        shares = np.where(self._sizes > 0, self._scatter / self._sizes, 0)
        coarseness = np.clip(shares.max(), EPS, 1e-3)
        for _ in range(3 * with_curvature):
            widest = scale[self._movers] * coarseness**0.25
            steps = self._steps(point, 1e3, widest)
            first, second = self._differences(point, row, steps, count=2)
            self._weigh(point, row, first)
            self._sharpness = (abs(second).T / self.noise).max(axis=1).toarray().ravel()[self._movers]
            if (self._steps(point, 1e3, widest) > 1e-3 * steps).all():
                break
        if not with_curvature or self._inside:  # there, the long steps took the base too far inside
            steps = self._steps(point, 2, scale[self._movers] * 10 * coarseness**0.5)
            first = self._differences(point, row, steps, count=1)[0]
            self._weigh(point, row, first)
        return Slopes(first[:, self._free], None if second is None else second[:, self._free])

    def _weigh(self, point: Floats, row: Floats, first: sparse.csr_array) -> None:
        """An output near 0 may be the difference of large terms, and has their round-off."""
        scale = self._space.scale(point)
        self._sizes = np.abs(row) + np.sqrt(first.power(2) @ scale**2)
        self.noise = (
            np.maximum(self._scatter, EPS * (np.abs(row) + np.sqrt(first.power(2) @ point**2))) + 1e-150
        )

    def _steps(self, point: Floats, factor: float, widest: Floats) -> Floats:
        """Such that curvature makes `factor`² times the noise."""
        least = 64 * np.spacing(np.abs(point[self._movers])) + 1e-7 * widest
        return np.minimum(
            np.clip(factor / np.sqrt(self._sharpness), least, np.maximum(least, widest)), self._longest
        )

    def _differences(
        self, point: Floats, row: Floats, steps: Floats, count: int
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        """From `count` points for each mover: on both sides if there is room, and else on one."""
        space, movers = self._space, self._movers
        if self._inside and ((base := self._inside.pulled_in(point[None], steps)[0]) != point).any():
            point, row = base, space.row(base)
        x, (lower, upper) = point[movers], space.box.take(movers)
        near = np.where(x + steps > upper, -steps, steps)
        far = np.where((x - near < lower) | (x - near > upper), 2 * near, -near)
        near, far = (x + near) - x, (x + far) - x
        firsts, seconds = [], []
        basics = self._inside.basics.size if self._inside else 0
        for some in chunks(movers.size, rows_that_fit(4 * (space.width + basics))):
            chosen = np.arange(movers.size)[some]
            a, b = near[some, None], far[some, None]
            if count == 2:
                both = self._moved(point, np.tile(chosen, 2), np.append(a, b)) - row
                near_slope, far_slope = both[: a.size] / a, both[a.size :] / b
                bend = 2 * (near_slope - far_slope) / (a - b)
                slope = np.where(np.isnan(bend), np.fmax(near_slope, far_slope), near_slope - bend * a / 2)
                seconds.append(sparse.csr_array(np.where(np.abs(bend) * a * a > 10 * self.noise, bend, 0)))
            else:
                slope = (self._moved(point, chosen, a[:, 0]) - row) / a
                if (failed := np.isnan(slope[:, 0])).any():
                    slope[failed] = (self._moved(point, chosen[failed], b[failed, 0]) - row) / b[failed]
            firsts.append(sparse.csr_array(np.where(np.isfinite(slope), slope, 0)))
        return self._by_variable(firsts), self._by_variable(seconds)

    def _moved(self, point: Floats, chosen: Ints, steps: Floats) -> Floats:
        indices, moves = self._movers[chosen, None], steps[:, None]
        if self._inside:
            indices = np.hstack([indices, np.tile(self._inside.basics, (chosen.size, 1))])
            moves = np.hstack([moves, moves * self._inside.response[chosen]])
        return self._space.rows(point, indices, point[indices] + moves)

    def _by_variable(self, parts: list[sparse.csr_array]) -> sparse.csr_array:
        shape = self._space.width, self._space.everything.size
        if not parts:
            return sparse.csr_array(shape)
        table = (sparse.vstack(parts) if len(parts) > 1 else parts[0]).tocoo()
        return sparse.csr_array((table.data, (table.col, self._movers[table.row])), shape)
