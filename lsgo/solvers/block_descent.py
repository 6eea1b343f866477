"""Block coordinate descent (Nesterov, 2012) on differences: it steps before a whole gradient is paid for.

Where a few directions hold most of the curvature, one block gains nearly as much as all the variables would.
Where the Hessian is nearly diagonal, a sweep of blocks is Gauss-Seidel against the gradient's Jacobi. The
blocks are drawn once, so that sweeps are alike and `subspace_step` can extrapolate them.

A block is differenced in one of two ways. Short forward steps give its gradient. Long steps to both sides
cost twice as much, but give each variable a scale of its own, and see past kinks, ripples and rounding, as in
implicit filtering (Kelley, 2011). Now and then a few variables try both, and the better way is kept.
"""

import math
from collections import deque

import numpy as np

from lsgo.kernels.compiled import Floats, Ints, hot_kernel
from lsgo.kernels.deferred import deferred
from lsgo.numerics.steps import Steps
from lsgo.solvers.differences import both_sides, parabolas
from lsgo.solvers.line_search import backtrack
from lsgo.solvers.subproblem import Ask, Report, Solver, Subproblem, Work, together
from lsgo.solvers.subspace_step import subspace_step

_WIDTH = 24  # variables in a block: two rounds for a dozen workers, and a line search adds under a tenth
_ROUNDS = 2  # of differences for each round of the line search, where there are many workers
_TURNS = 4  # in a sweep
_SWEEPS_KEPT = 5  # for the subspace step
_FIRST_TRIAL = 1  # blocks before it
_TRIAL_WIDTH = 8  # variables that try both ways
_BADLY_SCALED = 30  # the ratio of the upper to the lower quartile of their curvatures
_WAIT_GROWTH = 3  # of the blocks between two trials, while they favour the same way
_FAILURE_WEIGHT = 4  # a block that gains nothing brings the next trial nearer by this many
# Fractions of each range.
_FIRST_MOVE = 0.01
_FORWARD_STEPS = (1e-9, 1e-2)
_LONGEST_MOVE = 0.5
_LONGEST_RADIUS = 0.25
_TRUST = 4.0  # radii: the furthest that a variable's parabola is believed


def block_width(batch_size: int) -> int:
    """A whole number of batches."""
    return batch_size * max(_ROUNDS, math.ceil(_WIDTH / batch_size))


def has_many_blocks(part: Subproblem) -> bool:
    fewest = max(2 * _WIDTH, 1.5 * block_width(part.batch_size))
    return part.size >= fewest and not part.has_cheap_gradient


def _drawn_blocks(part: Subproblem) -> list[Ints]:
    """For many workers each is full, so that neighbouring ones overlap."""
    order = part.rng.permutation(part.size)
    width = min(block_width(part.batch_size), part.size)
    if part.batch_size == 1:
        return np.array_split(order, round(part.size / width))
    starts = np.linspace(0, part.size, math.ceil(part.size / width), endpoint=False).astype(np.int64)
    return [order.take(start + np.arange(width), mode="wrap") for start in starts]


def _sweeps(part: Subproblem) -> Work:
    blocks = _drawn_blocks(part)
    forward = _Forward(part)
    two_sided = _TwoSided(part)
    way = forward if part.integer is None else two_sided
    displacements = deque[Floats](maxlen=_SWEEPS_KEPT)
    blocks_per_turn = math.ceil(len(blocks) / _TURNS)
    wait = len(blocks)
    until_trial = _FIRST_TRIAL
    while True:
        start = part.best
        value_at_start = part.value
        for count, members in enumerate(blocks, 1):
            if until_trial <= 0:
                better = yield from _better_way(part, members[:_TRIAL_WIDTH], forward, two_sided, way)
                wait = wait * _WAIT_GROWTH if better is way else len(blocks)
                until_trial = wait
                way = better
            gain = yield from way.step(part.best, part.value, members)
            until_trial -= 1 if gain else _FAILURE_WEIGHT
            if count % blocks_per_turn == 0 and count < len(blocks):
                yield Report()
        has_gained = value_at_start - part.value > part.noise.tolerance(part.value)
        if has_gained:
            displacements.append(part.best - start)
            yield from subspace_step(part, np.array(displacements))
            displacements[-1] = part.best - start
        yield Report(is_finished=not has_gained)


def _better_way(
    part: Subproblem,
    members: Ints,
    forward: "_Forward",
    two_sided: "_TwoSided",
    current: "_Forward | _TwoSided",
) -> Steps["_Forward | _TwoSided"]:
    """By their gain for each call, from the same point."""
    x = part.best
    value = part.value
    forward_gain, two_sided_gain = yield from together(
        [forward.step(x, value, members), two_sided.step(x, value, members)]
    )
    two_sided_gain /= 2
    if two_sided_gain and two_sided.spread > _BADLY_SCALED:  # one gain hides that only the stiffest has moved
        return two_sided
    if forward_gain == two_sided_gain:
        return current
    return forward if forward_gain > two_sided_gain else two_sided


class _Forward:
    """Steepest descent within a block, in the subproblem's units."""

    def __init__(self, part: Subproblem) -> None:
        self._part = part
        self._length = math.nan  # of the last step, over its gradient: the inverse of a curvature

    def step(self, x: Floats, value: float, members: Ints) -> Steps[float]:
        """Returns its gain."""
        part = self._part
        lower, upper = part.box
        tolerance = part.noise.tolerance(value)
        ends, own, direction, low, high = np.empty((5, members.size))
        _gather(x, members, lower, upper, self._difference(value, tolerance), own, low, high, ends)
        values = yield Ask(ends[:, None], members[:, None], x)
        slope, longest = _steepest(own, low, high, part.units[members], ends, values, value, direction)
        if not -math.inf < slope < 0:
            return 0.0
        first = _FIRST_MOVE / longest if math.isnan(self._length) else self._length

        def ask(lengths: Floats) -> Ask:
            points = np.empty((lengths.size, members.size))
            _along(own, direction, lengths, low, high, points)
            return Ask(points, members[None].repeat(lengths.size, axis=0), x)

        step = yield from backtrack(part, ask, value, slope, min(first, _LONGEST_MOVE / longest))
        if step.length:
            self._length = step.aim
        return value - step.value if value - step.value > tolerance else 0.0

    def _difference(self, value: float, tolerance: float) -> float:
        """The step at which the errors from noise and from curvature are alike."""
        is_first = math.isnan(self._length)
        length = _FIRST_MOVE / (abs(value) or 1.0) if is_first else self._length
        return min(max(math.sqrt(tolerance * length), _FORWARD_STEPS[0]), _FORWARD_STEPS[1])


class _TwoSided:
    """Each variable moves towards the vertex of its own parabola. The radius follows the moves.

    Attributes:
        spread: of the curvatures in the last block, if their parabolas held, and otherwise 1.
    """

    def __init__(self, part: Subproblem) -> None:
        self._part = part
        self._radius = _FIRST_MOVE
        self._length = 1.0
        self.spread = 1.0

    def step(self, x: Floats, value: float, members: Ints) -> Steps[float]:
        """Returns its gain."""
        part = self._part
        box = part.box.take(members)
        own = x[members]
        steps = self._radius * box.width
        if part.integer is not None:
            steps = np.where(part.integer[members], np.maximum(np.rint(steps), 1.0), steps)
        ends = both_sides(box, own, steps)
        values = yield Ask(ends.reshape(-1, 1), np.tile(members, 2)[:, None], x)
        gradient, curvature = parabolas(ends - own, values.reshape(2, -1) - value)
        direction = np.nan_to_num(-gradient / np.maximum(curvature, np.abs(gradient) / (_TRUST * steps)))
        direction[box.clip(own + direction) == own] = 0.0
        slope = float(gradient @ direction)
        lowest = min(value, values.min())
        moves = np.zeros(members.size)
        self.spread = 1.0
        if lowest < value:
            moves[0] = self._radius
        if slope < 0:

            def ask(lengths: Floats) -> Ask:
                points = box.clip(own + lengths[:, None] * direction)
                return Ask(points, members[None].repeat(lengths.size, axis=0), x)

            step = yield from backtrack(part, ask, value, slope, self._length)
            if step.value < lowest:
                lowest = step.value
                moves = step.length * direction / box.width
                self._length = min(max(step.aim, 1 / _TRUST**2), 1.0)
                if step.length > 0.5 and curvature.min() > 0:
                    low, high = np.quantile(np.log(curvature * box.width**2), [0.25, 0.75])
                    self.spread = math.exp(min(high - low, 100))
        gain = value - lowest if value - lowest > part.noise.tolerance(value) else 0.0
        is_unresolved = np.median(np.abs(values - value)) <= part.noise.tolerance(value)
        ratio = _TRUST if is_unresolved else math.sqrt(np.mean(moves**2)) / self._radius
        self._radius *= math.sqrt(min(max(ratio, 1 / _TRUST), _TRUST**2))
        self._radius = min(max(self._radius, _FORWARD_STEPS[0]), _LONGEST_RADIUS)
        return gain


@deferred(lambda x, members, *others: members.size)
@hot_kernel
def _gather(
    x: Floats,
    members: Ints,
    lower: Floats,
    upper: Floats,
    share: float,
    own: Floats,
    low: Floats,
    high: Floats,
    ends: Floats,
) -> None:
    """The members' positions and bounds, and the ends of their differences."""
    for k in range(members.size):
        own[k] = x[members[k]]
        low[k] = lower[members[k]]
        high[k] = upper[members[k]]
        step = share * (high[k] - low[k])
        ends[k] = own[k] + step if own[k] + step <= high[k] else own[k] - step


@deferred(lambda own, *others: own.size)
@hot_kernel
def _steepest(
    own: Floats,
    low: Floats,
    high: Floats,
    units: Floats,
    ends: Floats,
    values: Floats,
    value: float,
    direction: Floats,
) -> tuple[float, float]:
    """Fills the direction. Returns the slope along it, and its longest entry in units."""
    slope = 0.0
    longest = 0.0
    for k in range(own.size):
        pull = (value - values[k]) / (ends[k] - own[k]) * units[k]
        is_held = (pull < 0 and own[k] <= low[k]) or (pull > 0 and own[k] >= high[k])
        if is_held or not abs(pull) < np.inf:
            pull = 0.0
        direction[k] = pull * units[k]
        slope -= pull * pull
        if abs(pull) > longest:
            longest = abs(pull)
    return slope, longest


@deferred(lambda own, direction, lengths, *others: own.size * lengths.size)
@hot_kernel
def _along(
    own: Floats, direction: Floats, lengths: Floats, low: Floats, high: Floats, points: Floats
) -> None:
    for row in range(lengths.size):
        for k in range(own.size):
            position = own[k] + lengths[row] * direction[k]
            points[row, k] = low[k] if position < low[k] else high[k] if position > high[k] else position


BLOCK_DESCENT = Solver(
    _sweeps,
    first_cost=lambda size: size // _TURNS,
    is_affordable=has_many_blocks,
    is_local=True,
)
