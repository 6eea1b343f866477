"""Local search on lines by symmetric three-point parabolas, kept safe by a bracket."""

import math

import numpy as np

from lsgo.kernels.compiled import EPS, Floats, Ints, hot_kernel, inner_kernel
from lsgo.kernels.deferred import deferred
from lsgo.numerics.noise import Noise
from lsgo.numerics.steps import Steps, stepwise
from lsgo.solvers.lines import Lines, Optima

LOWER, UPPER, RESOLUTION, LOW, HIGH, AIM, STEP, BEST, BEST_VALUE, INTERIOR = range(10)

ROUNDS = 40
_WIDEST_STEP = 0.1  # of the line's length


@stepwise
def polish(
    lines: Lines, start: Floats, step: Floats, noise: Noise, rival: Optima | None = None, rounds: int = ROUNDS
) -> Steps[Optima]:
    """Refine a minimum near `start` on each line, until the step is as small as the noise allows.

    The result is a parabola's vertex, which is far more exact than comparing values could make it.
    Where `rival` holds a clearly better point, that is returned.
    """
    state = np.zeros((10, start.size))
    state[: STEP + 1] = lines.lower, lines.upper, lines.resolution, lines.lower, lines.upper, start, step
    state[BEST], state[BEST_VALUE] = (start, np.inf) if rival is None else rival[:2]
    # Round-off can be cleared by a wide margin at no cost. Real noise would make the step too coarse.
    margin = 2000.0 if noise.is_round_off else 20.0
    active = lines.every
    for _ in range(rounds):
        triples = np.empty((active.size, 3))
        _place_triples(state, active, triples)
        values = yield active, triples
        active = active[: _advance(state, active, triples, values, *noise, margin)]
        if not active.size:
            break
    return Optima(state[BEST], state[BEST_VALUE], state[STEP], state[INTERIOR] > 0)


def _numbers_per_round(state: Floats, active: Ints, *others: object) -> int:
    return len(state) * active.size


@deferred(_numbers_per_round)
@hot_kernel
def _place_triples(state: Floats, active: Ints, triples: Floats) -> None:
    for k in range(active.size):
        line = state[:, active[k]]
        step = line[STEP] = _usable_step(line, line[STEP])
        centre = min(max(line[AIM], line[LOWER] + step), line[UPPER] - step)
        triples[k, 0] = line[LOWER] if line[AIM] <= line[LOWER] + step else max(centre - step, line[LOWER])
        triples[k, 1] = min(max(centre, line[LOWER]), line[UPPER])
        triples[k, 2] = line[UPPER] if line[AIM] >= line[UPPER] - step else min(centre + step, line[UPPER])


@inner_kernel
def _usable_step(line: Floats, step: float) -> float:
    smallest = max(line[RESOLUTION], 4 * EPS * abs(line[AIM]))
    return min(max(step, smallest), _WIDEST_STEP * (line[UPPER] - line[LOWER]))


@deferred(_numbers_per_round)
@hot_kernel
def _advance(
    state: Floats,
    active: Ints,
    triples: Floats,
    values: Floats,
    relative: float,
    absolute: float,
    margin: float,
) -> int:
    """Take in a triple for each active line. Moves the unfinished lines to the front and counts them."""
    unfinished = 0
    for k in range(active.size):
        line = state[:, active[k]]
        for j in (1, 0, 2):
            if values[k, j] < line[BEST_VALUE]:
                line[BEST] = triples[k, j]
                line[BEST_VALUE] = values[k, j]
        tolerance = relative * abs(line[BEST_VALUE]) + absolute
        if not _settles(line, triples[k], values[k], tolerance, margin * tolerance):
            active[unfinished] = active[k]
            unfinished += 1
    return unfinished


@inner_kernel
def _settles(line: Floats, triple: Floats, values: Floats, tolerance: float, wanted_rise: float) -> bool:
    """Either finish the line, or choose its next aim and step."""
    left = triple[0]
    centre = triple[1]
    right = triple[2]
    step = line[STEP]
    left_rise = values[0] - values[1]
    right_rise = values[2] - values[1]
    if not math.isfinite(left_rise + right_rise):
        line[AIM] = line[BEST]
        line[STEP] = step / 4
        return step < 1e-9 * (line[UPPER] - line[LOWER])
    rise = (left_rise + right_rise) / 2
    slope = (right_rise - left_rise) / 2
    if abs(slope) <= tolerance and abs(rise) <= tolerance:
        line[RESOLUTION] = 4 * step  # f may be coarser than the noise that was measured
        line[STEP] = _usable_step(line, 32 * step)
        return line[STEP] <= step

    _narrow_bracket(line, triple, left_rise, right_rise, tolerance)
    convex = rise > tolerance
    vertex = centre - step * slope / (2 * rise) if convex else -math.copysign(np.inf, slope)
    on_bound = (left == line[LOWER] and vertex <= left) or (right == line[UPPER] and vertex >= right)
    if on_bound:
        line[AIM] = left if vertex <= left else right
        line[STEP] = step / 16
        return step < 1e-3 * (line[UPPER] - line[LOWER]) or abs(slope) < wanted_rise
    if not (convex and line[LOW] - step / 4 < vertex < line[HIGH] + step / 4):
        end = line[LOW] if slope > 0 else line[HIGH]
        reach = abs(end - centre) if end in (line[LOWER], line[UPPER]) else abs(end - centre) / 2
        move = min(reach, max(8 * step, abs(vertex - centre) if convex else 0.0))
        line[AIM] = centre - math.copysign(move, slope)
        line[STEP] = move / 2
        return False

    vertex = min(max(vertex, line[LOWER]), line[UPPER])
    correction = abs(vertex - line[AIM])
    line[AIM] = vertex
    ideal = _usable_step(line, step * math.sqrt(wanted_rise / rise))
    if not (ideal / 2 <= step <= 4 * ideal and correction <= step / 4):
        line[STEP] = max(ideal, min(2 * correction, max(step, correction) / 2))
        return False
    if min(values[0], values[1], values[2]) <= line[BEST_VALUE] + rise:
        room = min(vertex - line[LOWER], line[UPPER] - vertex, step) / step
        line[BEST] = vertex
        line[INTERIOR] = rise * room * room > 2 * tolerance and room > 1e-3
    return True


@inner_kernel
def _narrow_bracket(
    line: Floats, triple: Floats, left_rise: float, right_rise: float, tolerance: float
) -> None:
    if min(left_rise, right_rise) < -tolerance:
        line[HIGH if left_rise < right_rise else LOW] = triple[1]
        return
    if left_rise > tolerance:
        line[LOW] = max(line[LOW], triple[0])
    if right_rise > tolerance:
        line[HIGH] = min(line[HIGH], triple[2])
