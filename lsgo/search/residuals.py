"""The structure of a fit: the pattern of its residuals, which `Fit` learns and mends."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.vectors import Point
from lsgo.kernels.compiled import EPS, Floats, Ints
from lsgo.numerics.noise import DEVIATIONS
from lsgo.problem.losses import Loss
from lsgo.search.portfolio import FOR_VALUES, SOLVERS, arms_on
from lsgo.search.structure import Arm, Jacobians, Outcome, Plan, Structure, Task
from lsgo.solvers.residuals import levenberg_marquardt
from lsgo.solvers.residuals.model import Fit, Tolerances
from lsgo.solvers.residuals.subspace import FEWEST_CALLS, SUBSPACE, has_known_rows
from lsgo.solvers.subproblem import Subproblem
from lsgo.sparsity.finite import finite_point
from lsgo.sparsity.jacobian import shifted
from lsgo.sparsity.pattern import Sparse
from lsgo.sparsity.probing import random_steps

_REACHES = [1e-3, 1e-2, 0.1, 0.3, 1, 1, *[4] * 14]  # of the rounds that look for finite residuals
_CHEAP_JACOBIAN = 0.3  # calls for each variable
_FEWEST_ROUNDS = 8  # of calls, for a Jacobian
_CHEAP_SEARCH = 100  # calls, for the pattern
_BEFORE_SEARCH = levenberg_marquardt.Limits(for_stragglers=15)


class Fitting(NamedTuple):
    """Attributes:
    sparsity: the pattern, if it is known.
    is_global: the budget that is left after the first minimum goes to a search for better ones.
    """

    loss: Loss
    tolerances: Tolerances
    sparsity: Sparse
    is_global: bool


def open_fit(task: Task, fitting: Fitting) -> Structure:
    start = finite_start(task.evaluator, task.rng)
    if not (
        task.evaluator.free_count
        and np.isfinite(start.terms).all()
        and math.isfinite(task.evaluator.best_value)
    ):
        return Structure(task)
    return Residuals(task, fitting, start)


def finite_start(evaluator: Evaluator, rng: np.random.Generator) -> Point:
    """The start, with the variables of any residuals that fail there moved as little as it takes."""
    box = evaluator.box
    x0 = evaluator.best_x.copy()
    lengths = np.minimum(np.maximum(np.abs(x0), 1), box.width)

    def within(reach: float) -> Floats:
        x = shifted(box, x0, random_steps(reach * lengths, rng) * rng.random(x0.size))
        return x if evaluator.integer is None else np.where(evaluator.integer, np.rint(x), x)

    return finite_point(evaluator, x0, (functools.partial(within, reach) for reach in _REACHES), rng)


class Residuals(Structure):
    needs_reserve = False  # a fit averages its noise over the residuals

    def __init__(self, task: Task, fitting: Fitting, start: Point) -> None:
        super().__init__(task)
        evaluator = task.evaluator
        known = fitting.sparsity
        if known is not None and known.shape[0] != start.terms.size:
            raise ValueError(
                f"jac_sparsity has {known.shape[0]} rows, but fun returned {start.terms.size} residuals: "
                "give it a row for each"
            )
        self._is_global = fitting.is_global and "multistart" in task.solvers
        self._is_solved = False
        fit = self.fit = Fit(evaluator, start, fitting.loss, fitting.tolerances, task.rng, task.report)
        if known is not None:
            fit.tracker.learn(known * (evaluator.box.width > 0))
        fit.measure_noise(start, is_frugal=fit.size >= FEWEST_CALLS)
        self._needs_pattern = known is None
        self._has_weighed = False
        self._first_calls: Arm | None = None
        if "subspace" in task.solvers and SUBSPACE.fits(fit):
            self._first_calls = Arm("subspace", SUBSPACE, "fit", fit, SUBSPACE.work(fit), rate=math.inf)
        if not (self._first_calls and has_known_rows(fit)):
            self._weigh_a_jacobian()

    def _weigh_a_jacobian(self) -> None:
        """If a cheap search shows that colours make it cheap, there is no need to step before it is whole."""
        fit = self.fit
        self._has_weighed = True
        cheap = max(FEWEST_CALLS, _CHEAP_JACOBIAN * fit.size)
        self._find_pattern(max(_CHEAP_SEARCH, cheap) if self._first_calls else math.inf)
        if fit.calls_per_jacobian < max(cheap, _FEWEST_ROUNDS * fit.batch_size):
            self._first_calls = None
        if not self._first_calls:
            self._find_pattern(math.inf)

    def _find_pattern(self, most_calls: float) -> None:
        fit = self.fit
        if self._needs_pattern:
            self._needs_pattern = not fit.find_pattern(levenberg_marquardt.start_of(fit), most_calls)

    def plan(self) -> Plan:
        fit = self.fit
        if self._is_solved:
            return Plan([])
        if self._first_calls:
            return Plan([self._first_calls])
        limits = _BEFORE_SEARCH if self._is_global else levenberg_marquardt.ENDLESS
        arms = [
            Arm("lm", SOLVERS["lm"], "fit", fit, levenberg_marquardt.minimise(fit, limits), rate=math.inf)
        ]
        if self._is_global:
            multistart = SOLVERS["multistart"]
            arms.append(Arm("multistart", multistart, "fit", fit, multistart.work(fit), 3.0 * fit.size))
        if fit.integer is not None and set(self.task.solvers) & FOR_VALUES.keys():
            # A linear model cannot tell which whole numbers are best, so the solvers of values join in.
            whole = Subproblem(self.evaluator, self.evaluator.box.free, self.task.rng)
            whole.rugged = False
            arms += [
                arm._replace(rate=min(arm.rate, 1.0)) for arm in arms_on(whole, "group", self.task.solvers)
            ]
            arms[0] = arms[0]._replace(weight=10.0 * fit.size)
        return Plan(arms, exploration=0.5)

    @property
    def gradient_cost(self) -> int:
        return self.fit.calls_per_jacobian

    @property
    def noise_level(self) -> float:
        fit = self.fit
        return DEVIATIONS * float(
            np.linalg.norm(fit.deviations * (np.abs(self.evaluator.best_vector) + fit.deviations))
        )

    @property
    def is_unfinished(self) -> bool:
        return self.fit.settled is None

    @property
    def on_plateau(self) -> Ints:
        return np.flatnonzero(self.fit.plateau)

    @property
    def jacobians(self) -> Jacobians:
        fit = self.fit
        kept = [(fit.settled[0].x, fit.settled[1])] if fit.settled else []
        if fit.jacobian_x is not None:
            kept.append((fit.jacobian_x, fit.jacobian))
        return Jacobians(fit.jacobians, [(x, fit.scale(x), matrix) for x, matrix in kept])

    def revised(self, outcomes: Sequence[Outcome]) -> Structure | None:
        """The minimum that the fit has settled on is the result, where the least cost is a tie or luck."""
        fit = self.fit
        if self._first_calls:
            if not self._has_weighed:
                self._weigh_a_jacobian()
            elif outcomes[0].report.is_finished:
                self._first_calls = None
                self._find_pattern(math.inf)
            return None if self._first_calls else self
        if fit.settled is None:
            return None
        point = fit.settled[0]
        cost = fit.cost(point)
        self.evaluator.withdraw_recommendation()
        if cost <= fit.value * (1 + EPS) + fit.deviations.any() * 10 * self.noise_level:
            self.evaluator.recommend(point.x, cost, point.terms)
        self._is_solved = outcomes[0].report.is_finished and bool(
            levenberg_marquardt.is_exact(fit, point).all()
        )
        return self if self._is_solved else None
