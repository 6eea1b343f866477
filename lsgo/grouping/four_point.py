"""Criterion 1, the additive test: does moving one set change the effect of moving another?"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.view import View
from lsgo.grouping.tree import Node, Test
from lsgo.kernels.compiled import Flags, Floats, Ints
from lsgo.numerics.noise import Noise
from lsgo.problem.blocks import chunks, rows_that_fit

_SMALL = 0.1  # of all variables

Judge = Callable[[Any, Any, Any, Any], Flags]
"""Takes f at the base, with A moved, with B moved and with both moved, and says whether A and B interact."""


def gap(neither: Any, a_moved: Any, b_moved: Any, both: Any) -> Floats:
    """λ. It is 0 where a value is not finite, since that is no evidence of a link."""
    with np.errstate(invalid="ignore", over="ignore"):
        difference = np.abs((neither - a_moved) - (b_moved - both))
    return np.where(np.isfinite(difference), difference, 0.0)


def largest(*values: Any) -> Floats:
    return np.abs(np.broadcast_arrays(*values)).max(axis=0)


def margin(noise: Noise, doubt: float, neither: Any, a_moved: Any, b_moved: Any, both: Any) -> Floats:
    """The largest λ that is no link: what noise can make, and the share `doubt` of the weaker move."""
    allowed = 2 * noise.tolerance(largest(neither, a_moved, b_moved, both))
    if not doubt:
        return allowed
    with np.errstate(invalid="ignore"):
        of_a = largest(a_moved - neither, both - b_moved)
        of_b = largest(b_moved - neither, both - a_moved)
    return allowed + doubt * np.minimum(of_a, of_b)


def beyond_noise(noise: Noise, doubt: float = 0.0) -> Judge:
    return lambda *values: gap(*values) > margin(noise, doubt, *values)


def moved_points(base: Floats, far: Floats, sets: Sequence[Ints]) -> Floats:
    """A row for each set: `base`, with that set taken from `far`."""
    points = np.repeat(base[None], len(sets), axis=0)
    for point, variables in zip(points, sets, strict=True):
        point[variables] = far[variables]
    return points


class Moves:
    """f with sets of variables moved from `base` to `far`, each set evaluated once."""

    def __init__(self, evaluator: Evaluator, base: Floats, far: Floats) -> None:
        self.evaluator = evaluator
        self.base = base
        self.far = far
        # A set's key is the sum of its members' keys, which needs no sorting and little memory.
        self._keys = np.random.default_rng(0).integers(2**63, size=base.size)
        self._singles: dict[int, float] = {}
        self._sets: dict[int, float] = {}
        self.unmoved = evaluator.value(base)

    def singles(self, variables: Ints) -> Floats:
        keys = self._keys[variables].tolist()
        new = variables[np.array([key not in self._singles for key in keys], bool)]
        values = self.evaluator.singles(self.base, new, self.far[new])
        self._singles.update(zip(self._keys[new].tolist(), values.tolist(), strict=True))
        return np.array([self._singles[key] for key in keys])

    def __call__(self, sets: Sequence[Ints]) -> Floats:
        keys = [int(self._keys[variables].sum()) for variables in sets]
        singles = self._singles
        known = self._sets
        new = {
            key: each for key, each in zip(keys, sets, strict=True) if key not in singles and key not in known
        }
        known.update(zip(new, self._evaluate(list(new.values())).tolist(), strict=True))
        return np.array([singles[key] if key in singles else known[key] for key in keys])

    def _evaluate(self, sets: Sequence[Ints]) -> Floats:
        """Small sets are sent as changes to the base, since whole points would cost n numbers each."""
        sizes = [variables.size for variables in sets]
        if not sets or min(sizes) == 0 or max(sizes) > _SMALL * self.base.size:
            return self.evaluator.generated(
                len(sets), lambda rows: moved_points(self.base, self.far, sets[rows])
            )
        places = np.arange(max(sizes))
        pieces = (sets[rows] for rows in chunks(len(sets), rows_that_fit(places.size)))
        padded = (np.array([variables.take(places, mode="clip") for variables in piece]) for piece in pieces)
        return np.concatenate([self.of_rows(moved) for moved in padded])

    def of_rows(self, moved: Ints) -> Floats:
        """f with each row of variables moved. A row may name a variable twice. Nothing is remembered."""
        moved = np.unique(moved)[None] if len(moved) == 1 else moved
        return self.evaluator(self.base, moved, self.far[moved])

    def effects(self, variables: Ints) -> Floats:
        """How much each changes f on its own. It is 0 where a call failed."""
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(np.abs(self.singles(variables) - self.unmoved), posinf=0.0)

    def seen_through(self, psi: Callable[[Floats], Floats]) -> "Moves":
        """The same moves on ψ(f), with the values of single variables carried over."""
        moves = Moves(View(self.evaluator, psi), self.base, self.far)
        seen = psi(np.array(list(self._singles.values())))
        moves._singles = dict(zip(self._singles, seen.tolist(), strict=True))
        return moves

    def forget_sets(self) -> None:
        self._sets.clear()

    def test(self, targets: Sequence[Ints], judge: Judge) -> Test:
        """The test of nodes against the target set of their search."""

        def linked(nodes: Sequence[Node]) -> Flags:
            searches, owners = np.unique([node.search for node in nodes], return_inverse=True)
            alone = [node.variables for node in nodes]
            joint = [np.concatenate([targets[search], variables]) for search, variables in nodes]
            values = self([*alone, *joint, *(targets[search] for search in searches)])
            b_moved, both, a_moved = np.split(values, [len(nodes), 2 * len(nodes)])
            return judge(self.unmoved, a_moved[owners], b_moved, both)

        return linked
