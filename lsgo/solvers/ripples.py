"""TLPR's second layer around a local minimum, in a window that fits each line's own ripples."""

import numpy as np

from lsgo.kernels.compiled import Floats
from lsgo.numerics.noise import Noise
from lsgo.numerics.steps import Steps
from lsgo.solvers.lines import Lines, Optima
from lsgo.solvers.polish import ROUNDS
from lsgo.solvers.tlpr import standing_at, window_search

_DISTANCES = np.geomspace(0.002, 0.3, 12)  # of the line's length, at which a crest is looked for
_CRESTS = (8.0, 16.0)  # a window's width over the distance to the crest: two to four ripples on each side
_WIDEST = 0.5  # of the line's length


def search_ripples(
    lines: Lines,
    here: Floats,
    value: float,
    noise: Noise,
    rng: np.random.Generator,
    samples: int,
    rounds: int = ROUNDS,
) -> Steps[Optima]:
    """The best of the minima next to `here`, where f has this value."""
    crests = yield from _crests(lines, here, value, noise, rng)
    windows = np.minimum(crests * rng.uniform(*_CRESTS), _WIDEST)
    raw = standing_at(here, value)
    return (yield from window_search.steps(lines, here, raw, noise, samples, windows, rounds))


def _crests(
    lines: Lines, here: Floats, value: float, noise: Noise, rng: np.random.Generator
) -> Steps[Floats]:
    """How far f rises on each line before it first falls, as a share of the line's length."""
    length = lines.upper - lines.lower
    is_up = (lines.upper - here) > rng.uniform(0.3, 0.7, here.size) * length
    distances = _DISTANCES * rng.uniform(0.65, 1.0)
    values = yield lines.every, here[:, None] + np.outer(np.where(is_up, length, -length), distances)
    with np.errstate(invalid="ignore"):
        rises = np.diff(values, axis=1, prepend=value)
    tolerance = noise.tolerance(value)
    falls = (rises[:, 1:] < -tolerance) & np.logical_or.accumulate(rises > tolerance, axis=1)[:, :-1]
    crests = distances[falls.argmax(axis=1)]
    is_seen = falls.any(axis=1)
    # On a steep slope the samples may step over every crest. The other lines then tell the scale.
    return np.where(
        is_seen, crests, np.median(crests[is_seen]) if is_seen.any() else rng.choice(distances[4:])
    )
