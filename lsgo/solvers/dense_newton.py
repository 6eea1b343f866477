"""L-BFGS that buys a whole finite-difference Hessian, once that promises to cost less than going on without.

A Hessian of d variables costs as much as d/2 gradients, where L-BFGS needs several times d of them to learn
an ill-conditioned one. Between Hessians it takes L-BFGS steps that start from the last one.
"""

import numpy as np

from lsgo.kernels.compiled import Flags, Floats
from lsgo.numerics.steps import Steps
from lsgo.solvers.differences import Differences
from lsgo.solvers.lbfgs import ROUGH, Descent, descend
from lsgo.solvers.line_search import Step, line_search
from lsgo.solvers.sparse_newton import mixed_differences
from lsgo.solvers.subproblem import Ask, Solver, Subproblem

_MOST_VARIABLES = 2500  # the eigenvectors then take seconds
_FEWEST_VARIABLES = 8  # with fewer, L-BFGS learns the Hessian as quickly
# The budget of a subproblem, in Hessians, from which it buys one at all, and from which it does so at once.
_AFFORDABLE = 2.2
_CHEAP = 30
_WAIT = 0.25  # iterations per variable, before a Hessian that is not cheap, and at least between two
_PERIOD = 0.75  # the same, at most
_EARLY = (1, 2)  # the iterations after which a cheap one is considered
_STEADY = 0.05  # the typical relative change of its diagonal, up to which a Hessian is taken to last
_SHARPENINGS = 5  # rounds of four trials
_FLATTEST = 1e-9  # of the largest eigenvalue, after scaling: about what the differences resolve


class DenseHessian:
    """The inverse of a measured Hessian, with its curvature along the gradient taken from a line search.

    An increasing outer function changes the Hessian only by a factor and a multiple of the gradient's outer
    product. So this finds the Newton step of the inner function, even at a cone or where f is concave.

    Attributes:
        gradient: the one at the point of the next measurement.
        age: the iterations since the last measurement.
        factor: scales the inverse, as the Hessian of a root grows toward its minimum.
        is_outdated: the diagonal has changed too much for another measurement to pay.
    """

    def __init__(self, part: Subproblem) -> None:
        self._part = part
        self.period = round(_PERIOD * part.size)
        self.gradient = np.zeros(part.size)
        self.age = np.inf
        self.factor = 1.0
        self.is_outdated = False
        self._diagonal = np.zeros(part.size)
        self.inverse = np.eye(part.size)
        self._free = np.ones(part.size, bool)
        self._reduced = self.inverse

    def measure(self, x: Floats, value: float, differences: Differences) -> Steps[None]:
        part = self._part
        if self.age < _WAIT * part.size:  # the descent also asks after each failure, and each move by others
            return
        self.is_outdated = self.age < np.inf and not _is_steady(self._diagonal, differences.curvature)
        if self.is_outdated:
            return
        self._diagonal = differences.curvature
        self.age = 0
        pairs = np.column_stack(np.triu_indices(part.size, 1))
        matrix = np.diag(differences.curvature)
        mixed = yield from mixed_differences(x, value, differences, pairs)
        matrix[pairs[:, 0], pairs[:, 1]] = matrix[pairs[:, 1], pairs[:, 0]] = mixed
        inverse, length = _stiffened_inverse(matrix, self.gradient)
        step = inverse @ self.gradient
        descent = float(step @ self.gradient)
        if 0 < descent < np.inf:
            length = min(length, 1 / np.abs(step).max())
            found = yield from line_search(
                part, x, -length * step * differences.width, value, -length * descent
            )
            length *= found.length if found.is_kinked else found.aim or 1 / length
            inverse += (length - 1) / descent * np.outer(step, step)
        self.inverse = self._reduced = inverse
        self._free = np.ones(part.size, bool)
        self.factor = 1.0

    def solve(self, vector: Floats, free: Flags) -> Floats:
        if not np.array_equal(free, self._free):
            # The inverse of a block is a Schur complement of the inverse.
            held = self.inverse[~free]
            self._reduced = self.inverse - held.T @ np.linalg.lstsq(held[:, ~free], held, rcond=None)[0]
            self._free = free
        return self.factor * free * (self._reduced @ (vector * free))


def _stiffened_inverse(matrix: Floats, gradient: Floats) -> tuple[Floats, float]:
    """A positive definite inverse, after the gradient's outer product has been added to the matrix.

    It comes with the factor by which that has shortened the Newton step, or inf if there was no such step.
    """
    strength = np.abs(matrix).max(axis=1) * _FLATTEST + np.abs(matrix.diagonal())
    scales = np.where(strength > 0, strength, strength.max() or 1.0) ** -0.5
    along = gradient * scales
    along = along / (np.linalg.norm(along) or 1.0)
    scaled = np.nan_to_num(matrix * scales * scales[:, None])
    stiffness = float(np.linalg.norm(scaled)) or 1.0
    values, vectors = np.linalg.eigh(scaled + stiffness * np.outer(along, along))
    values = np.maximum(np.abs(values), _FLATTEST * stiffness)
    inverse = (vectors / values) @ vectors.T
    left = 1 - stiffness * float(along @ inverse @ along)
    return inverse * scales * scales[:, None], 1 / left if left > 0 else np.inf


def _sharpened(part: Subproblem, origin: Floats, direction: Floats, step: Step) -> Steps[Step]:
    """A Newton step on a cone passes close to its tip, which is worth locating."""
    length = step.length
    value = step.value
    reach = length
    for _ in range(_SHARPENINGS):
        trials = length + reach * np.array([-2, -1, 1, 2]) / 3
        values = yield Ask(part.box.clip(origin + trials[:, None] * direction))
        if values.min() < value:
            length = float(trials[values.argmin()])
            value = float(values.min())
        reach /= 3
    return step._replace(length=length, value=value, aim=length)


def _is_steady(before: Floats, after: Floats) -> bool:
    """Whether two diagonals of the Hessian agree, but for a factor."""
    with np.errstate(all="ignore"):
        ratios = np.nan_to_num(after / before, posinf=0.0, neginf=0.0)
    typical = np.median(ratios)
    return bool(np.median(np.abs(ratios - typical)) < _STEADY * typical)


class _Descent(Descent):
    """A Hessian pays only if it still holds some iterations later. Its diagonal tells that for far less."""

    def __init__(self, part: Subproblem) -> None:
        super().__init__(part)
        self._dense: DenseHessian | None = None
        self._diagonal = np.zeros(part.size)
        self._compared_at = 0

    def iterate(self) -> Steps[float]:
        if self._dense and self._dense.is_outdated:
            self.hessian = self._dense = None
            self.inverse.forget()
            self._compared_at = self.iterations
        is_due = self._dense is None and self._may_buy_hessian()
        if is_due:
            self.age = np.inf
        gain = yield from super().iterate()
        if is_due and _is_steady(self._diagonal, self.differences.curvature):
            self.hessian = self._dense = DenseHessian(self.part)
            self.age = np.inf
            self.failures = 0
        if is_due or self.iterations == 1 or self.hessian:
            self._diagonal = self.differences.curvature
            self._compared_at = self.iterations
        return gain

    def _search(self, direction: Floats, value: float, slope: float) -> Steps[Step]:
        step = yield from super()._search(direction, value, slope)
        if self._dense and step.length and (step.is_kinked or not step.is_parabolic):
            return (yield from _sharpened(self.part, self.x, direction, step))
        return step

    def _may_buy_hessian(self) -> bool:
        part = self.part
        cost = part.size * (part.size + 3) / 2
        is_suitable = part.independent and part.integer is None and part.noise.is_round_off
        if not (is_suitable and _FEWEST_VARIABLES <= part.size <= _MOST_VARIABLES):
            return False
        if part.remaining < _AFFORDABLE * cost:
            return False
        is_cheap = _CHEAP * cost < part.budget and not part.is_whole and not part.is_known_rugged
        has_waited = self.iterations - self._compared_at > _WAIT * part.size
        return (is_cheap and self.iterations in _EARLY) or (has_waited and self.roughness < ROUGH)

    def _remember(self, gradient: Floats) -> None:
        stored = self.inverse.stored
        super()._remember(gradient)
        if (dense := self._dense) is None:
            return
        dense.gradient = gradient
        dense.age += 1
        if self.inverse.stored > stored:
            row = stored % len(self.inverse.steps)
            change = self.inverse.changes[row]
            factor = (self.inverse.steps[row] @ change) / (change @ dense.inverse @ change)
            dense.factor = float(factor) if 0 < factor < np.inf else dense.factor


LBFGS_THEN_NEWTON = Solver(lambda part: descend(_Descent(part)), is_local=True)
