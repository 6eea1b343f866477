"""What a fit knows of its residuals: their noise, their pattern, each variable's scale, and the Jacobian."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.vectors import Point, change, point_at
from lsgo.kernels.compiled import EPS, Flags, Floats
from lsgo.numerics.output_noise import SOUND_BEND, STEP, bend_of_a_difference, measure_deviations, tolerance
from lsgo.problem.decomposition import Decomposition
from lsgo.problem.losses import Loss
from lsgo.solvers.subproblem import Subproblem
from lsgo.sparsity.jacobian import Differencer, differencer_of, shifted, with_columns_from
from lsgo.sparsity.pattern import Pattern, Sparse, entry_columns
from lsgo.sparsity.probing import random_steps
from lsgo.sparsity.screening import FEWEST_SCREENED
from lsgo.sparsity.tracker import PatternTracker

_REACH = 0.15  # of a variable's scale: the move that shows who reads it, and the longest difference
_BEND = 20.0  # deviations of the noise that a central difference may bend by
_SLIGHT_BEND = 1e-5  # of a difference's slope. Any more is noise, or a scale that is far too long
_LONGER_STEPS = (1e-6, 1e-4, 1e-2, _REACH)  # of the scale, for a variable that seems to have no effect
_SHARES_OF_ALL = (1e-7, 0.05)
_UNEXPLAINED = 30  # times the noise: a bend that it cannot account for
_FAR_BELOW = 1e-6  # of a variable's typical size
_VANISHED = 1e-8  # of the first residuals. A variable that falls with them has its root at 0
_QUANTA = 30  # in the step of a variable that the objective rounds


class Tolerances(NamedTuple):
    """A part has converged when its step promises to change its cost, or each variable, by less than this."""

    cost: float
    step: float


class Fit(Subproblem):
    """The whole problem, for the solvers that need residuals. It takes Jacobians for as few calls as the
    pattern allows.

    Attributes:
        deviations: each residual's noise, as a standard deviation.
        jacobian, jacobian_x: the latest one, a sparse array by columns, and where it was taken.
        jacobians: how many there have been.
        settled: the best minimum so far with its Jacobian, or None during the first descent.
        plateau: the variables that have lost their effect there, though they have one further off.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        start: Point,
        loss: Loss,
        tolerances: Tolerances,
        rng: np.random.Generator,
        report: Callable[[Decomposition], None],
    ) -> None:
        super().__init__(evaluator, evaluator.box.free, rng)
        size = start.x.size
        self.first = start
        self.loss = loss
        self.tolerances = tolerances
        self.tracker = PatternTracker(evaluator, rng, report)
        self.whole = np.zeros(size, bool) if evaluator.integer is None else evaluator.integer
        self.bounds = evaluator.box._replace(
            lower=np.where(self.whole, np.ceil(evaluator.box.lower), evaluator.box.lower),
            upper=np.where(self.whole, np.floor(evaluator.box.upper), evaluator.box.upper),
        )
        self._unit = np.minimum(1.0, self.bounds.width)
        self._typical = np.where(start.x == 0, self._unit, np.minimum(np.abs(start.x), self._unit))
        self._origin = start.x
        self._longest_scale = np.full(size, np.inf)
        self._least_steps = self.whole * 1.0
        self._is_idle = np.zeros(size, bool)
        self.deviations = np.zeros(start.terms.size)
        self._wide_steps = 0.01 * self.scale(start.x)
        self.jacobian: Sparse = None
        self.jacobian_x: Floats | None = None
        self._is_current = False
        self.jacobians = 0
        self.has_doubtful_scales = False
        self.settled: tuple[Point, Sparse] | None = None
        self.plateau = np.zeros(size, bool)

    @property
    def pattern(self) -> Pattern:
        return self.tracker.pattern

    @property
    def calls_per_jacobian(self) -> int:
        return self.tracker.calls_per_jacobian * (2 if self.deviations.any() else 1)

    @property
    def difference_share(self) -> float:
        """Of each variable's scale: the longest move of a difference in which all of them move."""
        coarseness = np.linalg.norm(self.deviations) / (np.linalg.norm(self.first.terms) or 1.0)
        return float(np.clip(np.sqrt(coarseness), *_SHARES_OF_ALL))

    def scale(self, x: Floats) -> Floats:
        """A length on which each variable matters. It is 0 for a fixed one."""
        by_size = np.maximum(np.maximum(np.abs(x), self._typical), 4.0 * self.whole)
        return np.minimum(
            np.minimum(by_size, self._longest_scale + np.abs(x - self._origin)), self.bounds.width
        )

    def costs(self, terms: Floats) -> Floats:
        """Of each part."""
        return self.pattern.over_terms(self.loss.costs(terms))

    def cost(self, point: Point) -> float:
        return float(self.loss.costs(point.terms).sum())

    def measure_noise(self, at: Point, is_frugal: bool = False) -> None:
        """Measure the noise. Differences that bend without any show that a scale is too long.

        To find which one takes two Jacobians. If it `is_frugal`, it takes the bend for noise meanwhile.
        """
        self.has_doubtful_scales = False
        evaluator = self.evaluator
        self._is_current = False
        self.deviations = np.zeros(at.terms.size)
        for _ in range(3):
            bend = bend_of_a_difference(evaluator, at, self.scale(at.x), self.rng)
            if bend.share <= _SLIGHT_BEND:
                return
            deviations = measure_deviations(evaluator, at, self.scale(at.x), self.rng)
            is_noise = bend.size <= _UNEXPLAINED * np.linalg.norm(deviations)
            self.has_doubtful_scales = is_frugal and not is_noise
            if self.has_doubtful_scales:
                deviations = np.maximum(deviations, bend.size / np.sqrt(deviations.size))
            if is_noise or is_frugal or not self._shorten_scales(at, bend.size):
                break
        is_more_than_round_off = (deviations > 100 * EPS * np.abs(at.terms).max()).any()
        if bend.share > SOUND_BEND and (is_more_than_round_off or bend.size):
            self.deviations = deviations
        if self.deviations.any() and (tiny := self._is_tiny(at.x)).any():
            doubled = point_at(evaluator, shifted(self.bounds, at.x, tiny * self.scale(at.x)))
            if (
                np.abs(change(doubled.terms, at.terms)) <= 1e-6 * np.abs(at.terms) + 5 * self.deviations
            ).all():
                self._typical[tiny] = self._unit[tiny]
                self._wide_steps = 0.01 * self.scale(at.x)
                self.measure_noise(at, is_frugal)

    def _shorten_scales(self, at: Point, bend: float) -> bool:
        """As for a peak far from 0, whose centre matters on the scale of its width, not of its own size."""
        scale = self.scale(at.x)
        steps = np.maximum(STEP * scale, 4 * EPS * np.abs(at.x)) * ~self.whole
        first, second = map(column_norms, self._differencer(at).central(at, steps))
        lengths = np.maximum(first / second, 10 * steps)
        is_too_long = (second * steps**2 > 0.01 * bend / np.sqrt(steps.size)) & (lengths < scale / 100)
        self._longest_scale = np.where(is_too_long, lengths, self._longest_scale)
        self._origin = np.where(is_too_long, at.x, self._origin)
        self._wide_steps = 0.01 * self.scale(at.x)
        return bool(is_too_long.any())

    def _is_tiny(self, x: Floats) -> Flags:
        """A start that is tiny may be the variable's true size, or may only stand for zero."""
        return (self.scale(x) < 1e-2 * self._unit) & np.isinf(self._longest_scale)

    def find_pattern(self, at: Point, most_calls: float = np.inf) -> bool:
        """Returns False if it gave up, since that would take more than about so many calls."""
        if self.evaluator.free_count < FEWEST_SCREENED and not self.deviations.any():
            return True
        return self.tracker.find(at, _REACH * self.scale(at.x), self.deviations, most_calls)

    def mend(self, at: Point, watched: Flags, elsewhere: Floats | None = None) -> bool:
        """Search again for what these residuals read."""
        is_mended = self.tracker.mend(at, watched, _REACH * self.scale(at.x), self.deviations, elsewhere)
        self._is_current &= not is_mended
        return is_mended

    def check(self, at: Point, share: float = 1e-3) -> bool:
        """Whether the Jacobian foretells a move of all variables, to this `share`. If not, it mends."""
        jacobian = self.differentiate(at)
        if self.tracker.is_plain:
            return True
        steps = np.where(self._least_steps > 0, 0.0, self._steps(at.x))
        trial = point_at(self.evaluator, shifted(self.bounds, at.x, random_steps(steps, self.rng)))
        share = 0.3 if self.deviations.any() else share  # steps are then long enough to bend
        reach = _REACH * self.scale(at.x)
        if self.tracker.mend_if_surprised(jacobian, at, trial, trial.x - at.x, share, reach, self.deviations):
            self._is_current = False
        return self._is_current

    def differentiate(self, at: Point) -> Sparse:
        if not (self._is_current and at.x is self.jacobian_x):
            jacobian = self._central(at) if self.deviations.any() else self._forward(at)
            self.jacobian = jacobian
            self.jacobian_x = at.x
            self._is_current = True
            self.jacobians += 1
            if self.tracker.is_plain:
                self.tracker.learn(jacobian)
        return self.jacobian

    def doubt_idle_variables(self, at: Point) -> bool:
        """Give them their longer steps again. Returns whether one has an effect here after all."""
        if self.deviations.any() or not self._is_idle.any():
            return False
        idle = self._is_idle
        self._is_idle = np.zeros(idle.size, bool)
        steps = self._least_steps
        self._with_longer_steps(at, self.differentiate(at))
        self._is_current = np.array_equal(steps, self._least_steps)
        return not self._is_current

    def doubt_large_scales(self, at: Point) -> bool:
        """Shorten the scale of a variable that has fallen far below it and still matters, as a prefactor can.

        Its steps would pass for round-off. Returns whether there was one.
        """
        left = np.linalg.norm(at.terms)
        if not left > _VANISHED * np.linalg.norm(self.first.terms):
            return False
        size = np.abs(at.x)
        matters = column_norms(self.differentiate(at)) * size > left
        has_fallen = matters & (size < _FAR_BELOW * self._typical) & ~self.whole
        self._typical = np.where(has_fallen, size, self._typical)
        self._is_current &= not has_fallen.any()
        return bool(has_fallen.any())

    def _steps(self, x: Floats) -> Floats:
        if self.deviations.any():
            steps = self._wide_steps
        else:
            steps = np.maximum(STEP * self.scale(x), 4 * EPS * np.abs(x))
        return np.where(self.whole, 1.0, np.maximum(steps, self._least_steps))

    def _differencer(self, at: Point) -> Differencer:
        reads = self.pattern.reads
        is_dense = 4 * reads.nnz > np.prod(reads.shape)
        least = 0.0 if is_dense else tolerance(at.terms, self.deviations) * (self.deviations > 0)
        return self.tracker.applied_to(differencer_of(self.evaluator)._replace(box=self.bounds, least=least))

    def _slopes(self, at: Point, steps: Floats) -> Sparse:
        return self._differencer(at).forward(at, shifted(self.bounds, at.x, steps))

    def _forward(self, at: Point) -> Sparse:
        steps = self._steps(at.x)
        slopes = self._slopes(at, steps)
        if (tiny := self._is_tiny(at.x)).any() and (lost := tiny & ~_is_clear(slopes, steps, at)).any():
            steps = lost * STEP * self._unit
            again = self._slopes(at, steps)
            slopes = with_columns_from(slopes, again, lost)
            self._typical = np.where(_is_clear(again, steps, at), self._unit, self._typical)
        return self._with_longer_steps(at, slopes)

    def _with_longer_steps(self, at: Point, slopes: Sparse) -> Sparse:
        """A column of zeros may only mean that the objective rounds its variable."""
        scale = self.scale(at.x)
        is_zero = (column_norms(slopes) == 0) & (scale > 0) & ~self._is_idle & ~self.whole
        if not is_zero.any():
            return slopes
        far = point_at(
            self.evaluator, shifted(self.bounds, at.x, random_steps(is_zero * _REACH * scale, self.rng))
        )
        if (has_changed := change(far.terms, at.terms) != 0).any():
            if not self.tracker.is_plain and (np.diff(self.pattern.reads.indptr)[is_zero] == 0).any():
                self.tracker.mend(at, has_changed, _REACH * scale, self.deviations)
            for share in _LONGER_STEPS:
                if (shows := is_zero & (column_norms(self._slopes(at, is_zero * share * scale)) > 0)).any():
                    steps = shows * min(_QUANTA * share, _REACH) * scale
                    again = self._slopes(at, steps)
                    slopes = with_columns_from(slopes, again, shows)
                    # A rounded variable jumps clear of round-off. A faint one must get its short step back.
                    self._least_steps = np.where(_is_clear(again, steps / 1e4, at), steps, self._least_steps)
                    if not (is_zero := is_zero & ~shows).any():
                        break
        self._is_idle |= is_zero
        return slopes

    def _central(self, at: Point) -> Sparse:
        """Under noise, each step is as long as the residuals stay nearly straight."""
        scale = self.scale(at.x)
        for _ in range(4):
            steps = self._steps(at.x)
            slopes, second = self._differencer(at).central(at, steps)
            noise = np.sqrt((slopes != 0).T @ (self.deviations + EPS * np.abs(at.terms)) ** 2)
            bend = column_norms(second) * steps**2
            factor = np.clip(np.nan_to_num(np.sqrt(_BEND * noise / bend), nan=4), 0.03, 4)
            self._wide_steps = np.clip(self._wide_steps * factor, STEP * scale, _REACH * scale)
            if np.mean((factor < 0.1) & ~self.whole) < 0.1:
                break
        return slopes


def column_norms(matrix: Sparse) -> Floats:
    matrix = sparse.csc_array(matrix)
    return np.sqrt(np.bincount(entry_columns(matrix), matrix.data**2, matrix.shape[1]))


def _is_clear(slopes: Sparse, steps: Floats, at: Point) -> Flags:
    """The variables whose step moves some residual by far more than its round-off."""
    columns = entry_columns(slopes)
    entries = np.abs(slopes.data) * steps[columns] > 1e4 * EPS * np.abs(at.terms[slopes.indices])
    return np.bincount(columns, entries, steps.size) > 0
