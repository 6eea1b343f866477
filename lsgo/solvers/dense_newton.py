"""L-BFGS that buys a whole finite-difference Hessian, once that promises to cost less than going on without.

A Hessian of d variables costs as much as d/2 gradients, where L-BFGS needs several times d of them to learn an
ill-conditioned one. Between Hessians it takes L-BFGS steps that start from the last one.
"""

import numpy as np

from lsgo.kernels.compiled import Flags, Floats
from lsgo.numerics.steps import Steps
from lsgo.solvers.differences import Differences
from lsgo.solvers.lbfgs import ROUGH, Descent, descend
from lsgo.solvers.line_search import line_search
from lsgo.solvers.sparse_newton import mixed_differences
from lsgo.solvers.subproblem import Solver, Subproblem

_MOST_VARIABLES = 2500  # the eigenvectors then take seconds
_FEWEST_VARIABLES = 8  # with fewer, L-BFGS learns the Hessian as quickly
# The budget of a subproblem, in Hessians, from which it buys one at all, and from which it does so at once.
_AFFORDABLE = 2.2
_CHEAP = 30
_WAIT = 0.25  # iterations per variable, before a Hessian that is not cheap, and at least between two
_PERIOD = 0.75  # the same, at most
_FLATTEST = 1e-9  # of the largest eigenvalue, after scaling: about what the differences resolve


class DenseHessian:
    """The inverse of a measured Hessian, with its curvature along the gradient taken from a line search.

    An increasing outer function changes the Hessian only by a factor and a multiple of the gradient's outer
    product. So this finds the Newton step of the inner function, even at a cone or where f is concave.

    Attributes:
        gradient: the one at the point of the next measurement.
        age: the iterations since the last measurement.
        factor: scales the inverse, as the Hessian of a root grows toward its minimum.
    """

    def __init__(self, part: Subproblem) -> None:
        self._part = part
        self.period = round(_PERIOD * part.size)
        self.gradient = np.zeros(part.size)
        self.age = np.inf
        self.factor = 1.0
        self.inverse = np.eye(part.size)
        self._free = np.ones(part.size, bool)
        self._reduced = self.inverse

    def measure(self, x: Floats, value: float, differences: Differences) -> Steps[None]:
        part = self._part
        if self.age < _WAIT * part.size:  # the descent also asks after each failure, and each move by others
            return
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
            found = yield from line_search(part, x, -length * step * differences.width, value, -length * descent)
            length *= found.length if found.is_kinked else found.aim or 1 / length
            inverse += (length - 1) / descent * np.outer(step, step)
        self.inverse = self._reduced = inverse
        self._free = np.ones(part.size, bool)
        self.factor = 1.0

    def solve(self, vector: Floats, free: Flags) -> Floats:
        if not np.array_equal(free, self._free):  # the inverse of a block is a Schur complement of the inverse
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


class _Descent(Descent):
    _dense: DenseHessian | None = None

    def iterate(self) -> Steps[float]:
        if self._dense is None and self._deserves_hessian():
            self.hessian = self._dense = DenseHessian(self.part)
            self.age = np.inf
            self.failures = 0
            if not self.iterations:  # the steps of second differences need a first idea of the curvature
                yield from self.differences.gradient(self.x, self.value, central=True)
        return (yield from super().iterate())

    def _deserves_hessian(self) -> bool:
        part = self.part
        cost = part.size * (part.size + 3) / 2
        is_suitable = part.independent and part.integer is None and part.noise.is_round_off
        if not (is_suitable and _FEWEST_VARIABLES <= part.size <= _MOST_VARIABLES):
            return False
        if part.remaining < _AFFORDABLE * cost:
            return False
        is_cheap = _CHEAP * cost < part.budget and not part.is_whole and not part.is_known_rugged
        return is_cheap or (self.iterations > _WAIT * part.size and self.roughness < ROUGH)

    def _remember(self, gradient: Floats) -> None:
        stored = self.stored
        super()._remember(gradient)
        if (dense := self._dense) is None:
            return
        dense.gradient = gradient
        dense.age += 1
        if self.stored > stored:
            row = stored % len(self.steps)
            change = self.changes[row]
            factor = (self.steps[row] @ change) / (change @ dense.inverse @ change)
            dense.factor = float(factor) if 0 < factor < np.inf else dense.factor


LBFGS_THEN_NEWTON = Solver(lambda part: descend(_Descent(part)), is_local=True)
