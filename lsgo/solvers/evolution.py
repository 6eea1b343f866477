"""One run of CMA-ES, in the form that adapts a factor of the covariance and needs no eigenvectors.

The update is that of Beyer and Sendhoff (2017). Negative weights, the learning rates and a diagonal that
learns faster than the matrix follow Akimoto and Hansen (2020). Samples come in mirrored pairs.
"""

import math
from typing import NamedTuple

import numpy as np

from lsgo.kernels.compiled import Floats, Ints, hot_kernel, inline_kernel, inner_kernel
from lsgo.kernels.deferred import deferred
from lsgo.kernels.stream import fill_nearly_normal, fill_normal, new_stream
from lsgo.kernels.sums import sum_of_products
from lsgo.kernels.vector_math import exp
from lsgo.numerics.steps import Steps
from lsgo.solvers.subproblem import Ask, Subproblem

HUGE = 2500  # variables, beyond which drawing and storing the samples is most of a run's own time
_LARGEST_FULL = 200
_MARGIN = 0.05  # of each range: within it, a bound is approached along a parabola
_DIAGONAL_PACE = 0.5
_WIDEST_BOOSTED = 0.15  # σ. Beyond it, folding at the bounds would bias the mean
_CLEAR = 0.4  # of the samples' deviation: the mean's least distance from a fold, under noise
_HELD = 0.5  # likewise: a mean that stays this near is taken to be on the bound
_SETTLING = 0.4  # generations per variable
_LEAST_DEVIATION = 0.25  # of a whole number
_DAMPING = 0.6  # of σ. The usual 1 is too slow for a budget of 100 evaluations a variable
_MIRRORED_PATH = 1.15  # mirror images partly cancel, which would shorten the paths
MEAN, SCALES, STEP_PATH, SHAPE_PATH, DIAGONAL_PATH, SHIFT, MOVE, LOWER, UPPER = range(9)


class Rates(NamedTuple):
    parents: float  # the effective number, μ_eff
    step_path: float
    damping: float
    shape_path: float
    rank_one: float
    rank_mu: float


def strategy_parameters(
    size: int, population: int, full: bool, mirrored: bool = False
) -> tuple[Floats, Rates]:
    """A weight for each rank, and the learning rates of a full covariance or of a diagonal one."""
    weights = math.log((population + 1) / 2) - np.log(np.arange(1, population + 1))
    good = weights[weights > 0]
    bad = weights[weights < 0]
    parents = good.sum() ** 2 / (good @ good)
    entries_per_variable = (size + 1) / 2 if full else 1
    pairs = parents / (1 + mirrored)
    rank_one = 1 / (2 * (entries_per_variable + 1) * (size + 1) ** 0.75 + parents / 2)
    pace = 1 if mirrored and not full else 1.5
    rank_mu = min((pairs + 1 / pairs - 2 + population / (2 * population + 10)) * rank_one * pace, 0.5)
    negative_sum = min(1 + rank_one / rank_mu, 1 / (rank_mu * size**0.5 * 2))
    weights = np.where(weights > 0, weights / good.sum(), -negative_sum * weights / bad.sum())
    step_path = (parents + 2) / (size + parents + 5)
    damping = _DAMPING + step_path + 2 * max(0, math.sqrt((parents - 1) / (size + 1)) - 1)
    shape_path = math.sqrt(parents * rank_one) / 2
    parents = parents * (_MIRRORED_PATH if mirrored else 1)
    return weights, Rates(parents, step_path, damping, shape_path, rank_one, rank_mu)


class Evolution:
    """A run from `start`, with `sigma` as a fraction of each range.

    Attributes:
        boost: how much further out the samples lie than the mean's steps imply. It grows while noise or
            rounding hides their differences, so that the search can go on below the noise.
    """

    def __init__(self, part: Subproblem, start: Floats, sigma: float, population: int) -> None:
        size = part.size
        pairs = max(2, population // 2)
        self.part = part
        self.sigma = sigma
        self.boost = 1.0
        self.population = 2 * pairs
        self.full = size <= _LARGEST_FULL and part.budget >= size**2 / 2
        self._choose_sampling(mirrored=True)
        self._factor = np.eye(size if self.full else 0)
        self._stream = new_stream(part.rng)
        self._state = np.zeros((9, size))
        self._state[[MEAN, SCALES, LOWER, UPPER]] = _unfolded(start, *part.box), part.box.width, *part.box
        self._pace = _DIAGONAL_PACE
        self._age = 0
        self._generation = 0
        self._faint_for = 0

    def _choose_sampling(self, mirrored: bool) -> None:
        both = [
            strategy_parameters(self.part.size, self.population, full, mirrored) for full in (True, False)
        ]
        self._weights, self._rates = (np.array(each) for each in zip(*both, strict=True))
        self._uses = 1 + mirrored

    @property
    def centre(self) -> Floats:
        points = np.empty((1, self.part.size))
        _place(self._state, 0.0, self._state[SCALES : SCALES + 1], 1, points)
        if self.boost == 1:
            return points[0]
        low, high = self._clear_of_folds(_HELD)
        mean = self._state[MEAN]
        return np.where(
            mean < low, self.part.box.lower, np.where(mean > high, self.part.box.upper, points[0])
        )

    @property
    def deviations(self) -> Floats:
        return self.sigma * self._state[SCALES] * self._lengths()

    def _lengths(self) -> Floats | float:
        return np.sqrt(np.einsum("ij,ij->j", self._factor, self._factor)) if self.full else 1.0

    def generations(self, count: int) -> Steps[Floats]:
        """Returns each generation's values, sorted."""
        # Mirrored pairs converge sooner, but keep σ too small to learn a long valley, as a slow run must.
        if self._uses > 1 and self._generation > max(350, 3 * self.part.size) and self.full:
            self._choose_sampling(mirrored=False)
        self._generation += count
        size = self.part.size
        pairs = self.population // self._uses
        state = self._state
        factor = self._factor
        # The last row holds the evolution path, so that one product makes both updates.
        normals = np.zeros((pairs + 1, size))
        pulls = np.empty(pairs + 1)
        drawn = normals.reshape(-1)[: pairs * size + pairs * size % 2]
        history = np.empty((count, self.population))
        points = np.empty((self.population, size))
        self._slow_the_diagonal(count)
        # Whole numbers keep a deviation at which a few of them still change in each sample.
        least = min(_LEAST_DEVIATION, 0.1 + 10 / size) / self._lengths()
        for ranked in history:
            (fill_nearly_normal if size > HUGE else fill_normal)(self._stream, drawn)
            steps = normals @ factor if self.full else normals
            if self.boost > 1:
                self._keep_off_the_folds()
            _place(state, self.sigma * self.boost, steps, self._uses, points)
            values = yield Ask(points)
            order = values.argsort()
            ranked[:] = values[order]
            pace = self._pace / self.boost  # ranks that are mostly noise would only make the scales drift
            self.sigma, shrink = _adapt(
                order, self._weights, self._rates, normals, steps, self.sigma, pace, state, pulls
            )
            if self.full:
                steps[-1] = normals[-1] @ factor
                factor *= shrink
                factor += (normals.T * pulls) @ steps
            self._keep_clear_of_noise(ranked)
            if (integer := self.part.integer) is not None:
                np.maximum(state[SCALES], least / self.sigma, out=state[SCALES], where=integer)
        return history

    def _keep_off_the_folds(self) -> None:
        """On a fold, mirrored samples are alike, so a variable that noise has carried there would stay."""
        self._state[MEAN] = np.clip(self._state[MEAN], *self._clear_of_folds(_CLEAR))

    def _clear_of_folds(self, deviations: float) -> tuple[Floats, Floats]:
        box = self.part.box
        inset = np.minimum(deviations * self.boost * self.deviations, box.width / 4) - _MARGIN * box.width
        return box.lower + inset, box.upper - inset

    def _keep_clear_of_noise(self, ranked: Floats) -> None:
        noise = self.part.noise
        quarter = ranked.size // 4
        low = float(ranked[quarter])
        high = float(ranked[-quarter - 1])
        # A tolerance is ten deviations of the noise.
        is_faint = high - low <= (0.0 if noise.is_round_off else 0.25 * noise.tolerance(low))
        self.boost = max(1.0, min(self.boost * (1.15 if is_faint else 1 / 1.1), _WIDEST_BOOSTED / self.sigma))
        # The mean's steps may shrink no faster than 1/t, or it would freeze short of the minimum.
        self._faint_for = self._faint_for + 1 if is_faint or self.boost > 1 else 0
        if (excess := self.boost / (1 + self._faint_for / (_SETTLING * self.part.size))) > 1:
            self.sigma = self.sigma * excess
            self.boost = self.boost / excess

    def _slow_the_diagonal(self, generations: int) -> None:
        """Once variables are strongly correlated, a quick change of their scales would undo the matrix."""
        self._age += generations
        if self.full and self._age > self.part.size:
            inverse = _inverse(self._factor)
            inflation = np.mean(np.sum(inverse**2, axis=1) * np.sum(self._factor**2, axis=0))
            self._pace = _DIAGONAL_PACE / max(1.0, inflation - 1) if inflation < np.inf else 0.0
            self._age = 0


def _inverse(matrix: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.inv(matrix), np.float64)
    except np.linalg.LinAlgError:
        return np.full(matrix.shape, np.inf)


def _unfolded(point: Floats, lower: Floats, upper: Floats) -> Floats:
    margin = _MARGIN * (upper - lower)
    above = point - lower
    below = upper - point
    point = np.where(above < margin, lower - margin + 2 * np.sqrt(above) * np.sqrt(margin), point)
    return np.where(below < margin, upper + margin - 2 * np.sqrt(below) * np.sqrt(margin), point)


@inline_kernel
def _folded(value: float, lower: float, upper: float) -> float:
    """A smooth map of the line onto the range. It makes an optimum on a bound an ordinary one."""
    margin = _MARGIN * (upper - lower)
    period = 2 * (upper - lower + 2 * margin)
    phase = (value - lower + margin) / period
    above = abs(phase - np.rint(phase)) * period
    below = period / 2 - above
    folded = lower + above * (above / (4 * margin)) if above < 2 * margin else lower - margin + above
    folded = upper - below * (below / (4 * margin)) if below < 2 * margin else folded
    folded = value if (lower + margin <= value) & (value <= upper - margin) else folded
    return (folded if folded < upper else upper) if folded > lower else lower


@deferred(lambda state, sigma, steps, uses, points: points.size)
@hot_kernel
def _place(state: Floats, sigma: float, steps: Floats, uses: int, points: Floats) -> None:
    """With two `uses` of each step, the second is its mirror image."""
    mean = state[MEAN]
    scales = state[SCALES]
    lower = state[LOWER]
    upper = state[UPPER]
    for row in range(points.shape[0]):
        step = steps[row // uses]
        point = points[row]
        signed = sigma * (1 - 2 * (row % uses))
        near_bound = False
        for i in range(mean.size):
            value = point[i] = mean[i] + signed * scales[i] * step[i]
            margin = _MARGIN * (upper[i] - lower[i])
            near_bound |= not ((lower[i] + margin <= value) & (value <= upper[i] - margin))
        for i in range(mean.size if near_bound else 0):
            point[i] = _folded(point[i], lower[i], upper[i])


@inner_kernel
def _follow(path: Floats, rate: float, pull: float, shift: Floats) -> None:
    for i in range(path.size):
        path[i] = (1 - rate) * path[i] + pull * math.sqrt(rate * (2 - rate)) * shift[i]


@deferred(lambda order, weights, rates, normals, *others: normals.size)
@hot_kernel
def _adapt(
    order: Ints,
    weights: Floats,
    rates: Floats,
    normals: Floats,
    steps: Floats,
    sigma: float,
    pace: float,
    state: Floats,
    pulls: Floats,
) -> tuple[float, float]:
    """Move the mean, the paths and the diagonal, and return the new σ and a number `shrink`.

    The factor is to become (shrink + Σ pull·z·zᵀ)·factor, over the rows z of `normals`.
    `weights` and `rates` have a row for the matrix and one for the diagonal.
    """
    parents, step_rate, damping, shape_rate, rank_one, rank_mu = rates[0]
    _, _, _, diagonal_rate, diagonal_one, diagonal_mu = rates[1]
    mean = state[MEAN]
    scales = state[SCALES]
    shift = state[SHIFT]
    move = state[MOVE]
    size = mean.size
    shrink = 1 - rank_one / 2
    uses = order.size // (pulls.size - 1)
    for i in range(size):
        shift[i] = move[i] = 0.0
    for rank in range(order.size // 2):
        row = order[rank] // uses
        signed = weights[0, rank] * (1 - 2 * (order[rank] % uses))
        for i in range(size):
            shift[i] += signed * normals[row, i]
            move[i] += signed * steps[row, i]
    for i in range(size):
        mean[i] += sigma * scales[i] * move[i]
    _follow(state[STEP_PATH], step_rate, math.sqrt(parents), shift)
    length = math.sqrt(sum_of_products((state[STEP_PATH], state[STEP_PATH])) / size)
    # While σ is far too small, the path says nothing about the shape.
    gate = math.sqrt(parents) if length * length < 2 + 4 / (size + 1) else 0.0
    _follow(state[SHAPE_PATH], shape_rate, gate, shift)
    _follow(state[DIAGONAL_PATH], diagonal_rate, gate, shift)

    growth = move
    for i in range(size):
        growth[i] = diagonal_one * (state[DIAGONAL_PATH, i] * state[DIAGONAL_PATH, i] - 1)
    for row in range(pulls.size):
        pulls[row] = 0.0
    for rank in range(order.size):
        row = order[rank] // uses
        norm = 1.0 if 2 * rank < order.size else size / sum_of_products((normals[row], normals[row]))
        pulls[row] += rank_mu * weights[0, rank] * norm / 2
        shrink -= rank_mu * weights[0, rank] / 2
        weight = diagonal_mu * weights[1, rank]
        for i in range(size):
            growth[i] += weight * (norm * (normals[row, i] * normals[row, i]) - 1)
    for i in range(size):
        scales[i] = min(
            scales[i] * exp(pace * growth[i] / 2), (state[UPPER, i] - state[LOWER, i]) / (2 * sigma)
        )
        normals[-1, i] = state[SHAPE_PATH, i]
    pulls[-1] = rank_one / 2
    expected = 1 - 1 / (4 * size) + 1 / (21 * size * size)
    return min(sigma * exp(min(1.0, step_rate / damping * (length / expected - 1))), 1.0), shrink
