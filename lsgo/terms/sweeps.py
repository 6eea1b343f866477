"""Coordinate search by colours: variables that share no term search their whole ranges in the same calls."""

import functools
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from lsgo.kernels.compiled import EPS, Floats, Ints
from lsgo.numerics.steps import Steps, relay
from lsgo.solvers.lines import Lines, Optima
from lsgo.solvers.polish import polish
from lsgo.solvers.tlpr import short_search, tlpr, window_search
from lsgo.terms.calls import Point
from lsgo.terms.lane import Calls, Lane
from lsgo.terms.pattern import entry_columns

_Search = Callable[[Lines, Optima], Steps[Optima]]
"""Takes the lines, and the best point on each."""


def sweeps(lane: Lane) -> Iterator[Calls[None]]:
    """Turns for ever, each a search of every variable: ever finer over the range, and near the best point."""
    part, rng = lane.part, lane.part.rng
    rounds = 12 if part.separable else 2  # of a polish. A variable with neighbours will move again anyway

    def first(lines: Lines, here: Optima) -> Steps[Optima]:
        return short_search.steps(lines, part.noise, rng, rounds=rounds)

    def whole(samples: int, lines: Lines, here: Optima) -> Steps[Optima]:
        return tlpr.steps(lines, part.noise, rng, samples, rng.uniform(0.05, 0.2), rounds)

    def nearby(lines: Lines, here: Optima) -> Steps[Optima]:
        window = 10 ** rng.uniform(-2.5 if part.separable else -1.2, -0.4)
        return window_search.steps(lines, here.position, here, part.noise, 32, window, rounds)

    def refine(lines: Lines, here: Optima) -> Steps[Optima]:
        step = 10 ** rng.uniform(-7, -2) * (lines.upper - lines.lower)
        return polish.steps(lines, here.position, np.maximum(step, lines.resolution), part.noise)

    searches: list[_Search] = [first] if part.separable else []
    for samples in itertools.chain([24, 48], itertools.cycle([64, 100])):
        searches += [functools.partial(whole, samples), nearby, *[refine] * part.separable]
        while searches:
            yield _sweep(lane, searches.pop(0))


def _sweep(lane: Lane, search: _Search) -> Calls[None]:
    for colour in lane.part.rng.permutation(np.unique(lane.colours)):
        yield from _search_lines(lane, np.flatnonzero(lane.colours == colour), search)


def _search_lines(lane: Lane, variables: Ints, search: _Search) -> Calls[None]:
    """Each line is judged by the terms that read its variable, and keeps its own best position."""
    reads, box = lane.reads[:, variables], lane.part.box.take(variables)
    own_terms, owners = reads.indices, entry_columns(reads)

    def sums(terms: Floats) -> Floats:
        added = np.add.reduceat(terms[..., own_terms], reads.indptr[:-1], axis=-1)
        return np.where(np.isfinite(added), added, np.inf)

    def values(which: Ints, positions: Floats) -> Calls[Floats]:
        points = np.tile(lane.best.x, (positions.shape[1], 1))
        points[:, variables[which]] = np.clip(positions.T, box.lower[which], box.upper[which])
        terms = yield points
        found, (x, best_terms) = sums(terms), map(np.copy, lane.best)
        rows = found.argmin(axis=0)
        better = found.min(axis=0) < sums(best_terms)
        x[variables[better]] = points[rows[better], variables[better]]
        changed = better[owners]
        best_terms[own_terms[changed]] = terms[rows[owners[changed]], own_terms[changed]]
        lane.stand_at(Point(x, best_terms))
        return np.ascontiguousarray(found[:, which].T)

    resolution = EPS**2 * box.width + (0 if lane.part.integer is None else lane.part.integer[variables])
    lines, nothing = Lines(values, *box, resolution), np.zeros(variables.size)
    here = Optima(lane.best.x[variables], sums(lane.best.terms), nothing, nothing > 0)
    found = yield from relay(search(lines, here), values)
    yield from values(lines.every, found.position[:, None])
