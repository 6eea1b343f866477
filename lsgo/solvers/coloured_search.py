"""Coordinate search by colours: variables that share no term search their whole ranges in the same calls."""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from lsgo.evaluation.vectors import Point
from lsgo.kernels.compiled import EPS, Floats, Ints
from lsgo.numerics.steps import Steps, relay
from lsgo.solvers.lines import Lines, Optima
from lsgo.solvers.polish import polish
from lsgo.solvers.subproblem import AskTerms, Report, Solver, Work
from lsgo.solvers.term_subproblem import TermSubproblem
from lsgo.solvers.tlpr import short_search, tlpr, window_search
from lsgo.sparsity.pattern import entry_columns

_Search = Callable[[Lines, Optima], Steps[Optima]]
"""Takes the lines, and the best point on each."""


def _sweeps(part: TermSubproblem) -> Work:
    """Each turn is a search of every variable: ever finer over the range, and near the best point."""
    rng = part.rng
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
            search = searches.pop(0)
            for colour in rng.permutation(np.unique(part.colours)):
                yield from _search_lines(part, np.flatnonzero(part.colours == colour), search)
            yield Report()


def _search_lines(part: TermSubproblem, variables: Ints, search: _Search) -> Steps[None]:
    """Each line is judged by the terms that read its variable, and keeps its own best position."""
    reads = part.reads[:, variables]
    box = part.box.take(variables)
    own_terms = reads.indices
    owners = entry_columns(reads)

    def sums(terms: Floats) -> Floats:
        added = np.add.reduceat(terms[..., own_terms], reads.indptr[:-1], axis=-1)
        return np.where(np.isfinite(added), added, np.inf)

    def values(which: Ints, positions: Floats) -> Steps[Floats]:
        points = np.tile(part.point.x, (positions.shape[1], 1))
        points[:, variables[which]] = np.clip(positions.T, box.lower[which], box.upper[which])
        terms = yield AskTerms(points)
        found = sums(terms)
        (x, best_terms) = map(np.copy, part.point)
        rows = found.argmin(axis=0)
        better = found.min(axis=0) < sums(best_terms)
        x[variables[better]] = points[rows[better], variables[better]]
        changed = better[owners]
        best_terms[own_terms[changed]] = terms[rows[owners[changed]], own_terms[changed]]
        part.move_to(Point(x, best_terms))
        return np.ascontiguousarray(found[:, which].T)

    resolution = EPS**2 * box.width + (0 if part.integer is None else part.integer[variables])
    lines = Lines(values, *box, resolution)
    nothing = np.zeros(variables.size)
    here = Optima(part.point.x[variables], sums(part.point.terms), nothing, nothing > 0)
    found = yield from relay(search(lines, here), values)
    yield from values(lines.every, found.position[:, None])


COLOURED_SCAN = Solver(_sweeps, lambda size: 12 * size)
