"""The default method for a sum of terms: find the pattern, and search all its parts in the same calls."""

import dataclasses
import math
from collections.abc import Collection, Iterator

import numpy as np

from lsgo.auto.adaptive import default_method
from lsgo.auto.portfolio import SOLVERS
from lsgo.auto.stopping import Patience
from lsgo.evaluation.evaluator import Ending, Evaluator
from lsgo.grouping.stage import Grouper
from lsgo.problem.decomposition import Decomposition
from lsgo.terms.calls import Point, best_point
from lsgo.terms.convoy import Convoy
from lsgo.terms.grouping import find_pattern, find_start
from lsgo.terms.lane import is_sparse
from lsgo.terms.pattern import Pattern, pattern_of
from lsgo.terms.scatter import averaged
from lsgo.terms.search import probe_near, search

_LARGEST_DENSE = (
    128  # variables in a lane. A larger part may hide structure that only the sum's grouping finds
)
_MOST_RIDDLES = 3  # contradictions that no search explains
_FAIR_TRY = 100  # calls, of which most must not fail


def terms_method(
    evaluator: Evaluator,
    grouper: Grouper,
    rng: np.random.Generator,
    solvers: Collection[str] = tuple(SOLVERS),
) -> None:
    """Where the pattern offers nothing, or cannot be trusted, the usual method minimises the sum."""
    pattern = reads = None
    if evaluator.free_count:
        evaluator.stage = "grouping"
        start = find_start(evaluator, rng)
        pattern = find_pattern(evaluator, start, rng, most_singles=evaluator.remaining / 20)
    if pattern is not None:
        spent, convoy = evaluator.nfev, Convoy(evaluator, start.scatter, solvers, rng)
        for mended in _in_lanes(convoy, pattern, start.point, rng):
            grouper.report(found := mended.decomposition(nfev=spent))
            reads = found.pattern

    def report(found: Decomposition) -> None:
        grouper.report(dataclasses.replace(found, pattern=reads))

    if evaluator.ending is None:
        evaluator.recommended = None
        default_method(evaluator, grouper._replace(report=report), rng, solvers=solvers)


def _in_lanes(convoy: Convoy, pattern: Pattern, point: Point, rng: np.random.Generator) -> Iterator[Pattern]:
    """Yields each pattern before it is used. Returns when the run is over, or the lanes are given up."""
    evaluator, riddles, next_search = convoy.evaluator, 0, 0
    yield pattern
    if not _offers_much(pattern):
        return
    evaluator.stage = "optimising"
    is_random = bool(convoy.scatter.any() and averaged(evaluator, point)[1].any())
    convoy.arrange(pattern, point)
    patience = Patience(evaluator, int(pattern.colours.max()) + 1)
    while riddles < _MOST_RIDDLES and 2 * convoy.failures <= max(convoy.calls, _FAIR_TRY):
        if patience.is_over(convoy.is_rugged):
            evaluator.ending = evaluator.ending or Ending.NO_GAIN
            return
        if (check := convoy.advance()) is None:
            continue
        if is_random and math.isfinite(total := check.point.terms.sum()):
            evaluator.recommended = check.point.x, total  # a fresh call, which no choice has biased
        if not check.wrong.any() or evaluator.nfev < next_search:
            continue
        point = check.point if np.isfinite(check.point.terms).all() else best_point(evaluator)
        probe = probe_near(evaluator, point, evaluator.box.width / 2, convoy.scatter * is_random, rng)
        reads = pattern.reads + search(evaluator, probe, check.wrong, rng)
        if reads.nnz > pattern.reads.nnz:
            yield (pattern := pattern_of(reads))
            if not _offers_much(pattern):
                return
            patience = Patience(evaluator, int(pattern.colours.max()) + 1)
        elif is_random:
            next_search = 2 * evaluator.nfev
            continue
        else:
            riddles += 1
        convoy.arrange(pattern, point, check.wrong)


def _offers_much(pattern: Pattern) -> bool:
    read = pattern.colours >= 0
    sizes = pattern.over_variables(read)
    for part in np.flatnonzero((sizes > max(_LARGEST_DENSE, read.sum() / 4)) | (sizes == read.sum())):
        if not (read.any() and is_sparse(pattern.colours[pattern.variable_parts == part])):
            return False
    return True
