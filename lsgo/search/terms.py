"""The structure of a sum of terms: which term reads which variable. All its parts share the same calls."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from lsgo.evaluation.vectors import best_point
from lsgo.kernels.compiled import Floats
from lsgo.numerics.noise import DEVIATIONS
from lsgo.numerics.output_noise import averaged
from lsgo.problem.decomposition import Decomposition
from lsgo.search.merging import Check, Merger
from lsgo.search.opening import open_single_value
from lsgo.search.structure import Arm, Outcome, Plan, Structure, Task
from lsgo.solvers.subproblem import Report, Solver, Subproblem, Work
from lsgo.sparsity.finding import Start, find_pattern, find_start
from lsgo.sparsity.pattern import Pattern, is_sparse, pattern_of
from lsgo.sparsity.probing import probe_near, search

_LARGEST_DENSE = 128  # variables in a part. A larger one may hide groups that only its sum shows
_MOST_UNEXPLAINED = 3  # contradictions that no search explains
_FAIR_TRY = 100  # calls, of which most must not fail
_SINGLES_SHARE = 0.05  # of the budget, for a pattern that takes a call for each variable


def open_terms(task: Task) -> Structure:
    """Where the pattern offers nothing, the sum is minimised as a single value."""
    evaluator = task.evaluator
    began = evaluator.nfev
    with evaluator.during("grouping"):
        start = find_start(evaluator, task.rng)
        pattern = find_pattern(evaluator, start, task.rng, _SINGLES_SHARE * evaluator.remaining)
    if pattern is None:
        return open_single_value(task)
    terms = Terms(task, pattern, start, evaluator.nfev - began)
    return terms if _offers_much(pattern) else terms.as_single_value()


class Terms(Structure):
    def __init__(self, task: Task, pattern: Pattern, start: Start, cost: int) -> None:
        """`cost` is that of finding the pattern."""
        super().__init__(task)
        self._cost = cost
        self._adopt(pattern)
        self._start = start.point
        self._merger = Merger(task, start.deviations)
        self._check: Check | None = None
        self._unexplained = 0
        self._next_search = 0
        if start.deviations.any() and _offers_much(pattern):
            self.is_random = bool(averaged(self.evaluator, start.point)[1].any())

    def _adopt(self, pattern: Pattern) -> None:
        self._pattern = pattern
        self._found = pattern.decomposition(nfev=self._cost)
        self.task.report(self._found)

    def as_single_value(self) -> Structure:
        def report(found: Decomposition) -> None:
            self.task.report(dataclasses.replace(found, pattern=self._found.pattern))

        self.evaluator.withdraw_recommendation()
        return open_single_value(self.task._replace(report=report))

    def plan(self) -> Plan:
        self._merger.arrange(self._pattern, self._start)
        whole = Subproblem(self.evaluator, self.evaluator.box.free, self.task.rng)
        solver = Solver(self._merged)
        return Plan([Arm("parts", solver, "terms", whole, solver.work(whole))], exploration=0.0)

    def _merged(self, whole: Subproblem) -> Work:
        while True:
            self._check = self._merger.advance()
            yield Report()

    @property
    def gradient_cost(self) -> int:
        return int(self._pattern.colours.max()) + 1

    @property
    def is_rugged(self) -> bool:
        return self._merger.is_rugged

    @property
    def noise_level(self) -> float:
        return DEVIATIONS * float(np.linalg.norm(self._merger.deviations)) if self.is_random else 0.0

    def candidates(self) -> list[Floats]:
        return [self._merger.assembled().x]

    def revised(self, outcomes: Sequence[Outcome]) -> Structure | None:
        merger = self._merger
        if (check := self._check) is not None:
            if self.is_random and math.isfinite(total := check.point.terms.sum()):
                self.evaluator.recommend(check.point.x, total)  # a fresh call, which no choice has biased
            if check.wrong.any() and self.evaluator.nfev >= self._next_search and not self._mend(check):
                return self.as_single_value()
        mostly_fails = 2 * merger.failures > max(merger.calls, _FAIR_TRY)
        return self.as_single_value() if mostly_fails else None

    def _mend(self, check: Check) -> bool:
        """Search for what the wrong terms read. Returns whether the pattern is still worth using."""
        evaluator = self.evaluator
        rng = self.task.rng
        point = check.point if np.isfinite(check.point.terms).all() else best_point(evaluator)
        probe = probe_near(
            evaluator, point, evaluator.box.width / 2, self._merger.deviations * self.is_random, rng
        )
        reads = self._pattern.reads + search(evaluator, probe, check.wrong, rng)
        if reads.nnz > self._pattern.reads.nnz:
            self._adopt(pattern_of(reads))
            if not _offers_much(self._pattern):
                return False
        elif self.is_random:
            self._next_search = 2 * evaluator.nfev
            return True
        else:
            self._unexplained += 1
        self._merger.arrange(self._pattern, point, check.wrong)
        return self._unexplained < _MOST_UNEXPLAINED


def _offers_much(pattern: Pattern) -> bool:
    read = pattern.colours >= 0
    sizes = pattern.over_variables(read)
    for part in np.flatnonzero((sizes > max(_LARGEST_DENSE, read.sum() / 4)) | (sizes == read.sum())):
        if not (read.any() and is_sparse(pattern.colours[pattern.variable_parts == part])):
            return False
    return True
