"""A line search that tries a ladder of step lengths as one block."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from lsgo.kernels.compiled import Floats
from lsgo.numerics.steps import Steps
from lsgo.solvers.part import Ask, Part

_RUNGS = np.array([0.03, 0.2, 0.55, 1.0, 1.8, 4.0, 12.0])
_FEW_RUNGS = np.array([0.3, 1.0, 3.0])  # where the many would outweigh the gradient
_SAG = 0.05  # of a slope: the fall from one to the next that still passes as convex
_FAR = 2.0  # times the best rung: a step that crosses a kink
_PROGRESS = 0.15  # of a search's gain: the least by which it must beat the last one's best
_OVERSHOOT = 0.4  # the share of its gain that a step gives up to get beyond a kink


class Landing(NamedTuple):
    length: float  # of the best rung, or 0 if none gains
    value: float
    aim: float  # where to go on from
    is_kinked: bool = False
    is_parabolic: bool = False
    is_convex: bool = True


def climb_down(
    part: Part, origin: Floats, direction: Floats, value: float, slope: float, record: float = math.inf
) -> Steps[Landing]:
    """Search the projected path from `origin`, where f has this value and this slope along `direction`.

    `record` is the lowest value of the last search.
    """
    ladder = _RUNGS if part.size > 20 else _FEW_RUNGS
    known, rungs = {0.0: value}, ladder
    for _ in range(7):
        found = yield Ask(part.box.clip(origin + rungs[:, None] * direction))
        known.update(zip(rungs.tolist(), found.tolist(), strict=True))
        lengths = sorted(known)
        values = [known[length] for length in lengths]
        best = values.index(min(values))
        if best == 0:
            if -slope * lengths[1] < part.noise.tolerance(value):
                break
            rungs = ladder * (lengths[1] / ladder[-1] / 3)
        elif best == len(lengths) - 1:
            rungs = ladder * (lengths[-1] / ladder[0] * 3)
        else:
            return _land(lengths, values, best, slope, record)
    return Landing(lengths[best], values[best], lengths[best])


def _land(lengths: list[float], values: list[float], best: int, first_slope: float, record: float) -> Landing:
    """Aim at the vertex of a parabola, unless f rises only in a straight line, as it does beyond a kink."""
    far = min(best + 2, len(lengths) - 1)
    slopes = [(values[k + 1] - values[k]) / (lengths[k + 1] - lengths[k]) for k in range(far)]
    (a, b, c), lowest = lengths[best - 1 : best + 2], values[best]
    bend = (slopes[best] - slopes[best - 1]) / (c - a)
    if not 0 < bend < math.inf:
        return Landing(b, lowest, b)
    is_convex = all(
        later > earlier - _SAG * abs(earlier) for earlier, later in itertools.pairwise([first_slope, *slopes])
    )
    vertex = (a + b) / 2 - slopes[best - 1] / (2 * bend)
    foreseen = (lengths[far] - b) * (slopes[best - 1] + bend * (lengths[far] - a))
    if is_convex and slopes[far - 1] > 0 and values[far] - lowest < 0.6 * foreseen:
        # The next gradient must come from the far side, or it teaches nothing (Lewis and Overton).
        gain, aim = values[0] - lowest, _FAR * b
        if record - lowest < _PROGRESS * gain:  # bold steps have only gone to and fro
            aim = c + (lowest + _OVERSHOOT * gain - values[best + 1]) / slopes[far - 1]
        return Landing(b, lowest, min(max(aim, b), 4 * b), is_kinked=True)
    is_parabolic = 0.6 < -2 * bend * vertex / first_slope < 1.7 if first_slope else False
    return Landing(b, lowest, vertex, False, is_parabolic, is_convex)
