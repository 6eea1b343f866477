"""A projected line search that tries several step lengths as one block, and interpolates a parabola.

It is nearly exact where Wolfe's conditions would settle for less, since a value costs far less than a
gradient. At a kink it steps to the far side, as the weak Wolfe search of Lewis and Overton (2013) does. Where
the direction was cheap, `backtrack` makes one trial at a time instead.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lsgo.kernels.compiled import Floats
from lsgo.numerics.steps import Steps
from lsgo.solvers.subproblem import Ask, Subproblem

_TRIAL_STEPS = np.array([0.03, 0.2, 0.55, 1.0, 1.8, 4.0, 12.0])
_FEW_TRIAL_STEPS = np.array([0.3, 1.0, 3.0])
_LARGEST_SMALL = 20  # variables, for which the many trials would outweigh the gradient
_MOST_ROUNDS = 7
_GAP = 3.0  # the ratio between one round's last trial and the next one's first
_SAG = 0.05  # of a slope: the fall from one to the next that still passes as convex
_STRAIGHT = 0.6  # of the rise that a parabola foresees: any less, and f rises as beyond a kink
_PARABOLIC = (0.6, 1.7)  # the parabola's first slope over the gradient's
_FAR = 2.0  # times the best trial: a step that crosses a kink
_FARTHEST = 4.0
_PROGRESS = 0.15  # of a search's gain: the least by which it must beat the last one's best
_OVERSHOOT = 0.4  # the share of its gain that a step gives up to get beyond a kink
_NEAR_VERTEX = 0.25  # of a length: a parabola promises under a tenth more there
_MOST_BACKTRACKS = 5
_MOST_BESIDE = 21
_BACKTRACK_RATIOS = (1 / 30, 10.0)


class Step(NamedTuple):
    length: float  # of the best trial, or 0 if none gains
    value: float
    aim: float  # the length from which to go on
    is_kinked: bool = False
    is_parabolic: bool = False
    is_convex: bool = True


def line_search(
    part: Subproblem,
    origin: Floats,
    direction: Floats,
    value: float,
    slope: float,
    record: float = math.inf,
    is_frugal: bool = False,
) -> Steps[Step]:
    """Search from `origin`, where f has this value and this slope along `direction`.

    `record` is the lowest value of the last search. A frugal one makes few trials, for a cheap direction.
    """
    wants_few = (is_frugal or part.size <= _LARGEST_SMALL) and part.batch_size < _TRIAL_STEPS.size
    pattern = _FEW_TRIAL_STEPS if wants_few else _TRIAL_STEPS
    known = {0.0: value}
    trials = pattern
    for _ in range(_MOST_ROUNDS):
        found = yield Ask(part.box.clip(origin + trials[:, None] * direction))
        known.update(zip(trials.tolist(), found.tolist(), strict=True))
        lengths = sorted(known)
        values = [known[length] for length in lengths]
        best = values.index(min(values))
        if best == 0:
            if -slope * lengths[1] < part.noise.tolerance(value):
                break
            trials = pattern * (lengths[1] / pattern[-1] / _GAP)
        elif best == len(lengths) - 1:
            trials = pattern * (lengths[-1] / pattern[0] * _GAP)
        else:
            return _interpolated(lengths, values, best, slope, record)
    return Step(lengths[best], values[best], lengths[best])


def backtrack(
    part: Subproblem, ask: Callable[[Floats], Ask], value: float, slope: float, length: float
) -> Steps[Step]:
    """Each trial is the vertex of the parabola through the last (Nocedal and Wright, 2006, section 3.5).

    `ask` gives the request for some lengths. Idle workers try other lengths beside each trial.
    """
    factors = np.ones(1) if part.batch_size < _FEW_TRIAL_STEPS.size else _beside(part.batch_size)
    best = Step(0.0, value, 0.0)
    for _ in range(_MOST_BACKTRACKS):
        values = yield ask(length * factors)
        lowest = values.argmin() if factors.size > 1 else 0
        lowest = lowest if values[lowest] < value else 0
        length *= factors[lowest]
        found = float(values[lowest])
        if best.length and not found < best.value:
            break
        bend = (found - value) / length - slope
        ratio = min(max(-slope / (2 * bend), _BACKTRACK_RATIOS[0]), _BACKTRACK_RATIOS[1]) if bend > 0 else 4.0
        if found < value:
            is_near = abs(ratio - 1) < _NEAR_VERTEX or 0 < lowest < factors.size - 1
            best = Step(length, found, length * ratio if is_near else length)
            if is_near:
                break
        elif -slope * length < part.noise.tolerance(value):
            break
        length *= ratio
    return best


def _beside(batch_size: int) -> Floats:
    """Factors about 1, the closer together the more there are."""
    half = (min(batch_size, _MOST_BESIDE) - 1) // 2
    return (1 + 2 / math.sqrt(half)) ** np.arange(-half, half + 1.0)


def _interpolated(
    lengths: list[float], values: list[float], best: int, first_slope: float, record: float
) -> Step:
    """Aim at the vertex of a parabola, unless f rises only in a straight line, as it does beyond a kink."""
    far = min(best + 2, len(lengths) - 1)
    slopes = [(values[k + 1] - values[k]) / (lengths[k + 1] - lengths[k]) for k in range(far)]
    a, b, c = lengths[best - 1 : best + 2]
    lowest = values[best]
    bend = (slopes[best] - slopes[best - 1]) / (c - a)
    if not 0 < bend < math.inf:
        return Step(b, lowest, b)
    is_convex = all(
        later > earlier - _SAG * abs(earlier) for earlier, later in itertools.pairwise([first_slope, *slopes])
    )
    foreseen = (lengths[far] - b) * (slopes[best - 1] + bend * (lengths[far] - a))
    is_kinked = is_convex and slopes[far - 1] > 0 and values[far] - lowest < _STRAIGHT * foreseen
    if is_kinked:  # the next gradient must come from the far side, or it teaches nothing
        gain = values[0] - lowest
        aim = _FAR * b
        if record - lowest < _PROGRESS * gain:  # bold steps have only gone to and fro
            aim = c + (lowest + _OVERSHOOT * gain - values[best + 1]) / slopes[far - 1]
        return Step(b, lowest, min(max(aim, b), _FARTHEST * b), is_kinked=True)
    vertex = (a + b) / 2 - slopes[best - 1] / (2 * bend)
    is_parabolic = bool(first_slope) and _PARABOLIC[0] < -2 * bend * vertex / first_slope < _PARABOLIC[1]
    return Step(b, lowest, vertex, False, is_parabolic, is_convex)
