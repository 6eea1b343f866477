"""TLPR, the two-layer polynomial regression that locates the global minimum on a line (Algorithm 3)."""

import math
from typing import Any

import numpy as np

from lsgo.kernels.compiled import Floats, kernel
from lsgo.numerics.noise import Noise
from lsgo.numerics.steps import Steps, stepwise
from lsgo.solvers.lines import Lines, Optima, spread
from lsgo.solvers.polish import ROUNDS, polish
from lsgo.solvers.polynomial import fit_polynomial, polynomial_minimum

_MOST_WINDOWS = 4


@stepwise
def tlpr(
    lines: Lines,
    noise: Noise,
    rng: np.random.Generator,
    samples: int = 100,
    window: float = 0.1,
    rounds: int = ROUNDS,
) -> Steps[Optima]:
    """A parabola over the whole line places a window, quintics search the window, and a polish ends it.

    Each layer takes `samples` evaluations per line. `window` is a fraction of the line.
    `rounds` limits the polish, at three evaluations each.
    """
    grid = lines.grid(samples, rng)
    values = yield lines.every, grid
    raw = _best_samples(grid, values)
    centres = _trend_minima(grid, values, raw.position)
    return (yield from window_search.steps(lines, centres, raw, noise, samples, window, rounds))


@stepwise
def window_search(
    lines: Lines,
    centres: Floats,
    raw: Optima,
    noise: Noise,
    samples: int,
    window: float | Floats,
    rounds: int = ROUNDS,
) -> Steps[Optima]:
    """The second layer alone, around `centres`. `raw` holds the best point known on each line."""
    width = window * (lines.upper - lines.lower)
    best = raw.position.copy()
    lowest = np.full(width.size, np.inf)
    sampled = Optima(raw.position.copy(), raw.value.copy(), *raw[2:])
    raw_unseen = np.ones(width.size, bool)
    active = lines.every
    for _ in range(_MOST_WINDOWS):
        lower = lines.lower[active]
        upper = lines.upper[active]
        starts = np.maximum(np.minimum(centres - width[active] / 2, upper - width[active]), lower)
        grid = spread(starts, np.minimum(starts + width[active], upper), np.linspace(0.0, 1.0, samples))
        values = yield active, grid
        place, value, onward = _window_minima(grid, values, lower, upper)
        better = value < lowest[active]
        best[active[better]] = place[better]
        lowest[active[better]] = value[better]
        seen = _best_samples(grid, values)
        lower_yet = seen.value < sampled.value[active]
        sampled.position[active[lower_yet]] = seen.position[lower_yet]
        sampled.value[active[lower_yet]] = seen.value[lower_yet]

        # Look again where the first layer saw better than any window, or where this one points beyond itself.
        raw_unseen[active] &= (raw.position[active] < grid[:, 0]) | (raw.position[active] > grid[:, -1])
        missed = raw_unseen[active] & (
            raw.value[active] < lowest[active] - noise.tolerance(raw.value[active])
        )
        centres = np.where(missed, raw.position[active], np.where(better, onward, np.nan))
        active = active[np.isfinite(centres)]
        centres = centres[np.isfinite(centres)]
        if not active.size:
            break
    return (yield from polish.steps(lines, best, width / samples / 16, noise, sampled, rounds))


@stepwise
def short_search(
    lines: Lines, noise: Noise, rng: np.random.Generator, samples: int = 7, rounds: int = ROUNDS
) -> Steps[Optima]:
    """A few samples and a polish: enough for a line with one minimum."""
    grid = lines.grid(samples, rng)
    values = yield lines.every, grid
    start = _window_minima(grid, values, lines.lower, lines.upper)[0]
    step = (lines.upper - lines.lower) / samples / 16
    return (yield from polish.steps(lines, start, step, noise, _best_samples(grid, values), rounds))


def standing_at(position: Floats, value: float) -> Optima:
    """One known point on each line, as the `raw` of a window search."""
    return Optima(
        position, np.full(position.size, value), np.zeros(position.size), np.zeros(position.size, bool)
    )


def _best_samples(grid: Floats, values: Floats) -> Optima:
    best = np.arange(len(grid)), values.argmin(axis=1)
    return Optima(grid[best], values[best], grid[:, 1] - grid[:, 0], np.zeros(len(grid), bool))


@kernel
def _fitted_minimum(x: Floats, y: Floats, degree: Any, low: float, high: float) -> tuple[float, float]:
    """Where the fit is lowest on [low, high], and its value there, which is inf if no fit exists.

    Callers pass `degree` as an np.int64, since Numba compiles a kernel anew for each plain literal.
    """
    coefficients, centre, radius = fit_polynomial(x, y, degree)
    place, value = polynomial_minimum(coefficients, (low - centre) / radius, (high - centre) / radius)
    return min(max(centre + radius * place, low), high), value


@kernel
def _trend_minima(grid: Floats, values: Floats, fallback: Floats) -> Floats:
    centres = np.empty(fallback.size)
    for line in range(centres.size):
        place, value = _fitted_minimum(grid[line], values[line], np.int64(2), grid[line, 0], grid[line, -1])
        centres[line] = place if math.isfinite(value) else fallback[line]
    return centres


@kernel
def _window_minima(
    grid: Floats, values: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each line: the best local minimum, its fitted value, and where to look next (NaN if nowhere)."""
    count, samples = grid.shape
    places = np.empty(count)
    depths = np.empty(count)
    onward = np.empty(count)
    dip_places = np.empty(samples)
    dip_depths = np.empty(samples)
    for line in range(count):
        x = grid[line]
        y = values[line]
        dips = 0
        best = 0
        dip_places[0] = x[0]
        dip_depths[0] = np.inf
        for i in range(samples):
            before = max(i - 1, 0)
            after = min(i + 1, samples - 1)
            if math.isfinite(y[i]) and (i == 0 or y[i] < y[before]) and y[i] <= y[after]:
                first = min(max(i - 3 if y[before] < y[after] else i - 2, 0), samples - 6)
                six = slice(first, first + 6)
                place, depth = _fitted_minimum(x[six], y[six], np.int64(5), x[before], x[after])
                # Beside a jump or a steep wall a quintic swings far below the samples.
                if not y[i] - (max(y[before], y[after]) - y[i]) / 2 <= depth <= y[i]:
                    place = x[i]
                    depth = y[i]
                dip_places[dips] = place
                dip_depths[dips] = depth
                best = dips if depth < dip_depths[best] else best
                dips += 1
        places[line] = dip_places[best]
        depths[line] = dip_depths[best]
        onward[line] = np.nan
        # A ripple cut off by the window's edge is no local minimum.
        first = int(dips > 1 and dip_places[0] == x[0] and x[0] > lower[line])
        last = dips - 1 - int(dips > 1 and dip_places[dips - 1] == x[-1] and x[-1] < upper[line])
        reach = 0.4 * (x[-1] - x[0])
        for edge, bound, outermost, outward in (
            (x[0], lower[line], best <= first, -reach),
            (x[-1], upper[line], best >= last, reach),
        ):
            if outermost and abs(edge - bound) > 1e-9 * reach and (last - first >= 2 or places[line] == edge):
                onward[line] = places[line] + outward
        if last - first >= 2 and math.isfinite(onward[line]):
            inner = slice(first, last + 1)
            onward[line] = _fitted_minimum(
                dip_places[inner], dip_depths[inner], np.int64(2), lower[line], upper[line]
            )[0]
    return places, depths, onward
