"""L-BFGS's model of the inverse Hessian: pairs of steps and changes of the gradient, and a starting matrix.

All is in fractions of each range.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lsgo.kernels.compiled import Flags, Floats
from lsgo.numerics.two_loop import apply_inverse_hessian, newest_first, oldest_first
from lsgo.solvers.differences import inverse_scales
from lsgo.solvers.subproblem import Subproblem

# Pairs for each variable. An ill-conditioned f needs many, but old ones mislead where the Hessian changes.
_PAIRS_EACH = 1.5
_PAIRS_EACH_IF_COMPARED = 3.0  # with a short memory beside it
_LARGEST_UNCOMPARED = 20  # variables, for which a second line search would outweigh the gradient
_COMPARED_AFTER = 24  # pairs
_FEWEST_PAIRS = 8
_MOST_PAIRS = 1500
_MEMORY_FLOATS = 1e7  # for all the subproblems together
_KEPT_EVIDENCE = 0.8  # at each new pair
_FEWEST_FOR_DOUBT = 40  # variables. Among fewer, the pairs soon make up for any start
_EXPLAINED = 0.25  # of a typical variable's curvature, by a few pairs
# With a line search, a step that is too long costs less than one too short. A kink shortens the next one.
_BOLDNESS = 2.0
_GREAT_BOLDNESS = 6.0


class Variant(NamedTuple):
    """A way to get a direction from the pairs."""

    uses_diagonal: bool
    is_short: bool = False  # it uses only the newest few


class InverseHessian:
    """Attributes:
    stored: the pairs so far. The newest are kept, in a ring.
    """

    def __init__(self, part: Subproblem) -> None:
        size = part.size
        each = _PAIRS_EACH_IF_COMPARED if size > _LARGEST_UNCOMPARED else _PAIRS_EACH
        affordable = _MEMORY_FLOATS / part.evaluator.everything.size
        capacity = max(_FEWEST_PAIRS, int(min(each * size, affordable, _MOST_PAIRS)))
        self.steps, self.changes = np.empty((2, capacity, size))  # s and y
        self.stored = 0
        self._diagonal = np.ones(size)
        self._typical = 1.0  # entry of that
        self._identity = (part.units / part.box.width) ** 2
        self._identity /= _geometric_mean(self._identity)
        self._evidence = 0.0  # that the measured diagonal is a better start than the identity
        self._explained = np.zeros(size)
        self._is_diagonal_doubtful = False

    def rescale(self, curvature: Floats) -> None:
        self._diagonal = inverse_scales(curvature)
        self._typical = 1.0 if math.isnan(self._diagonal[0]) else _geometric_mean(self._diagonal)

    def doubt_diagonal(self) -> None:
        self._is_diagonal_doubtful |= self._diagonal.size >= _FEWEST_FOR_DOUBT

    def forget(self) -> None:
        self.stored = 0

    def remember(self, step: Floats, change: Floats, iterations: int) -> None:
        row = self.stored % len(self.steps)
        self.steps[row] = step
        self.changes[row] = change
        self.stored += 1
        # The better start makes a step and its change of the gradient more nearly parallel.
        plain, scaled = (
            step**2 @ (1 / each) * (change**2 @ each) for each in (self._identity, self._diagonal)
        )
        fit = float(np.log(plain / scaled))
        self._evidence = _KEPT_EVIDENCE * self._evidence + (fit if math.isfinite(fit) else 0.0)
        # A few stiff directions that all variables share can pass for scales of their own, and steps that
        # follow such scales seem to confirm them. The sign is that a few pairs explain much of the diagonal.
        is_early = step.size >= _FEWEST_FOR_DOUBT and iterations <= step.size / 10
        if is_early and (bend := step @ change) > 0:
            self._explained += change**2 / bend * self._diagonal
            self._is_diagonal_doubtful |= bool(np.median(self._explained) > _EXPLAINED)

    @property
    def variants(self) -> list[Variant]:
        """Those that are worth a line search each. The first is the usual one."""
        if self._is_diagonal_doubtful:
            variants = [Variant(uses_diagonal=False), Variant(uses_diagonal=True)]
        else:
            variants = [Variant(uses_diagonal=self._evidence >= 0 or not self.stored)]
        return variants + [variants[0]._replace(is_short=True)] * self._is_long

    @property
    def _is_long(self) -> bool:
        count, size = self.steps.shape
        return min(self.stored, count) > _COMPARED_AFTER and size > _LARGEST_UNCOMPARED

    def direction(self, gradient: Floats, free: Flags, variant: Variant, is_kinked: bool) -> Floats:
        pairs = self.steps, self.changes, self.stored
        if variant.is_short:
            newest = np.arange(self.stored - _FEWEST_PAIRS, self.stored) % len(self.steps)
            pairs = self.steps[newest], self.changes[newest], _FEWEST_PAIRS
        start = self._diagonal
        if not variant.uses_diagonal:
            start = self._identity * (self._typical if self.stored else np.nan)
        boldness = _GREAT_BOLDNESS if is_kinked or self._is_long else _BOLDNESS
        direction = -gradient * free
        scratch = np.empty((2, len(self.steps)))
        apply_inverse_hessian(*pairs, start, free.astype(float), scratch, direction, boldness)
        return direction

    def direction_from(
        self, solve: Callable[[Floats, Flags], Floats], gradient: Floats, free: Flags
    ) -> Floats:
        """With a measured Hessian for the start."""
        scratch = np.empty((2, len(self.steps)))
        direction = -gradient * free
        newest_first(self.steps, self.changes, self.stored, free.astype(float), scratch, direction)
        direction = solve(direction, free)
        oldest_first(self.steps, self.changes, self.stored, free.astype(float), scratch, direction)
        return direction


def _geometric_mean(values: Floats) -> float:
    return math.exp(np.log(values).sum() / values.size)
