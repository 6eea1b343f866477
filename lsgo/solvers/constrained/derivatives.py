"""Derivatives of the objective and of all constraints, from one shared set of differences."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsgo.evaluation.vectors import Point
from lsgo.kernels.compiled import EPS, Floats, Ints
from lsgo.numerics.noise import noise_along_lines
from lsgo.solvers.constrained.interior import Inside
from lsgo.solvers.constrained.space import Space, Visit
from lsgo.sparsity.jacobian import Differencer, shifted
from lsgo.sparsity.pattern import Sparse
from lsgo.sparsity.probing import random_steps

_SPANS = (1e-10, 1e-8, 1e-6, 1e-4, 1e-2)  # of the way to another point
_DEVIATIONS = 2.0  # in an output's noise
_REACH = 0.15  # of a variable's scale: the move that shows who reads it


class Derivatives(NamedTuple):
    """A row for the objective and for each nonlinear constraint, and a column for each variable.

    For a fit, `gauss_newton` is the matrix whose square is the Gauss-Newton Hessian of the cost.
    """

    first: sparse.csr_array
    second: sparse.csr_array | None = None
    gauss_newton: Sparse = None


def row_noise(space: Space, at: Visit, towards: Floats, rng: np.random.Generator) -> Floats:
    """Of each output. The line grows while the objective is unchanged."""
    estimate = noise_along_lines(space.rows_at, at.point, towards - at.point, _SPANS, rng, slice(1))
    return np.maximum(
        _DEVIATIONS * estimate.deviations, EPS * np.abs(np.nan_to_num(at.row, posinf=0, neginf=0))
    )


class Differences:
    """Chooses each variable's step from the noise and from the curvature that it last saw.

    Under `keep_feasible` it moves along the equalities, from a point a little inside the inequalities. The
    basic variables then have slopes of 0, which is right for every step that keeps the equalities.

    Attributes:
        noise: of each output.
    """

    def __init__(self, space: Space, free: Ints, inside: Inside | None, rng: np.random.Generator) -> None:
        self._space = space
        self._free = free
        self._inside = inside
        self._rng = rng
        self._movers = inside.movers if inside else free
        self._longest = 0.1 * inside.longest_steps() if inside else space.box.width[free] / 4
        self._sharpness = np.zeros(self._movers.size)  # curvature over noise, in the output where it is most
        self._deviations = self._sizes = self._heard_at = self.noise = np.empty(0)
        self._last: tuple[Point, Sparse, Floats] | None = None  # a base, its Jacobian, and the steps

    def measure_noise(self, at: Visit) -> None:
        """Measure the noise."""
        space = self._space
        if self._inside:
            towards = self._inside.centre + self._inside.move_within(self._free, self._rng)
        else:
            towards = at.point.copy()
            shares = self._rng.uniform(0.2, 0.5, self._free.size)
            towards[self._free] += shares * (space.box.inward(at.point) * space.scale(at.point))[self._free]
        self._deviations = self.noise = row_noise(space, at, towards, self._rng)
        self._heard_at = _sizes(at.row)
        self._sizes = np.maximum(self._sizes, self._heard_at) if self._sizes.size else self._heard_at

    def is_stale(self, row: Floats) -> bool:
        """Noise is mostly a share of the value."""
        return bool(abs(row[0]) < 1e-3 * self._heard_at[0])

    def measure(self, at: Visit, with_curvature: bool) -> Derivatives:
        point = at.point
        scale = self._space.scale(point)[self._movers]
        shares = np.where(self._sizes > 0, self._deviations / self._sizes, 0)
        coarseness = np.clip(shares.max(), EPS, 1e-3)
        second = None
        for _ in range(3 * with_curvature):
            widest = scale * coarseness**0.25
            steps = self._steps(point, 1e3, widest)
            first, second, gauss_newton = self._differences(at, steps, is_central=True)
            assert second is not None
            self._weigh(at, first)
            self._sharpness = (abs(second).T / self.noise).max(axis=1).toarray().ravel()[self._movers]
            if (self._steps(point, 1e3, widest) > 1e-3 * steps).all():
                break
        if not with_curvature or self._inside:  # there, the long steps took the base too far inside
            steps = self._steps(point, 2, scale * 10 * coarseness**0.5)
            first, _, gauss_newton = self._differences(at, steps, is_central=False)
            self._weigh(at, first)
        return Derivatives(
            *(None if each is None else each[:, self._free] for each in (first, second, gauss_newton))
        )

    def finds_new_dependence(self) -> bool:
        """Test the last Jacobian on a move of all variables, and mend the pattern if it fails."""
        space = self._space
        if space.tracker is None or space.tracker.is_plain or self._last is None:
            return False
        base, jacobian, steps = self._last
        moved = shifted(space.box, base.x, random_steps(steps, self._rng))
        trial = Point(moved, space.vector(moved))
        inner = base._replace(x=space.to_inner(base.x))
        reach = space.inner_reach(base.x, _REACH)
        return space.tracker.mend_if_surprised(
            jacobian, inner, trial, moved - base.x, 0.02, reach, space.deviations
        )

    def _weigh(self, at: Visit, first: sparse.csr_array) -> None:
        """An output near 0 may be the difference of large terms, and has their round-off."""
        squares = first.power(2)
        self._sizes = _sizes(at.row) + np.sqrt(squares @ self._space.scale(at.point) ** 2)
        round_off = EPS * (_sizes(at.row) + np.sqrt(squares @ at.point**2))
        self.noise = np.maximum(self._deviations, round_off) + 1e-150

    def _steps(self, point: Floats, factor: float, widest: Floats) -> Floats:
        """Such that curvature makes `factor`² times the noise."""
        least = 64 * np.spacing(np.abs(point[self._movers])) + 1e-7 * widest
        fitting = np.clip(factor / np.sqrt(self._sharpness), least, np.maximum(least, widest))
        return np.minimum(fitting, self._longest)

    def _differences(self, at: Visit, mover_steps: Floats, is_central: bool) -> Derivatives:
        """Of each term where they have a pattern or a loss, and otherwise of their sum."""
        space = self._space
        point, row = at
        if self._inside and ((pulled := self._inside.pulled_in(point[None], mover_steps)[0]) != point).any():
            point = pulled
            row = space.row(pulled)
        steps = np.zeros(point.size)
        steps[self._movers] = mover_steps
        base = Point(point, space.vector(point) if space.has_terms else row)
        differencer = Differencer(self._outputs, space.box)
        if space.tracker:
            differencer = space.tracker.applied_to(differencer)
        second = None
        if is_central:
            first, second = differencer.central(base, steps)
        else:
            first = differencer.forward(base, shifted(space.box, point, steps))
        self._last = base, first, steps
        if space.loss and self._movers.size == space.box.free.size:
            space.note_jacobian(point, first)
        gauss_newton = None
        if space.has_terms:
            first, second, gauss_newton = _of_their_sum(space, base.terms, first, second)
        if second is not None:
            second = sparse.coo_array(second)
            second.data *= np.abs(second.data) * steps[second.col] ** 2 > 10 * self.noise[second.row]
            second = second.tocsr()
        return Derivatives(sparse.csr_array(first), second, gauss_newton)

    def _outputs(self, context: Floats, indices: Ints, block: Floats) -> Floats:
        if (inside := self._inside) and inside.basics.size:
            places = np.zeros(context.size, np.int64)
            places[self._movers] = np.arange(self._movers.size)
            basics = (
                context[inside.basics] + (block - context[indices]) * inside.response[places[indices[:, 0]]]
            )
            block = np.hstack([block, basics])
            indices = np.hstack([indices, np.tile(inside.basics, (len(indices), 1))])
        return (self._space.vectors if self._space.has_terms else self._space.rows)(context, indices, block)


def _sizes(row: Floats) -> Floats:
    return np.abs(np.nan_to_num(row, posinf=0.0, neginf=0.0))


def _of_their_sum(
    space: Space, vector: Floats, first: Sparse, second: Sparse
) -> tuple[Sparse, Sparse, Sparse]:
    """The chain rule, from the derivatives of the terms or residuals to those of the objective."""
    count = space.evaluator.sizes[0]
    first = sparse.csr_array(first)
    slopes = np.ones(count)
    gauss_newton = None
    if space.loss:
        slope, curvature = space.loss.weights(vector[:count])
        slopes = slope * vector[:count]
        gauss_newton = sparse.csr_array(first[:count] * np.sqrt(np.maximum(curvature, 0.3 * slope))[:, None])

    def stacked(of_objective: Floats, matrix: Sparse) -> Sparse:
        return sparse.vstack([sparse.csr_array(of_objective[None]), matrix[count:]], format="csr")

    if second is not None:
        second = sparse.csr_array(second)
        squares = 0.0 if gauss_newton is None else gauss_newton.power(2).sum(axis=0)
        second = stacked(slopes @ second[:count] + squares, second)
    return stacked(slopes @ first[:count], first), second, gauss_newton
