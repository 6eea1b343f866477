"""The lanes of all independent parts, with their requests merged into the same calls."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import Flags, Floats, Ints
from lsgo.numerics.noise import Noise
from lsgo.problem.blocks import rows_that_fit
from lsgo.solvers.part import Part
from lsgo.terms.calls import Point, change, vectors_of
from lsgo.terms.lane import Lane
from lsgo.terms.pattern import Pattern
from lsgo.terms.scatter import measure_scatter, tolerance
from lsgo.terms.turns import search_of

_FULLNESS = 0.9  # the least share of a block's places that hold a candidate
_CALLS_BETWEEN_CHECKS = 12
_DEVIATIONS = 10.0  # in a solver's tolerance


class Check(NamedTuple):
    """A call with every lane at its best, and the terms that were not as their lanes had seen them."""

    point: Point
    wrong: Flags


class Convoy:
    """Gives the lanes their calls, block by block.

    Attributes:
        scatter: each term's noise, measured again now and then.
        calls, failures: how many calls the lanes have shared, and how many of these failed as a whole.
    """

    _checked: Point

    def __init__(
        self, evaluator: Evaluator, scatter: Floats, solvers: Collection[str], rng: np.random.Generator
    ) -> None:
        self.evaluator, self.scatter, self._solvers, self._rng = evaluator, scatter, solvers, rng
        self._lanes: list[Lane] = []
        self.calls = self.failures = self._checked_at = self._measured_at = 0

    @property
    def is_rugged(self) -> bool:
        return any(lane.part.separable or lane.part.is_known_rugged for lane in self._lanes)

    def arrange(self, pattern: Pattern, point: Point, wrong: Flags | None = None) -> None:
        """Lanes that have changed, or that have a wrong term, start afresh from `point`."""
        kept = {
            (lane.part.variables.tobytes(), lane.reads.nnz): lane
            for lane in self._lanes
            if wrong is not None and not wrong[lane.terms].any()
        }
        self._lanes, self._checked, by_rows = [], point, pattern.reads.tocsr()
        for variables, terms, is_separable in _members(pattern):
            reads = by_rows[terms][:, variables].tocsc()
            if (lane := kept.get((variables.tobytes(), reads.nnz))) is None:
                part = Part(self.evaluator, variables, self._rng, separable=is_separable)
                part.share = 1.0
                lane = Lane(part, terms, reads, pattern.colours[variables], point)
                self._tell_noise(lane)
                lane.start(search_of(lane, self._solvers))
            self._lanes.append(lane)

    def advance(self) -> Check | None:
        """One block. Now and then, and in the last call, it puts the lanes' best points together."""
        evaluator, lanes, expected = self.evaluator, self._lanes, self._assembled()
        is_due = self.calls >= self._checked_at + max(_CALLS_BETWEEN_CHECKS, self.calls / 100)
        first = int(evaluator.remaining <= 1 or (is_due and not np.array_equal(expected.x, self._checked.x)))
        count = self._width(
            min(evaluator.remaining - 1 - first, rows_that_fit(expected.x.size + expected.terms.size))
        )
        points = np.tile(expected.x, (first + count, 1))
        for lane in lanes:
            rows = lane.waiting[:count]
            points[first : first + len(rows), lane.part.variables] = rows
        vectors = vectors_of(evaluator, points)
        succeeded = np.isfinite(vectors).sum(axis=1) > 0
        self.calls, self.failures = self.calls + len(points), self.failures + int(np.sum(~succeeded))
        check = self._check(expected, vectors[0].copy()) if first and succeeded[0] else None
        for lane in lanes if count else ():
            lane.hear(vectors[first : first + min(count, len(lane.waiting)), lane.terms])
        return check

    def _assembled(self) -> Point:
        x, terms = map(np.copy, self._checked)
        for lane in self._lanes:
            x[lane.part.variables], terms[lane.terms] = lane.best
        return Point(x, terms)

    def _width(self, most: int) -> int:
        """A lane with few rows to ask then waits at its best point, so that blocks keep workers busy."""
        lengths = np.sort([len(lane.waiting) for lane in self._lanes])
        widths = np.arange(1, min(lengths[-1], most) + 1)
        used = np.cumsum(lengths.size - np.searchsorted(lengths, widths))
        return int(np.sum(used >= _FULLNESS * lengths.size * widths))

    def _check(self, expected: Point, terms: Floats) -> Check:
        point = self._checked = Point(expected.x, terms)
        self._checked_at = self.calls
        allowed = 2 * tolerance(terms, self.scatter) + 1e-9 * np.abs(expected.terms)
        wrong = np.abs(change(terms, expected.terms)) > allowed
        if np.isfinite(terms).all():
            if self.scatter.any():  # a lucky value must not stand for ever
                for lane in self._lanes:
                    lane.stand_at(Point(lane.best.x, terms[lane.terms]))
            if self.calls > 1.5 * self._measured_at + 300 and self.evaluator.remaining > 200:
                self._measured_at = self.calls
                self.scatter = measure_scatter(
                    self.evaluator, point, self.evaluator.box.width, self._rng, True
                )
                for lane in self._lanes:
                    self._tell_noise(lane)
        return Check(point, wrong)

    def _tell_noise(self, lane: Lane) -> None:
        """Lone variables are each judged by their own terms, and so are told the noise of one."""
        scatter = self.scatter[lane.terms]
        deviation = np.median(scatter) if lane.part.separable else np.linalg.norm(scatter)
        noise = Noise()
        is_noticeable = _DEVIATIONS * deviation > 100 * noise.tolerance(lane.part.value)
        lane.part.noise = Noise(absolute=_DEVIATIONS * float(deviation)) if is_noticeable else noise


def _members(pattern: Pattern) -> Iterator[tuple[Ints, Ints, bool]]:
    """Each lane's variables and terms, and whether it is the one of all the variables that are alone."""
    sizes = pattern.over_variables(pattern.colours >= 0)
    is_alone = sizes == 1
    if is_alone.any():
        yield (
            np.flatnonzero(is_alone[pattern.variable_parts]),
            np.flatnonzero(is_alone[pattern.term_parts]),
            True,
        )

    def by_part(parts: Ints) -> list[Ints]:
        return np.split(np.argsort(parts, kind="stable"), np.cumsum(np.bincount(parts, None, sizes.size)))

    variables, terms = by_part(pattern.variable_parts), by_part(pattern.term_parts)
    for part in np.flatnonzero(sizes > 1):
        yield variables[part], terms[part], False
