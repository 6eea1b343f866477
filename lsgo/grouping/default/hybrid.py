"""The default grouping: additive tests first, and Criterion 3 only inside what they join."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.default.additive import find_components, is_tight
from lsgo.grouping.default.links import find_links
from lsgo.grouping.default.refine import are_levels_sharp, refine
from lsgo.grouping.findings import Findings
from lsgo.grouping.four_point import Moves, beyond_noise
from lsgo.grouping.level_grouping import split_by_levels
from lsgo.grouping.outer.detect import Outer, Witness, find_witness, fit_outer, may_have_outer
from lsgo.grouping.probe import Probe, interior_probe, on_whole_numbers, perturbed
from lsgo.kernels.compiled import Flags, Ints
from lsgo.numerics.noise import Noise, measure_noise
from lsgo.problem.decomposition import Decomposition

_SAMPLE = 12  # variables, among which a small budget looks for an outer function
_NEARLY_ALL = 0.9  # of a component
_SHORTER = 0.25  # of the first moves
_TRIES = 2  # pairs of variables for the level-set test, at about 25 evaluations each


class Structure(NamedTuple):
    found: Decomposition
    additive: Decomposition  # coarser: Criterion 3 splits its groups
    sparse: Flags  # the variables of which every link is known
    outer: Outer | None = None  # under which the components add up


def hybrid(evaluator: Evaluator, rng: np.random.Generator) -> Decomposition:
    """Find the additive components and their direct links, then split those whose optima do not interact."""
    evaluator.screen_failure_values()
    return find_structure(evaluator, rng, math.inf).found


def find_structure(
    evaluator: Evaluator,
    rng: np.random.Generator,
    allowance: float,
    known: Structure | None = None,
    extra_if_outer: float = 0.0,
) -> Structure:
    """Spend about `allowance` evaluations at most, and `extra_if_outer` once it has found an outer function.

    With a `known` structure, look for the links that it lacks, from the best point.
    """
    limit = evaluator.nfev + allowance
    additive = Findings(evaluator, "auto")
    found = Findings(evaluator, "auto", evaluator.nfev - (known.found.nfev if known else 0))
    sparse = np.zeros(evaluator.everything.size, bool)
    outer = known.outer if known else None
    by_levels = None
    with found:
        probe = interior_probe(evaluator, rng) if known is None else _balanced_probe(evaluator, rng)
        found.context = probe.base.copy()
        moves = Moves(evaluator, probe.base, probe.far)
        if known is not None:
            additive.adopt(known.additive)
        elif witness := _find_witness(moves, probe, rng, limit):
            if fitted := _fit_outer(moves, probe, witness, rng, limit):
                outer, moves, probe = fitted
                moves = moves.seen_through(outer.psi)
                probe = outer.probe_under(probe)
                allowance += extra_if_outer
                limit += extra_if_outer
            else:
                by_levels = _split_by_levels(moves, probe, witness, limit)
        if by_levels:
            additive.merge(evaluator.box.free)
            additive.settled[:] = True
            found.settled |= by_levels.alone
        else:
            sparse = find_components(moves, probe, additive, rng, limit)
        components = [group for group in (by_levels or additive).groups() if additive.settled[group[0]]]
        if known is not None:
            changed = np.isin(additive.labels, additive.labels[additive.labels != known.additive.labels])
            components = [group for group in components if changed[group[0]]]
            found.adopt(known.found, ~changed)
            found.settled |= ~changed
            sparse |= known.sparse & ~changed
            if components:
                probe = interior_probe(evaluator, rng, warn=False)
                moves = Moves(evaluator, probe.base, probe.far)
        found.settled |= additive.settled & additive.alone
        # The solvers gain little from splitting a sparse group, or on a small budget.
        if allowance < math.inf:
            is_ample = allowance > 30 * evaluator.free_count
            components = [group for group in components if is_ample and not sparse[group[0]]]
        if evaluator.integer is not None:  # an optimum on a step cannot be seen to move
            components = [group for group in components if not evaluator.integer[group].any()]
        refine(moves, probe, components, found, rng, limit)
        if allowance < math.inf:
            _rejoin_strays(found, components)
    # Whatever was left open stays with its component.
    for group in (by_levels or additive).groups():
        if not found.settled[group].all():
            found.merge(group)
    found.settled |= additive.settled
    found.keep_links(additive.links, replacing=sparse)
    return Structure(found.decomposition(), additive.decomposition(), sparse | additive.alone, outer)


def _rejoin_strays(found: Findings, components: Sequence[Ints]) -> None:
    """To split a few variables off a group saves the solvers little, and stalls them if it is wrong."""
    for component in components:
        if np.unique(found.labels[component], return_counts=True)[1].max() > _NEARLY_ALL * component.size:
            found.merge(component)


def _find_witness(moves: Moves, probe: Probe, rng: np.random.Generator, limit: float) -> Witness | None:
    free = moves.evaluator.box.free
    sample = rng.permutation(free)[:_SAMPLE] if is_tight(moves.evaluator, free.size, limit) else free
    if not may_have_outer(moves, probe, sample, free, rng):
        return None
    return find_witness(moves, probe, sample, free, rng, _TRIES)


def _fit_outer(
    moves: Moves, probe: Probe, witness: Witness, rng: np.random.Generator, limit: float
) -> tuple[Outer, Moves, Probe] | None:
    """ψ, and the moves over which it holds. A curve that saturates may have one only over shorter moves."""
    evaluator = moves.evaluator
    free = evaluator.box.free
    if outer := fit_outer(moves, probe, witness, free, rng):
        return outer, moves, probe
    if not witness.is_tested or evaluator.integer is not None or is_tight(evaluator, free.size, limit):
        return None
    probe = probe._replace(far=probe.base + _SHORTER * (probe.far - probe.base))
    moves = Moves(evaluator, probe.base, probe.far)
    outer = fit_outer(moves, probe, witness, free, rng)
    return (outer, moves, probe) if outer else None


def _split_by_levels(moves: Moves, probe: Probe, witness: Witness, limit: float) -> Findings | None:
    """The groups under an outer function that no ψ undoes, if they are affordable and there are several."""
    free = moves.evaluator.box.free
    if is_tight(moves.evaluator, free.size, limit) or not are_levels_sharp(moves, probe, witness, free):
        return None
    pieces = Findings(moves.evaluator, "auto")
    split_by_levels(moves, probe, free, pieces, limit)
    return pieces if pieces.settled.all() and np.unique(pieces.labels[free]).size > 1 else None


def with_sparse_links(
    evaluator: Evaluator, given: Decomposition, rng: np.random.Generator, allowance: float
) -> tuple[Decomposition, Flags]:
    """Given groups with all their links, if those are sparse, and the variables for which that holds."""
    limit = evaluator.nfev + allowance
    sparse = np.zeros(given.n, bool)
    grouped = np.setdiff1d(evaluator.box.free, given.separable)
    if not grouped.size or allowance < 4 * grouped.size + 150:
        return given, sparse
    probe = interior_probe(evaluator, rng, warn=False)
    links = find_links(Moves(evaluator, probe.base, probe.far), probe, grouped, rng, limit)
    if links is None:
        return given, sparse
    sparse[grouped] = True
    return dataclasses.replace(given, links=links[np.equal(*given.labels[links.T])]), sparse


def is_contradicted(
    evaluator: Evaluator, structure: Structure, noise: Noise, rng: np.random.Generator
) -> bool:
    """Whether, near the best point, a random half of the additive components interacts with the rest."""
    base = evaluator.best_x.copy()
    value = evaluator.best_value
    far = perturbed(evaluator.box, base, rng, reach=0.05)
    halves = (rng.random((4, base.size)) < 0.5)[:, structure.additive.labels]
    values = evaluator.points(np.vstack([far, np.where(halves, far, base), np.where(halves, base, far)]))
    wide = noise.widened(Noise(1e-11))
    return bool(beyond_noise(wide)(value, values[1:5], values[5:], values[0]).any())


def _balanced_probe(evaluator: Evaluator, rng: np.random.Generator) -> Probe:
    """Moves from the best point that all change f by about as much.

    With moves of one length, a heavy group would raise f so far that round-off hid the light ones.
    """
    base = evaluator.best_x.copy()
    value = evaluator.best_value
    free = evaluator.box.free
    noise = measure_noise(evaluator, base, rng, span=1e-14)
    far = perturbed(evaluator.box, base, rng)
    effects = np.abs(evaluator.singles(base, free, far[free]) - value)
    wanted = max(1e8 * noise.tolerance(value), 1e3 * float(effects[effects > 0].min(initial=np.inf)))
    far[free] = base[free] + (far - base)[free] * np.clip(np.sqrt(wanted / effects), 1e-9, 1.0)
    base, far = on_whole_numbers(evaluator, base, evaluator.box.clip(far))
    noise = noise.widened(measure_noise(evaluator, far, rng, span=1e-14))
    # Rounding inside f is relative to the variables, which are large beside the shortest moves.
    return Probe(base, far, noise.widened(Noise(absolute=1e-6 * wanted if math.isfinite(wanted) else 0.0)))
