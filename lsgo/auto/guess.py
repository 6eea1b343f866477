"""The default's grouping, held as a guess that the run goes on testing."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.default.hybrid import Structure, find_structure, is_contradicted, with_sparse_links
from lsgo.grouping.stage import undivided
from lsgo.kernels.compiled import Ints
from lsgo.numerics.noise import Noise
from lsgo.problem.decomposition import Decomposition
from lsgo.solvers.part import Part

_SHARE, _SHARE_IF_ROUGH = 0.12, 0.06  # of the budget that is left
_LEAST, _LEAST_IF_BLURRED = 4, 30  # evaluations per variable that make grouping worth a try


class Guess:
    """Starts from `given`, or groups by itself and tells `report` each result.

    Attributes:
        found: the decomposition.
        sparse: the variables of which it holds every link.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        given: Decomposition | None,
        rng: np.random.Generator,
        report: Callable[[Decomposition], None],
        is_blurred: bool,
        is_rough: bool,
    ) -> None:
        """`is_blurred`: noise or plateaus would spoil the tests. `is_rough`: links would be worth little."""
        self._evaluator, self._rng, self._report = evaluator, rng, report
        self._structure: Structure | None = None
        self._tested_at = self._glance_due = self._test_due = math.inf
        self._share = _SHARE_IF_ROUGH if is_rough else _SHARE
        allowance, least = self._share * evaluator.remaining, _LEAST_IF_BLURRED if is_blurred else _LEAST
        if given is not None:
            self.found, self.sparse = with_sparse_links(evaluator, given, rng, allowance * (not is_blurred))
            self._try_located_optima()
        elif allowance > least * evaluator.free_count + 40:
            self._adopt(self._group())
        else:
            self.found, self.sparse = undivided(evaluator, "auto"), np.zeros(evaluator.everything.size, bool)
            report(self.found)

    def is_mended(self, noise: Noise, last_part: Part) -> bool:
        """Whether the grouping has just proved wrong, and been replaced.

        Links that round-off hid while f was large show once it has fallen. So while there is progress, a
        glance of a few evaluations looks for them often, and a full test of about 3n now and then.
        """
        evaluator, structure, n = self._evaluator, self._structure, self._evaluator.free_count
        if last_part.separable and last_part.refuted:
            variables = np.intersect1d(self.found.separable, evaluator.box.free)
            self.found, self.sparse[variables] = _joined(self.found, variables), False
            return not structure or self._adopt(
                Structure(self.found, _joined(structure.additive, variables), self.sparse)
            )
        if structure is None:
            return False
        if evaluator.nfev < min(self._glance_due, self._test_due) or evaluator.best_value == self._tested_at:
            return False
        self._glance_due = max(self._glance_due, 1.2 * evaluator.nfev + 200)
        if any(group.size == n for group in structure.additive.groups):  # no link can be missing
            self._glance_due = self._test_due = math.inf
        elif evaluator.nfev >= self._test_due or is_contradicted(evaluator, structure, noise, self._rng):
            again = self._group()
            # A test that was cut short lumps together what it had not reached.
            is_sound = again.additive.complete or (not structure.additive.complete and not evaluator.ending)
            if is_sound and not np.array_equal(again.additive.labels, structure.additive.labels):
                return self._adopt(again)
            if evaluator.nfev < self._test_due:  # the glance misleads here
                self._glance_due = math.inf
            self._tested_at, self._test_due = evaluator.best_value, 1.25 * evaluator.nfev + 60 * n
        return False

    def _group(self) -> Structure:
        evaluator = self._evaluator
        evaluator.stage = "grouping"
        structure = find_structure(evaluator, self._rng, self._share * evaluator.remaining, self._structure)
        evaluator.stage = "optimising"
        return structure

    def _adopt(self, structure: Structure) -> bool:
        evaluator, n = self._evaluator, self._evaluator.free_count
        self._structure, self.found, self.sparse = structure, structure.found, structure.sparse
        self._report(self.found)
        self._try_located_optima()
        self._tested_at = evaluator.best_value
        self._glance_due, self._test_due = float(evaluator.nfev + n), 1.25 * evaluator.nfev + 100 * n
        return True

    def _try_located_optima(self) -> None:
        evaluator, found = self._evaluator, self.found
        if found.context is not None and found.separable.size:
            located = evaluator.box.clip(found.context)[None, found.separable]
            evaluator(evaluator.best_x, found.separable, located)


def _joined(known: Decomposition, variables: Ints) -> Decomposition:
    """With these variables, and the groups that they are in, as one group."""
    labels = known.labels
    labels[np.isin(labels, labels[variables])] = labels[variables].min()
    partition = Decomposition.from_labels(labels)
    return dataclasses.replace(known, separable=partition.separable, groups=partition.groups)
