"""The pattern of an objective's terms over a whole box, as a grouping method."""

import itertools
from typing import NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.vectors import Point, change, vectors_of
from lsgo.kernels.compiled import Floats
from lsgo.numerics.output_noise import deviations_beyond_round_off, tolerance
from lsgo.problem.decomposition import Decomposition
from lsgo.sparsity.finite import finite_point
from lsgo.sparsity.pattern import Pattern, Sparse, pattern_of
from lsgo.sparsity.probing import confirmed, probe_near, search, suspects

_TRIAL_PAIRS = 12  # of random points, in a check of the pattern
MOST_SEARCHES = 8


class Start(NamedTuple):
    """A point where every term is finite, and each term's noise there."""

    point: Point
    deviations: Floats


def group_terms(evaluator: Evaluator, rng: np.random.Generator) -> Decomposition:
    """Variables are in one group if a chain of terms connects them."""
    evaluator.trust(True)
    start = find_start(evaluator, rng, rounds=100)
    if not np.isfinite(evaluator.best_value):
        raise ValueError(
            f"some term of fun was NaN or infinite at all {evaluator.nfev} points tried: "
            "check it, or pass an x0 where all are finite"
        )
    pattern = find_pattern(evaluator, start, rng)
    assert pattern is not None
    return pattern.decomposition()


def find_start(evaluator: Evaluator, rng: np.random.Generator, rounds: int | None = None) -> Start:
    box = evaluator.box

    def draw() -> Floats:
        return box.sample(rng, 1)[0]

    draws = itertools.islice(itertools.repeat(draw), rounds)
    has_start = evaluator.x0 is not None or np.isfinite(evaluator.best_value)
    point = finite_point(
        evaluator, evaluator.best_x.copy() if has_start else box.near_centre(rng), draws, rng
    )
    if not np.isfinite(evaluator.best_value):
        return Start(point, np.zeros(point.terms.size))
    return Start(point, deviations_beyond_round_off(evaluator, point, box.width, rng))


def find_pattern(
    evaluator: Evaluator, start: Start, rng: np.random.Generator, most_singles: float = np.inf
) -> Pattern | None:
    """Search at the start, and again wherever a check shows that something was hidden there.

    Returns None if that would take a call for each variable, and there are more than `most_singles`.
    """
    reach = evaluator.box.width / 2
    every = np.ones(start.deviations.size, bool)
    probe = probe_near(evaluator, start.point, reach, start.deviations, rng)
    candidates = suspects(evaluator, probe, every, rng)
    if candidates is None and evaluator.free_count > most_singles:
        return None
    reads = confirmed(evaluator, probe, candidates)
    for _ in range(MOST_SEARCHES):
        found = search_elsewhere(evaluator, reads, start.deviations, rng)
        if found is None or (reads + found).nnz == reads.nnz:
            break
        reads = reads + found
    return pattern_of(reads)


def search_elsewhere(
    evaluator: Evaluator, reads: Sparse, deviations: Floats, rng: np.random.Generator
) -> Sparse:
    """Search at a random point that contradicts `reads`. None if a few trials show no such point."""
    if (witness := _contradiction(evaluator, reads, deviations, rng)) is None:
        return None
    point, elsewhere = witness
    probe = probe_near(evaluator, point, evaluator.box.width / 2, deviations, rng, elsewhere)
    return search(evaluator, probe, np.ones(deviations.size, bool), rng)


def _contradiction(
    evaluator: Evaluator, reads: Sparse, deviations: Floats, rng: np.random.Generator
) -> tuple[Point, Floats] | None:
    """Two random points, between which a term changes although none of its variables does."""
    box = evaluator.box
    counts = np.bincount(reads.indices, None, deviations.size)
    if not (is_sparse := counts < evaluator.free_count).any():
        return None
    first = box.sample(rng, _TRIAL_PAIRS)
    second = box.sample(rng, _TRIAL_PAIRS)
    is_moved = rng.random(first.shape) < 1 / max(2, 1 + np.median(counts[is_sparse]))
    vectors = vectors_of(evaluator, np.vstack([first, np.where(is_moved, second, first)]))
    for k, (before, after) in enumerate(zip(vectors[:_TRIAL_PAIRS], vectors[_TRIAL_PAIRS:], strict=True)):
        is_odd = (np.abs(change(after, before)) > 2 * tolerance(before, deviations)) & ~(reads @ is_moved[k])
        if is_odd.any() and np.isfinite(before).any() and np.isfinite(after).any():
            return Point(first[k], before), second[k]
    return None
