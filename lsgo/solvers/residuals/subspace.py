"""Gauss-Newton in a random subspace, as in DFBGN (Cartis and Roberts, 2023), for fewer calls than unknowns.

Data that determine r directions can be fitted within almost any subspace of a few more than r. Unlike DFBGN,
this keeps every direction that it has differenced, so that its steps come ever nearer to the shortest, and
Broyden's update keeps the old slopes current. Known evaluations give their directions for nothing.
"""

import math
from collections import deque

import numpy as np

from lsgo.evaluation.known import Known
from lsgo.evaluation.vectors import Point, point_at, vectors_of
from lsgo.kernels.compiled import Floats
from lsgo.solvers.residuals.damped import dense_step
from lsgo.solvers.residuals.levenberg_marquardt import start_of
from lsgo.solvers.residuals.model import Fit
from lsgo.solvers.subproblem import Report, Solver, Work

FEWEST_CALLS = 48  # of a Jacobian, for which steps on the way pay
_ROUND = 12  # directions, at least
_GROWTH = 0.15  # of the directions so far: those of the next round
_MOST_ENTRIES = 1e7  # of the basis, and of the slopes
_FIRST_RADIUS = 0.1  # of each variable's scale
_LEAST_RADIUS = 1e-3  # at the start of a round: stale slopes may have shrunk it
_MOST_STEPS = 30  # in a round
_MOST_FAILURES = 4  # in a round. Each halves the radius
_WORTHWHILE = 0.5  # of a round's gain for each call: the least for which it takes another step
_POOR = 0.2  # of the gain that the model promised
_GOOD = 0.9
_IDLE_ROUNDS = 3  # in a row, that end it
_SLOW = 0.85  # of the cost n/4 calls before: with all directions known, a true Jacobian then does better
_MOST_CYCLES = 3
_KNOWN_EACH = 4  # the nearest known points that are used, per variable
_RANK_CUT = 1e-9
_HOLD = 10.0  # times the mean curvature: the stiffness that keeps a variable on its bound


def _work(fit: Fit) -> Work:
    """Its first turn uses only what is known."""
    model = _Model(fit)
    if has_known_rows(fit):
        assert fit.evaluator.known
        model.regress(fit.evaluator.known)
        model.descend(fit.size)
    yield Report(math.inf)
    costs = deque([(model.differenced, fit.cost(model.point))])
    idle_rounds = 0
    while idle_rounds < _IDLE_ROUNDS and model.differenced < _MOST_CYCLES * model.capacity:
        count = model.difference_a_round()
        idle_rounds = 0 if model.descend(count / fit.batch_size) else idle_rounds + 1
        costs.append((model.differenced, fit.cost(model.point)))
        while costs[1][0] <= model.differenced - fit.size / 4:
            costs.popleft()
        if model.differenced >= model.capacity and costs[-1][1] > _SLOW * costs[0][1]:
            break
        yield Report(math.inf)
    while True:
        yield Report(is_finished=True)


def has_known_rows(fit: Fit) -> bool:
    known = fit.evaluator.known
    return known is not None and known.vectors is not None and 2 * len(known.x) > min(fit.size, FEWEST_CALLS)


class _Model:
    """The residuals are about `point.terms + w @ slopes` at `point.x + (w @ basis) * scale`."""

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self.point = start_of(fit)
        self._scale = fit.scale(self.point.x)
        size = self._scale.size
        self.capacity = int(min(fit.size, max(_ROUND, _MOST_ENTRIES / max(size, self.point.terms.size))))
        self._basis = np.empty((0, size))
        self._slopes = np.empty((0, self.point.terms.size))
        self._radius = _FIRST_RADIUS * math.sqrt(fit.size)
        self.differenced = 0

    def regress(self, known: Known) -> None:
        """Weighted least squares. What is not linear grows with the square of the distance."""
        assert known.vectors is not None
        offsets = np.nan_to_num((known.x - self.point.x) / self._scale, posinf=0.0, neginf=0.0)
        distances = np.linalg.norm(offsets, axis=1)
        usable = np.flatnonzero((distances > 0) & np.isfinite(known.vectors).all(axis=1))
        rows = usable[np.argsort(distances[usable], kind="stable")][: _KNOWN_EACH * self.capacity]
        if not rows.size:
            return
        weights = 1 / np.maximum(distances[rows], np.median(distances[rows]) / 10)[:, None] ** 2
        left, sizes, right = np.linalg.svd(weights * offsets[rows], full_matrices=False)
        rank = min(int(np.count_nonzero(sizes > _RANK_CUT * sizes[0])), self.capacity)
        self._basis = right[:rank]
        self._slopes = (left[:, :rank] / sizes[:rank]).T @ (
            weights * (known.vectors[rows] - self.point.terms)
        )
        self.differenced = rank

    def difference_a_round(self) -> int:
        """New directions while there is room for them, and then the oldest again. Returns how many."""
        fit = self._fit
        count = max(_ROUND, int(_GROWTH * len(self._basis)))
        count = min(fit.batch_size * math.ceil(count / fit.batch_size), self.capacity)
        self._radius = max(self._radius, _LEAST_RADIUS)
        self._extend(min(count, self.capacity - len(self._basis)))
        rows = (self.differenced + np.arange(count)) % self.capacity
        self.differenced += count
        self._slopes[rows] = self._differences(self._basis[rows])
        return count

    def _extend(self, count: int) -> None:
        if count:
            drawn = self._fit.rng.standard_normal((count, self._scale.size)) * (self._scale > 0)
            for _ in range(2):  # the second pass removes the round-off of the first
                drawn -= (drawn @ self._basis.T) @ self._basis
            self._basis = np.vstack([self._basis, np.linalg.qr(drawn.T)[0].T])
            self._slopes = np.vstack([self._slopes, np.zeros((count, self._slopes.shape[1]))])

    def _differences(self, directions: Floats) -> Floats:
        """Forward, from a base that is far enough inside the bounds. A failed call gives slopes of 0."""
        fit = self._fit
        x = self.point.x
        lengths = fit.difference_share / np.abs(directions).max(axis=1, keepdims=True)
        room = fit.difference_share * self._scale
        base = np.clip(x, fit.bounds.lower + room, fit.bounds.upper - room)
        points = fit.bounds.clip(base + lengths * directions * self._scale)
        is_shifted = bool((base != x).any())
        vectors = vectors_of(fit.evaluator, np.vstack([points, *[base] * is_shifted]))
        slopes = (vectors[: len(points)] - (vectors[-1] if is_shifted else self.point.terms)) / lengths
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def descend(self, rounds_before: float) -> bool:
        """Steps, while each gains about as much as a round of differences has. Returns whether any did."""
        fit = self._fit
        start = self.point
        first_cost = fit.cost(start)
        failures = 0
        for steps in range(_MOST_STEPS if self._basis.size else 0):
            cost = fit.cost(self.point)
            if not self._step(is_fresh=steps == 0):
                failures += 1
                if failures >= (_MOST_FAILURES if self.point is start else _MOST_FAILURES // 2):
                    break
                continue
            progress, overall = np.log(np.array([cost, first_cost]) / fit.cost(self.point))
            if steps and not progress > _WORTHWHILE * overall / (rounds_before + steps):
                break
        way = np.nan_to_num((self.point.x - start.x) / self._scale)
        self._radius = max(self._radius, float(np.linalg.norm(way)))
        return fit.cost(self.point) < (1 - fit.tolerances.cost) * first_cost

    def _step(self, is_fresh: bool) -> bool:
        fit = self._fit
        point = self.point
        moved = self._best_in_subspace()
        weights = self._basis @ np.nan_to_num((moved - point.x) / self._scale)
        if not (length := float(np.linalg.norm(weights))) > 0:
            return False
        trial = point_at(fit.evaluator, moved)
        foreseen = point.terms + weights @ self._slopes
        cost = fit.cost(point)
        gain = cost - fit.cost(trial)
        promise = cost - fit.cost(Point(moved, foreseen))
        if gain > _GOOD * promise > 0:
            self._radius = max(self._radius, 2 * length)
        elif not gain > (_POOR * abs(promise) if is_fresh else 0):
            self._radius = length / 2
        if gain > 0:
            self.point = trial
            self._slopes += np.outer(weights / length**2, trial.terms - foreseen)
        return gain > 0

    def _best_in_subspace(self) -> Floats:
        """Variables that a bound stops are held there by a penalty, so that the others adapt to them."""
        bounds = self._fit.bounds
        x = self.point.x
        roots = np.sqrt(self._fit.loss.weights(self.point.terms)[0])
        matrix = (self._slopes * roots).T
        residuals = roots * self.point.terms
        wanted = x + dense_step(matrix, residuals, self._radius) @ self._basis * self._scale
        held = np.flatnonzero(bounds.clip(wanted) != wanted)
        if 0 < held.size < len(self._basis):
            stiffness = math.sqrt(_HOLD * np.sum(matrix**2) / len(self._basis))
            targets = (bounds.clip(wanted) - x)[held] / self._scale[held]
            matrix = np.vstack([matrix, stiffness * self._basis[:, held].T])
            residuals = np.append(residuals, -stiffness * targets)
            wanted = x + dense_step(matrix, residuals, self._radius) @ self._basis * self._scale
        return bounds.clip(wanted)


SUBSPACE = Solver(_work, fits=lambda fit: fit.integer is None)
