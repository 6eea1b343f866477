"""The structure of a single value: its groups, held as a hypothesis that the run goes on testing."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from lsgo.grouping.default import hybrid
from lsgo.grouping.outer.detect import Outer
from lsgo.grouping.stage import undivided
from lsgo.kernels.compiled import Floats, Ints
from lsgo.numerics.noise_tracker import NoiseTracker
from lsgo.problem.decomposition import Decomposition
from lsgo.search.inner import InnerSum
from lsgo.search.portfolio import build_arms
from lsgo.search.single_value import SingleValue
from lsgo.search.structure import Arm, Outcome, Plan, Structure
from lsgo.solvers.subproblem import Landscape

_HEAD_START = 30  # evaluations per variable: a budget this small has none to spare for exploring
_SMOOTH_HEAD_START = 100  # L-BFGS needs about so many to show what it can do
_SMOOTH_START = 0.05  # of the budget: where nothing looks rugged, descents are left to finish first
# Shares of the budget that is left, for grouping. Among kinks, links would be worth little.
_SHARE = 0.12
_SHARE_IF_ROUGH = 0.06
# Evaluations per variable that make grouping worth a try. Noise or plateaus would spoil a short test.
_LEAST = 4
_LEAST_IF_BLURRED = 30
_OWN_NOISE = 12  # variables, from which measuring their own noise costs no more than a gradient


class Groups(SingleValue):
    """Starts from the decomposition that is `given`, or groups by itself.

    Attributes:
        found: the decomposition.
        sparse: the variables of which it holds every link.
    """

    def __init__(
        self, opening: SingleValue, given: Decomposition | None, landscape: Landscape, is_blurred: bool
    ) -> None:
        super().__init__(opening.task, opening)
        evaluator = self.evaluator
        self._is_blurred = is_blurred
        self._inner: InnerSum | None = None
        self._tested: hybrid.Structure | None = None
        self._tested_at = self._glance_due = self._test_due = math.inf
        self._share = _SHARE_IF_ROUGH if landscape.is_rough else _SHARE
        allowance = self._share * evaluator.remaining
        is_blurred = is_blurred or landscape.is_flat
        if given is not None:
            allowance = 0.0 if is_blurred else allowance
            self.found, self.sparse = hybrid.with_sparse_links(evaluator, given, self.task.rng, allowance)
            self._try_located_optima()
        elif allowance > (_LEAST_IF_BLURRED if is_blurred else _LEAST) * evaluator.free_count + 40:
            tested = self._group()
            if tested.outer and not self.is_random:
                self._look_through(tested.outer)
            self._adopt(tested)
        else:
            self.found = undivided(evaluator, "auto")
            self.sparse = np.zeros(evaluator.everything.size, bool)
            self.task.report(self.found)

    def _look_through(self, outer: Outer) -> None:
        self.evaluator = self._inner = InnerSum(self.evaluator, outer, self.task.rng)
        self.task = self.task._replace(evaluator=self._inner)
        self.tracker = NoiseTracker(self._inner, self.task.rng)
        self.arms = []
        self._share = _SHARE

    def plan(self) -> Plan:
        evaluator = self.evaluator
        self.arms = build_arms(
            self.task, self.found, self.sparse, self.tracker.noise, self.arms, self._is_blurred
        )
        self._is_rugged = any(arm.part.is_known_rugged for arm in self.arms)
        head_start = max(_SMOOTH_HEAD_START * evaluator.free_count, _SMOOTH_START * evaluator.maxfev)
        if self._is_rugged:
            head_start = _HEAD_START * evaluator.free_count
        return Plan(self.arms, head_start=max(0, head_start - evaluator.nfev), may_finish=False)

    def prepare(self, team: Sequence[Arm]) -> None:
        super().prepare(team)
        if self._is_blurred or self.is_random:
            return
        for arm in team:
            if arm.part.size >= _OWN_NOISE:
                arm.part.noise = self.tracker.noise_along(arm.part.variables)

    def unwrapped(self, values: Floats) -> Floats:
        return self._inner.seen(values) if self._inner else values

    @property
    def is_rugged(self) -> bool:
        return self._is_rugged

    def regrouped(self, outcomes: Sequence[Outcome]) -> Structure | None:
        if self._inner and self._inner.follow():
            self.tracker.measure()
        if outcomes[0].report.is_contradicted:
            self._join_separable()
            return self
        return self if self._finds_new_links() else None

    def _join_separable(self) -> None:
        variables = np.intersect1d(self.found.separable, self.evaluator.box.free)
        self.found = _joined(self.found, variables)
        self.sparse[variables] = False
        if tested := self._tested:
            self._adopt(
                tested._replace(
                    found=self.found, additive=_joined(tested.additive, variables), sparse=self.sparse
                )
            )

    def _finds_new_links(self) -> bool:
        """Links that round-off hid while f was large show once it has fallen. So while there is progress, a
        glance of a few evaluations looks for them often, and a full test of about 3n now and then.
        """
        evaluator = self.evaluator
        tested = self._tested
        n = evaluator.free_count
        is_due = evaluator.nfev >= min(self._glance_due, self._test_due)
        if tested is None or not is_due or evaluator.best_value == self._tested_at:
            return False
        self._glance_due = max(self._glance_due, 1.2 * evaluator.nfev + 200)
        if any(group.size == n for group in tested.additive.groups):  # no link can be missing
            self._glance_due = self._test_due = math.inf
            return False
        is_test_due = evaluator.nfev >= self._test_due
        if not (is_test_due or hybrid.is_contradicted(evaluator, tested, self.tracker.noise, self.task.rng)):
            return False
        again = self._group()
        # A test that was cut short lumps together what it had not reached.
        is_sound = again.additive.complete or (not tested.additive.complete and not evaluator.ending)
        if is_sound and not np.array_equal(again.additive.labels, tested.additive.labels):
            self._adopt(again)
            return True
        if evaluator.nfev < self._test_due:  # the glance misleads here
            self._glance_due = math.inf
        self._tested_at = evaluator.best_value
        self._test_due = 1.25 * evaluator.nfev + 60 * n
        return False

    def _group(self) -> hybrid.Structure:
        evaluator = self.evaluator
        with evaluator.during("grouping"):
            allowance = self._share * evaluator.remaining
            extra = _SHARE * evaluator.remaining - allowance  # a root only looks like a kink
            return hybrid.find_structure(evaluator, self.task.rng, allowance, self._tested, extra)

    def _adopt(self, tested: hybrid.Structure) -> None:
        evaluator = self.evaluator
        self._tested = tested
        self.found = tested.found
        self.sparse = tested.sparse
        self.task.report(self.found)
        self._try_located_optima()
        self._tested_at = evaluator.best_value
        self._glance_due = evaluator.nfev + evaluator.free_count
        self._test_due = 1.25 * evaluator.nfev + 100 * evaluator.free_count

    def _try_located_optima(self) -> None:
        evaluator = self.evaluator
        found = self.found
        if found.context is not None and found.separable.size:
            located = evaluator.box.clip(found.context)[None, found.separable]
            evaluator(evaluator.best_x, found.separable, located)


def _joined(known: Decomposition, variables: Ints) -> Decomposition:
    """With these variables, and the groups that they are in, as one group."""
    labels = known.labels
    labels[np.isin(labels, labels[variables])] = labels[variables].min()
    partition = Decomposition.from_labels(labels)
    return dataclasses.replace(known, separable=partition.separable, groups=partition.groups)
