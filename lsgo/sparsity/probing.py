"""The search for the pattern near one point: screen in groups, then try the suspects by colours."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.vectors import Point, change, point_at
from lsgo.kernels.compiled import Flags, Floats
from lsgo.numerics.output_noise import averaged, tolerance
from lsgo.sparsity.jacobian import differencer_of, failed_columns, shifted, with_columns_from
from lsgo.sparsity.pattern import Sparse, colour
from lsgo.sparsity.screening import screen

_QUIET_TESTS_IN_NOISE = 3  # that clear a variable, since two moves may cancel
_CLEAR = 300  # deviations of the noise by which a move should change a term
_MOST_STRETCH = 6


class Probe(NamedTuple):
    """A point, a move for each variable, and the changes in the terms that mean nothing."""

    base: Point
    moved: Floats
    least: Floats
    is_noisy: bool


def random_steps(lengths: Floats, rng: np.random.Generator) -> Floats:
    return lengths * rng.uniform(0.5, 1, lengths.size) * rng.choice([-1, 1], lengths.size)


def probe_near(
    evaluator: Evaluator,
    at: Point,
    reach: Floats,
    deviations: Floats,
    rng: np.random.Generator,
    elsewhere: Floats | None = None,
) -> Probe:
    """Moves of about `reach`, or to `elsewhere` for the variables in which that differs.

    The base is a little off `at`, since a factor that is zero there would hide the other factors.
    """
    box = evaluator.box
    is_noisy = bool(deviations.any())
    base = point_at(evaluator, shifted(box, at.x, random_steps(reach * (0.1 if is_noisy else 1e-3), rng)))
    if np.isfinite(base.terms).sum() < np.isfinite(at.terms).sum():
        base = at
    if is_noisy:
        base, repeated = averaged(evaluator, base)
        deviations = np.where(
            repeated > 0, np.maximum(deviations, repeated), 0
        )  # rounding is the same every time
    moved = shifted(box, base.x, _telling_steps(evaluator, base, random_steps(reach, rng), deviations))
    if elsewhere is not None:
        moved = np.where(elsewhere != at.x, elsewhere, moved)
    if evaluator.integer is not None:
        whole = np.rint(base.x)
        next_whole = shifted(box, whole, np.where(moved > base.x, 1.0, -1.0))
        moved = np.where(evaluator.integer & (np.rint(moved) == whole), next_whole, moved)
    return Probe(base, moved, tolerance(base.terms, deviations), is_noisy)


def _telling_steps(evaluator: Evaluator, base: Point, steps: Floats, deviations: Floats) -> Floats:
    """Shorter if the call would fail, and longer if the noise would hide their effect."""
    for factor in (1, 0.1, 0.01):
        terms = point_at(evaluator, shifted(evaluator.box, base.x, factor * steps)).terms
        if np.isfinite(terms).any():
            wanted = np.nan_to_num(
                _CLEAR * np.median(deviations) / np.median(np.abs(change(terms, base.terms)))
            )
            return steps * (factor if factor < 1 else np.clip(wanted, 1, _MOST_STRETCH))
    return steps


def suspects(
    evaluator: Evaluator, probe: Probe, watched: Flags, rng: np.random.Generator, most_tests: float = np.inf
) -> Sparse:
    """What the watched terms may read, or None if that could be nearly anything, or would cost too much."""
    base, moved, least, is_noisy = probe
    quiet_tests = _QUIET_TESTS_IN_NOISE if is_noisy else 1
    return screen(evaluator, base, moved, least, np.flatnonzero(watched), quiet_tests, rng, most_tests)


def confirmed(evaluator: Evaluator, probe: Probe, candidates: Sparse) -> Sparse:
    """The candidates whose move alone changes their term. With None, each variable is tried alone."""
    base, moved, least, _ = probe
    colours = None if candidates is None else colour(candidates)
    differencer = differencer_of(evaluator)._replace(reads=candidates, colours=colours, least=least)
    changes = differencer.changes(base, moved)
    # A call that fails changes every term, and says nothing of who reads what. A short way back may work.
    if (failed := failed_columns(changes)).any():
        way_back = shifted(evaluator.box, base.x, (base.x - moved) / 8)
        again = differencer.changes(base, np.where(failed, way_back, base.x))
        changes = with_columns_from(changes, again, failed & np.isfinite(base.terms).all())
    changes.data = np.abs(changes.data) > least[changes.indices]
    changes.eliminate_zeros()
    return sparse.csc_array(changes, dtype=bool)


def search(evaluator: Evaluator, probe: Probe, watched: Flags, rng: np.random.Generator) -> Sparse:
    """The variables that the watched terms are seen to read."""
    with evaluator.during("grouping"):
        return confirmed(evaluator, probe, suspects(evaluator, probe, watched, rng))
