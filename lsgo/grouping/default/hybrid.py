"""The default grouping: additive tests first, and Criterion 3 only inside what they join."""

import math
from typing import NamedTuple

import numpy as np

from lsgo.decomposition import Decomposition
from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.noise import Noise, measure_noise
from lsgo.grouping.default.additive import find_components
from lsgo.grouping.default.refine import refine
from lsgo.grouping.findings import Findings
from lsgo.grouping.four_point import beyond_noise
from lsgo.grouping.probe import Probe, interior_probe, perturbed


class Structure(NamedTuple):
    found: Decomposition
    additive: Decomposition  # coarser: Criterion 3 splits its groups


def hybrid(evaluator: Evaluator, rng: np.random.Generator) -> Decomposition:
    """Find the additive components and their direct links, then split those whose optima do not interact."""
    return find_structure(evaluator, rng, math.inf).found


def find_structure(
    evaluator: Evaluator, rng: np.random.Generator, allowance: float, known: Structure | None = None
) -> Structure:
    """Spend about `allowance` evaluations at most. With a `known` structure, look for the links that it
    lacks, from the best point.
    """
    limit, additive = evaluator.nfev + allowance, Findings(evaluator, "auto")
    found = Findings(evaluator, "auto", evaluator.nfev - (known.found.nfev if known else 0))
    with found:
        probe = interior_probe(evaluator, rng) if known is None else _balanced_probe(evaluator, rng)
        found.context = probe.base.copy()
        if known is not None:
            additive.adopt(known.additive)
        find_components(evaluator, probe, additive, rng, limit)
        components = [group for group in additive.groups() if additive.settled[group[0]]]
        if known is not None:
            changed = np.isin(additive.labels, additive.labels[additive.labels != known.additive.labels])
            components = [group for group in components if changed[group[0]]]
            found.adopt(known.found, ~changed)
            found.settled |= ~changed
            probe = interior_probe(evaluator, rng, warn=False) if components else probe
        found.settled |= additive.settled & additive.alone
        refine(evaluator, probe, components, found, rng, limit)
    # Whatever was left open stays with its additive component.
    for group in additive.groups():
        if not found.settled[group].all():
            found.merge(group)
    found.settled |= additive.settled
    found.keep_links(additive.links)
    return Structure(found.decomposition(), additive.decomposition())


def is_contradicted(
    evaluator: Evaluator, structure: Structure, noise: Noise, rng: np.random.Generator
) -> bool:
    """Whether, near the best point, a random half of the additive components interacts with the rest."""
    base, value = evaluator.best_x.copy(), evaluator.best_value
    far = perturbed(evaluator.box, base, rng, reach=0.05)
    halves = (rng.random((4, base.size)) < 0.5)[:, structure.additive.labels]
    values = evaluator.points(np.vstack([far, np.where(halves, far, base), np.where(halves, base, far)]))
    wide = noise.widened(Noise(1e-11))
    return bool(beyond_noise(wide)(value, values[1:5], values[5:], values[0]).any())


def _balanced_probe(evaluator: Evaluator, rng: np.random.Generator) -> Probe:
    """Moves from the best point that all change f by about as much.

    With moves of one length, a heavy group would raise f so far that round-off hid the light ones.
    """
    base, value, free = evaluator.best_x.copy(), evaluator.best_value, evaluator.box.free
    noise = measure_noise(evaluator, base, rng, span=1e-14)
    far = perturbed(evaluator.box, base, rng)
    effects = np.abs(evaluator.singles(base, free, far[free]) - value)
    wanted = max(1e8 * noise.tolerance(value), 1e3 * float(effects[effects > 0].min(initial=np.inf)))
    far[free] = base[free] + (far - base)[free] * np.clip(np.sqrt(wanted / effects), 1e-9, 1.0)
    far = evaluator.box.clip(far)
    noise = noise.widened(measure_noise(evaluator, far, rng, span=1e-14))
    # Rounding inside f is relative to the variables, which are large beside the shortest moves.
    return Probe(base, far, noise.widened(Noise(absolute=1e-6 * wanted if math.isfinite(wanted) else 0.0)))
