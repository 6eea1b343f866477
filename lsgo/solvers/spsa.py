"""Simultaneous perturbation (Spall, 1992), with the Hadamard directions of Bhatnagar and others (2003).

All variables move at once, so a difference stands √n times clearer of noise than one variable's would, and it
averages over kinks. Where SPSA has fixed sequences of gains, this measures them. A mirrored pair gives the
curvature along its direction, which is nearly the same for all directions. The step is Newton's along each,
shrunk by Wiener's factor: the share of the slopes' variance that is not noise. Every few rounds one more pair
lies along the recent displacement, which corrects steps that have been too short or too long.
"""

import math
from collections.abc import Iterator

import numpy as np

from lsgo.kernels.compiled import Floats
from lsgo.numerics.noise import DEVIATIONS
from lsgo.numerics.steps import Steps
from lsgo.solvers.block_descent import has_many_blocks
from lsgo.solvers.subproblem import Ask, Report, Solver, Subproblem, Work

_PAIRS = 8  # in a round, at least
_ROUNDS_PER_LOOK = 3  # along the displacement
_TURNS = 4  # for each n calls
_PATIENCE = 20  # times n calls, without a fall that clears the noise
_CAUTION = 0.8  # of Newton's steps, since the directions are not conjugate
_AVERAGING = 0.15  # the weight of a round in the running estimates
_KEPT = 0.9  # of the displacement, after a look along it
_LEAST_SIGNAL = 0.05  # Wiener's factor, below which its estimate is mere noise
_WANTED_SIGNAL = 0.85
# The perturbation, as a fraction of each range, and what it adds to f.
_FIRST_RADIUS = 0.01
_LONGEST_RADIUS = 0.15
_GROWTH = 1.3
_SHRINKING = 1.15
_WANTED_RISE = 0.2  # of what is left to gain
_CLEAR_RISE = 5.0  # deviations of the noise
_LONGEST_STEP = 2.0  # radii


def _perturb(part: Subproblem) -> Work:
    run = _Run(part)
    looks = max(1, round(part.size / _TURNS / (2 * run.pairs * _ROUNDS_PER_LOOK)))
    lowest = math.inf
    idle_turns = 0
    while True:
        if part.value < run.value - run.expected_gain - part.noise.tolerance(part.value):
            run.move_to_best()
        run.expected_gain = 0.0
        for _ in range(looks):
            for _ in range(_ROUNDS_PER_LOOK):
                yield from run.round()
            yield from run.look_along_displacement()
        idle_turns += 1
        if run.value < lowest - part.noise.tolerance(run.value):
            lowest = run.value
            idle_turns = 0
        # Under noise the best value moves by luck, so the model's account is better, while it comes true.
        is_believed = not part.noise.is_round_off and idle_turns <= _PATIENCE * _TURNS
        yield Report(run.expected_gain if is_believed else None)


class _Run:
    """Positions are fractions of each range."""

    def __init__(self, part: Subproblem) -> None:
        self._part = part
        self._width = part.box.width
        self.pairs = max(_PAIRS, (part.batch_size - 1) // 2)
        self._directions = _hadamard_rows(part.size, self.pairs, part.rng)
        self._radius = _FIRST_RADIUS
        self._least_room = 0.0 if part.integer is None else part.integer / self._width
        self._rounds = 0
        self._curvature = 0.0
        self._squared_slope = 0.0
        self.expected_gain = 0.0
        self.move_to_best()

    def move_to_best(self) -> None:
        self._x = (self._part.best - self._part.box.lower) / self._width
        self._displacement = np.zeros(self._x.size)
        self.value = self._part.value

    def _ask(self, positions: Floats) -> Ask:
        box = self._part.box
        return Ask(box.clip(box.lower + positions * self._width))

    def round(self) -> Steps[None]:
        radius = self._radius
        # A variable near a bound is perturbed less, and about a point a little inside.
        room = np.maximum(np.clip(np.minimum(self._x, 1 - self._x), radius / 4, radius), self._least_room)
        centre = np.clip(self._x, room, 1 - room)
        moves = next(self._directions) * room
        values = yield self._ask(np.vstack([centre + moves, centre - moves, centre]))
        ahead, behind = values[:-1].reshape(2, -1)
        is_sound = np.isfinite(ahead + behind + values[-1])
        if not is_sound.any():
            self._radius /= _GROWTH**2
            self.move_to_best()
            return
        self.value = float(values[-1])
        slopes = (ahead - behind)[is_sound] / (2 * radius)
        self._rounds += 1
        weight = max(1 / self._rounds, _AVERAGING)
        bend = float(np.mean((ahead + behind)[is_sound])) - 2 * self.value
        self._curvature += weight * (bend / radius**2 - self._curvature)
        self._squared_slope += weight * (float(np.mean(slopes**2)) - self._squared_slope)
        if not self._squared_slope > 0:
            self._radius = min(radius * _GROWTH**2, _LONGEST_RADIUS)
            return

        deviation = self._part.noise.tolerance(self.value) / DEVIATIONS
        signal = max(1 - deviation**2 / (2 * radius**2) / self._squared_slope, _LEAST_SIGNAL)
        error_of_curvature = 2 * deviation * math.sqrt(weight) / radius**2
        curvature = max(abs(self._curvature), error_of_curvature, 1e-300)
        step = -(_CAUTION * signal / (curvature * radius)) * (slopes @ moves[is_sound])
        step *= min(1.0, _LONGEST_STEP * radius / max(math.sqrt(np.mean(step**2)), 1e-300))
        if np.isfinite(step).all():
            self._x = np.clip(self._x + step, 0, 1)
            self._displacement += step
        gain_of_a_pair = signal * self._squared_slope / (2 * curvature)
        self.expected_gain += _CAUTION * signal * gain_of_a_pair * slopes.size
        self._adapt_radius(signal, curvature * radius**2 / 2, gain_of_a_pair * self._x.size, deviation)

    def _adapt_radius(self, signal: float, rise: float, gap: float, deviation: float) -> None:
        """`gap` is what is left to gain. Beyond it the model fails, and relative noise grows."""
        is_faint = signal < _WANTED_SIGNAL or rise < max(_WANTED_RISE * gap, _CLEAR_RISE * deviation)
        has_room = rise < max(gap, 2 * _CLEAR_RISE * deviation)
        factor = _GROWTH if is_faint and has_room else 1 / _SHRINKING
        self._radius = min(self._radius * factor, _LONGEST_RADIUS)

    def look_along_displacement(self) -> Steps[None]:
        displacement = self._displacement
        ahead, behind, value = yield self._ask(self._x + np.outer((1, -1, 0), displacement))
        # What noise may have taken from the second difference is given back, so as to err on the short side.
        curvature = max(ahead + behind - 2 * value, 0.0) + self._part.noise.tolerance(value) / 4
        length = float(np.clip(np.nan_to_num((behind - ahead) / (2 * curvature)), -1, 1))
        self._x = np.clip(self._x + length * displacement, 0, 1)
        self._displacement *= _KEPT * (1 + length)


def _hadamard_rows(size: int, count: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Orthogonal directions of ±1, `count` at a time. Each cycle has other columns and signs."""
    signs = np.ones(1)
    while signs.size < max(size, count):
        signs = np.append(signs, -signs)
    while True:
        columns = rng.permutation(signs.size)[:size]
        flips = rng.choice([-1.0, 1.0], size)
        for rows in rng.permutation(signs.size)[: signs.size // count * count].reshape(-1, count):
            yield signs[rows[:, None] & columns] * flips


SPSA = Solver(_perturb, first_cost=lambda size: size // _TURNS, is_affordable=has_many_blocks, is_local=True)
