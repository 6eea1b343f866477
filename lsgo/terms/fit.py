"""What a least-squares run knows of its residuals: their noise, their pattern and their Jacobian."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import EPS, Flags, Floats
from lsgo.problem.decomposition import Decomposition
from lsgo.problem.losses import Loss
from lsgo.terms.calls import Point, change, point_at
from lsgo.terms.grouping import MOST_SEARCHES, search_elsewhere
from lsgo.terms.pattern import (
    Pattern,
    Sparse,
    changes_by_colour,
    changes_one_by_one,
    entry_columns,
    failed_columns,
    filled,
    pattern_of,
    with_columns_from,
)
from lsgo.terms.scatter import measure_scatter, tolerance
from lsgo.terms.screening import FEWEST_SCREENED
from lsgo.terms.search import confirmed, probe_near, random_steps, search, shifted, suspects

_STEP = EPS**0.5
_REACH = 0.15  # of a variable's scale: the move that shows who reads it, and the longest difference
_BEND = 20.0  # deviations of the noise that a central difference may bend by


class Fit:
    """Takes Jacobians for as few calls as the pattern allows, and mends the pattern when it fails.

    Attributes:
        seen, pattern: the dependences that have shown, and those that are allowed for.
        scatter: each residual's noise, as a standard deviation.
        jacobian: the latest one, a sparse array by columns.
        settled: the best minimum so far with its Jacobian, or None during the first descent.
        is_settling: the descent under way is from the best point, so the latest Jacobian is that point's.
        search_calls: those spent on the pattern alone.
        is_plain: colours would save little, so each variable gets a call, and no dependence can hide.
    """

    pattern: Pattern

    def __init__(
        self,
        evaluator: Evaluator,
        start: Point,
        loss: Loss,
        rng: np.random.Generator,
        report: Callable[[Decomposition], None],
    ) -> None:
        self.evaluator, self.loss, self.rng, self._report = evaluator, loss, rng, report
        self._unit = np.minimum(1.0, evaluator.box.width)
        self._typical = np.where(start.x == 0, self._unit, np.minimum(np.abs(start.x), self._unit))
        self.scatter, self._excused = np.zeros(start.terms.size), np.zeros(start.terms.size)
        self._wide_steps = 0.01 * self.scale(start.x)
        self.search_calls, self.is_settling = 0, False
        self.jacobian: Sparse = None
        self._jacobian_x: Floats | None = None
        self.settled: tuple[Point, Sparse] | None = None
        self.seen = sparse.csc_array((start.terms.size, start.x.size), dtype=bool)
        self.pattern, self.is_plain = pattern_of(self.seen), True

    def scale(self, x: Floats) -> Floats:
        """A length on which each variable matters. It is 0 for a fixed one."""
        return np.minimum(np.maximum(np.abs(x), self._typical), self.evaluator.box.width)

    def costs(self, terms: Floats) -> Floats:
        """Of each part."""
        return self.pattern.over_terms(self.loss.costs(terms))

    @property
    def calls_per_jacobian(self) -> int:
        moves = self.evaluator.free_count if self.is_plain else int(self.pattern.colours.max()) + 1
        return moves * (2 if self.scatter.any() else 1)

    def listen(self, at: Point) -> None:
        """Measure the noise."""
        evaluator, self._jacobian_x = self.evaluator, None
        self.scatter = measure_scatter(evaluator, at, self.scale(at.x), self.rng)
        if self.scatter.any() and (tiny := self._is_tiny(at.x)).any():
            doubled = point_at(evaluator, shifted(evaluator.box, at.x, tiny * self.scale(at.x)))
            if (np.abs(change(doubled.terms, at.terms)) <= 1e-6 * np.abs(at.terms) + 5 * self.scatter).all():
                self._typical[tiny] = self._unit[tiny]
                self._wide_steps = 0.01 * self.scale(at.x)
                self.listen(at)

    def _is_tiny(self, x: Floats) -> Flags:
        """A start that is tiny may be the variable's true size, or may only stand for zero."""
        return self.scale(x) < 1e-2 * self._unit

    def learn(self, reads: Sparse) -> bool:
        """Add to the pattern, and say whether anything was new."""
        seen, known = self.seen + sparse.csc_array(reads != 0), self.pattern.reads
        if seen.nnz == self.seen.nnz:
            return False
        self.seen = seen
        if is_new := (known + seen).nnz > known.nnz:
            self.pattern = filled(pattern_of(seen))
            self.is_plain = self.pattern.colours.max() + 3 > 0.75 * self.evaluator.free_count
        self.report()
        return is_new

    def report(self) -> None:
        self._report(self.pattern._replace(reads=self.seen).decomposition(nfev=self.search_calls))

    def survey(self) -> None:
        """Look for dependences all over the box."""
        began = self.evaluator.nfev
        for _ in range(0 if self.is_plain else MOST_SEARCHES):
            found = search_elsewhere(self.evaluator, self.pattern.reads, self.scatter, self.rng)
            if (
                found is None
                or not self.learn(found)
                or self.evaluator.nfev > began + self.evaluator.remaining / 4
            ):
                break
        self.search_calls += self.evaluator.nfev - began

    def find_pattern(self, at: Point) -> None:
        """Where screening does not pay, the first Jacobian shows the pattern for nothing."""
        evaluator, began = self.evaluator, self.evaluator.nfev
        if evaluator.free_count < FEWEST_SCREENED and not self.scatter.any():
            return
        evaluator.stage = "grouping"
        probe = probe_near(evaluator, at, _REACH * self.scale(at.x), self.scatter, self.rng)
        found = suspects(evaluator, probe, np.ones(at.terms.size, bool), self.rng)
        if found is not None or probe.is_noisy:
            found = confirmed(evaluator, probe, found)
        self.search_calls += evaluator.nfev - began
        if found is not None:
            self.learn(found)

    def mend(self, at: Point, watched: Flags, elsewhere: Floats | None = None) -> bool:
        """Search again for what these residuals read, by moves to `elsewhere` if it is given."""
        began = self.evaluator.nfev
        probe = probe_near(self.evaluator, at, _REACH * self.scale(at.x), self.scatter, self.rng, elsewhere)
        found = search(self.evaluator, probe, watched, self.rng)
        self.search_calls += self.evaluator.nfev - began
        if is_mended := self.learn(found):
            self._jacobian_x = None
        return is_mended

    def check(self, at: Point, share: float = 1e-3) -> bool:
        """Whether the Jacobian foretells a move of all variables, to this `share`. If not, it mends."""
        jacobian = self.differentiate(at)
        if self.is_plain:
            return True
        moved = shifted(self.evaluator.box, at.x, random_steps(self._steps(at.x), self.rng))
        observed = change(point_at(self.evaluator, moved).terms, at.terms)
        surprise = np.nan_to_num(np.abs(observed - jacobian @ (moved - at.x)), posinf=0.0)
        sizes, counts = (
            abs(jacobian) @ np.abs(moved - at.x),
            np.bincount(jacobian.indices, None, surprise.size),
        )
        share = 0.3 if self.scatter.any() else share  # steps are then long enough to bend
        allowed = share * (sizes + sizes.mean()) + (1 + counts) * tolerance(at.terms, self.scatter)
        wrong = surprise > np.maximum(allowed, 10 * self._excused)
        if not wrong.any() or self.mend(at, wrong):
            return not wrong.any()
        self._excused[wrong] = surprise[wrong]  # a kink, for one, surprises every time
        return True

    def differentiate(self, at: Point) -> Sparse:
        if at.x is not self._jacobian_x:
            self.jacobian = self._central(at) if self.scatter.any() else self._forward(at)
            self._jacobian_x = at.x
            if self.is_plain:
                self.learn(self.jacobian)
        return self.jacobian

    def _steps(self, x: Floats) -> Floats:
        return (
            self._wide_steps if self.scatter.any() else np.maximum(_STEP * self.scale(x), 4 * EPS * np.abs(x))
        )

    def _changes(self, at: Point, moved: Floats) -> Sparse:
        if self.is_plain:
            is_dense = 4 * self.pattern.reads.nnz > np.prod(self.pattern.reads.shape)
            least = tolerance(at.terms, self.scatter) * (self.scatter > 0) * (not is_dense)
            return changes_one_by_one(self.evaluator, at, moved, least)
        return changes_by_colour(self.evaluator, at, moved, self.pattern.reads, self.pattern.colours)

    def _slopes(self, at: Point, moved: Floats) -> Sparse:
        """Difference quotients. A move that fails is tried the other way, and else has slope 0."""
        changes = self._changes(at, moved)
        if (failed := failed_columns(changes)).any():
            moved = np.where(failed, shifted(self.evaluator.box, at.x, at.x - moved), moved)
            changes = with_columns_from(changes, self._changes(at, np.where(failed, moved, at.x)), failed)
        changes.data = np.nan_to_num(
            changes.data / (moved - at.x)[entry_columns(changes)], posinf=0, neginf=0
        )
        return changes

    def _forward(self, at: Point) -> Sparse:
        box, steps = self.evaluator.box, self._steps(at.x)

        def is_clear(slopes: Sparse, steps: Floats) -> Flags:
            columns = entry_columns(slopes)
            entries = np.abs(slopes.data) * steps[columns] > 1e4 * EPS * np.abs(at.terms[slopes.indices])
            return np.bincount(columns, entries, steps.size) > 0

        slopes = self._slopes(at, shifted(box, at.x, steps))
        if (tiny := self._is_tiny(at.x)).any() and (lost := tiny & ~is_clear(slopes, steps)).any():
            steps = lost * _STEP * self._unit
            again = self._slopes(at, shifted(box, at.x, steps))
            slopes = with_columns_from(slopes, again, lost)
            self._typical = np.where(is_clear(again, steps), self._unit, self._typical)
        return slopes

    def _central(self, at: Point) -> Sparse:
        """Under noise, each step is as long as the residuals stay nearly straight."""
        box = self.evaluator.box
        for _ in range(4):
            ahead = shifted(box, at.x, self._wide_steps) - at.x
            behind = np.where(box.clip(at.x - ahead) == at.x - ahead, -ahead, ahead / 2)
            first, second = (
                self._slopes(at, box.clip(at.x + ahead)),
                self._slopes(at, box.clip(at.x + behind)),
            )
            weight = np.nan_to_num(ahead / (ahead - behind))
            gap = sparse.csc_array(second - first)
            slopes = sparse.csc_array(first + gap * weight)
            noise = np.sqrt((slopes != 0).T @ (self.scatter + EPS * np.abs(at.terms)) ** 2)
            bend = np.sqrt((gap * gap).sum(axis=0)) * np.abs(ahead)
            factor = np.clip(np.nan_to_num(np.sqrt(_BEND * noise / bend), nan=4), 0.03, 4)
            self._wide_steps = np.clip(
                self._wide_steps * factor, _STEP * self.scale(at.x), _REACH * self.scale(at.x)
            )
            if np.mean(factor < 0.1) < 0.1:
                break
        return slopes
