"""The independent parts of a sum, each with the loop to itself. Their requests share the same calls."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Ending
from lsgo.evaluation.vectors import Point, change, vectors_of
from lsgo.kernels.compiled import Flags, Floats, Ints
from lsgo.numerics.noise import DEVIATIONS, Noise
from lsgo.numerics.output_noise import measure_deviations, tolerance
from lsgo.numerics.steps import relay
from lsgo.problem.blocks import rows_that_fit
from lsgo.search.loop import turns
from lsgo.search.portfolio import arms_on
from lsgo.search.structure import Arm, Plan, Structure, Task
from lsgo.solvers.coloured_search import COLOURED_SCAN
from lsgo.solvers.subproblem import Ask, ruggedness
from lsgo.solvers.term_subproblem import Calls, TermSubproblem
from lsgo.sparsity.pattern import Pattern

_HEAD_START = 30  # calls per variable, before the first that explores
_FULLNESS = 0.9  # the least share of a block's places that hold a candidate
_CALLS_BETWEEN_CHECKS = 12


class _OnePart(Structure):
    """The solvers compete in it as they would if it were the whole problem."""

    def __init__(self, task: Task, part: TermSubproblem) -> None:
        super().__init__(task)
        self._part = part

    def plan(self) -> Plan:
        part = self._part
        scan = Arm("scan", COLOURED_SCAN, "separable", part, COLOURED_SCAN.work(part))
        if part.separable and "scan" in self.task.solvers:
            return Plan([scan])
        arms = list(arms_on(part, "group", self.task.solvers))
        for k, arm in enumerate(arms):
            if arm.name == "scan" and part.is_sparse:
                arms[k] = arm._replace(work=scan.work, rate=math.inf if part.rugged else 0.0)
        return Plan(arms, _HEAD_START * part.size)

    @property
    def noise_level(self) -> float:
        return self._part.noise.tolerance(self._part.value)


class _Requests:
    """One part's search, and the points for which it still waits."""

    def __init__(self, task: Task, part: TermSubproblem) -> None:
        self.part = part
        self._search = _search(task, part)
        self._answers: list[Floats] = []
        self.waiting = next(self._search)

    def hear(self, terms: Floats) -> None:
        """The terms at the first points that wait."""
        self._answers.append(terms)
        self.waiting = self.waiting[len(terms) :]
        self.part.count(len(terms))
        if not len(self.waiting):
            answers = terms if len(self._answers) == 1 else np.vstack(self._answers)
            self._answers = []
            self.waiting = self._search.send(answers)


def _search(task: Task, part: TermSubproblem) -> Calls[None]:
    """It never ends, and never holds up the other parts: with nothing to ask, it waits at its best point."""
    if not (part.separable and "scan" in task.solvers):
        part.rugged = yield from relay(ruggedness.steps(part), lambda *ask: part.answer(Ask(*ask)))
    loop = turns(_OnePart(task, part))
    answer = None
    calls = part.calls
    while True:
        try:
            request = loop.send(answer)
        except StopIteration:
            request = None
        answer = None
        if isinstance(request, np.ndarray):
            answer = yield request
            continue
        if part.calls == calls:
            yield part.point.x[None]
        calls = part.calls


class Check(NamedTuple):
    """A call with every part at its best, and the terms that were not as their parts had seen them."""

    point: Point
    wrong: Flags


class Merger:
    """Gives the parts their calls, block by block.

    Attributes:
        deviations: each term's noise, measured again now and then.
        calls, failures: how many calls the parts have shared, and how many of these failed as a whole.
    """

    _checked: Point

    def __init__(self, task: Task, deviations: Floats) -> None:
        self._task = task
        self._evaluator = task.evaluator
        self._requests: list[_Requests] = []
        self.deviations = deviations
        self.calls = self.failures = self._checked_at = self._measured_at = 0

    @property
    def _parts(self) -> list[TermSubproblem]:
        return [each.part for each in self._requests]

    @property
    def is_rugged(self) -> bool:
        return any(part.separable or part.is_known_rugged for part in self._parts)

    def arrange(self, pattern: Pattern, point: Point, wrong: Flags | None = None) -> None:
        """Parts that have changed, or that have a wrong term, start afresh from `point`."""
        kept = {
            (each.part.variables.tobytes(), each.part.reads.nnz): each
            for each in self._requests
            if wrong is not None and not wrong[each.part.terms].any()
        }
        self._requests = []
        self._checked = point
        by_rows = pattern.reads.tocsr()
        for variables, terms, is_separable in _members(pattern):
            reads = by_rows[terms][:, variables].tocsc()
            if (requests := kept.get((variables.tobytes(), reads.nnz))) is None:
                colours = pattern.colours[variables]
                part = TermSubproblem(
                    self._evaluator, variables, self._task.rng, terms, reads, colours, point, is_separable
                )
                self._tell_noise(part)
                requests = _Requests(self._task, part)
            self._requests.append(requests)

    def advance(self) -> Check | None:
        """One block. Now and then, and in the last call, it puts the parts' best points together."""
        evaluator = self._evaluator
        left = evaluator.remaining
        expected = self.assembled()
        is_due = self.calls >= self._checked_at + max(_CALLS_BETWEEN_CHECKS, self.calls / 100)
        checks = int(evaluator.remaining <= 1 or (is_due and not np.array_equal(expected.x, self._checked.x)))
        most = min(evaluator.remaining - 1 - checks, rows_that_fit(expected.x.size + expected.terms.size))
        count = self._width(most)
        points = np.tile(expected.x, (checks + count, 1))
        for each in self._requests:
            rows = each.waiting[:count]
            points[checks : checks + len(rows), each.part.variables] = rows
        vectors = vectors_of(evaluator, points)
        if evaluator.remaining == left == 1:
            evaluator.end(Ending.BUDGET)  # the last call was kept for a check that the memory has answered
        has_succeeded = np.isfinite(vectors).sum(axis=1) > 0
        self.calls += len(points)
        self.failures += int(np.sum(~has_succeeded))
        check = self._check(expected, vectors[0].copy()) if checks and has_succeeded[0] else None
        for each in self._requests if count else ():
            each.hear(vectors[checks : checks + min(count, len(each.waiting)), each.part.terms])
        return check

    def assembled(self) -> Point:
        x, terms = map(np.copy, self._checked)
        for each in self._requests:
            x[each.part.variables], terms[each.part.terms] = each.part.point
        return Point(x, terms)

    def _width(self, most: int) -> int:
        """A part with few rows to ask then waits at its best point, so that blocks keep workers busy."""
        lengths = np.sort([len(each.waiting) for each in self._requests])
        widths = np.arange(1, min(lengths[-1], most) + 1)
        used = np.cumsum(lengths.size - np.searchsorted(lengths, widths))
        full = int(np.sum(used >= _FULLNESS * lengths.size * widths))
        return max(full, min(self._evaluator.batch_size, widths.size))

    def _check(self, expected: Point, terms: Floats) -> Check:
        evaluator = self._evaluator
        point = self._checked = Point(expected.x, terms)
        self._checked_at = self.calls
        allowed = 2 * tolerance(terms, self.deviations) + 1e-9 * np.abs(expected.terms)
        wrong = np.abs(change(terms, expected.terms)) > allowed
        if np.isfinite(terms).all():
            if self.deviations.any():  # a lucky value must not stand for ever
                for part in self._parts:
                    part.move_to(Point(part.point.x, terms[part.terms]))
            if self.calls > 1.5 * self._measured_at + 300 and evaluator.remaining > 200:
                self._measured_at = self.calls
                self.deviations = measure_deviations(evaluator, point, evaluator.box.width, self._task.rng)
                for part in self._parts:
                    self._tell_noise(part)
        return Check(point, wrong)

    def _tell_noise(self, part: TermSubproblem) -> None:
        """Lone variables are each judged by their own terms, and so are told the noise of one."""
        deviations = self.deviations[part.terms]
        level = DEVIATIONS * float(np.median(deviations) if part.separable else np.linalg.norm(deviations))
        is_noticeable = level > 100 * Noise().tolerance(part.value)
        part.noise = Noise(absolute=level) if is_noticeable else Noise()


def _members(pattern: Pattern) -> Iterator[tuple[Ints, Ints, bool]]:
    """Each part's variables and terms, and whether it is the one of all the variables that are alone."""
    sizes = pattern.over_variables(pattern.colours >= 0)
    is_alone = sizes == 1
    if is_alone.any():
        variables = np.flatnonzero(is_alone[pattern.variable_parts])
        yield variables, np.flatnonzero(is_alone[pattern.term_parts]), True

    def by_part(parts: Ints) -> list[Ints]:
        return np.split(np.argsort(parts, kind="stable"), np.cumsum(np.bincount(parts, None, sizes.size)))

    variables_of = by_part(pattern.variable_parts)
    terms_of = by_part(pattern.term_parts)
    for part in np.flatnonzero(sizes > 1):
        yield variables_of[part], terms_of[part], False
