"""Where to test for interaction: a base point, a moved value for each variable, and the noise there."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.four_point import Judge, beyond_noise
from lsgo.kernels.compiled import Floats
from lsgo.numerics.noise import Noise, measure_noise
from lsgo.problem import Box
from lsgo.problem.blocks import rows_that_fit


class NoiseWarning(UserWarning):
    """The objective's noise is as large as the effect of its variables."""


class Probe(NamedTuple):
    base: Floats
    far: Floats
    noise: Noise
    doubt: float = 0.0  # under a fitted ψ, the share of a move's effect that an error in ψ could change

    @property
    def judge(self) -> Judge:
        return beyond_noise(self.noise, self.doubt)


def perturbed(box: Box, point: Floats, rng: np.random.Generator, reach: float = 1.0) -> Floats:
    """Each variable moved toward the interior by 15% to 35% of its range, times `reach`."""
    return box.clip(point + reach * box.inward(point) * rng.uniform(0.15, 0.35, point.size) * box.width)


def finite_pair(evaluator: Evaluator, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A base point and a far point such that f is finite, as far as a sample shows, wherever they mix."""
    box = _region_of_interest(evaluator)
    base = box.near_centre(rng)
    far = perturbed(box, base, rng)
    if _mixtures_are_finite(evaluator, base, far, rng):
        return base, far
    box = evaluator.box
    base = finite_point(evaluator, rng)
    for reach in 0.25 ** np.arange(5):
        # Moving inward would lead back to the failing region as often as not.
        far = box.clip(
            base + reach * rng.choice([-1.0, 1.0], base.size) * rng.uniform(0.1, 0.2, base.size) * box.width
        )
        far = np.where(far == base, perturbed(box, base, rng, reach / 2), far)
        if _mixtures_are_finite(evaluator, base, far, rng):
            break
    return base, far


def _region_of_interest(evaluator: Evaluator) -> Box:
    """The box, narrowed around `x0` where it is far wider than that is large.

    Far from a user's start a model often saturates or overflows, and its links vanish.
    """
    box = evaluator.box
    x0 = evaluator.x0
    if x0 is None or not x0.any():
        return box
    size = np.where(x0, np.abs(x0), np.abs(x0[x0 != 0]).mean())
    size = np.maximum(size, np.median(size))
    is_roomy = (box.width > 100 * size) & (box.width < 1e6 * size)  # beyond that, x0 is as good as 0
    return Box(*np.where(is_roomy, box.clip(x0 + np.outer([-1.0, 1.0], size)), box))


def _mixtures_are_finite(evaluator: Evaluator, base: Floats, far: Floats, rng: np.random.Generator) -> bool:
    moved = rng.random((6, base.size)) < 0.5
    moved[0] = True
    moved[1] = far > base
    return bool(np.isfinite(evaluator.points(np.where(np.concatenate([moved, ~moved]), far, base))).all())


def finite_point(evaluator: Evaluator, rng: np.random.Generator) -> Floats:
    """A point well inside the region where f is finite. If the search finds none, the best point so far."""
    box = evaluator.box
    count = min(64, rows_that_fit(evaluator.everything.size))
    for attempt in range(16):
        fractions = rng.random((count, box.lower.size))
        if attempt % 2:  # in many dimensions uniform points never fall all low or all high
            fractions = rng.random((count, 1)) * 0.9 + 0.1 * fractions
        finite = np.isfinite(evaluator.points(box.at(fractions)))
        if finite.any():
            middle = fractions[finite].mean(axis=0)
            away = middle - fractions[~finite].mean(axis=0) if not finite.all() else 0.0
            candidates = box.at(np.clip([middle + away / 4, middle, fractions[finite][0]], 0.0, 1.0))
            return candidates[np.argmax(np.isfinite(evaluator.points(candidates)))]
        if attempt and math.isfinite(evaluator.best_value):
            break
    return evaluator.best_x.copy()


def measure_probe_noise(
    evaluator: Evaluator, base: Floats, far: Floats, rng: np.random.Generator, warn: bool = True
) -> Noise:
    """The noise at both points, with a warning if it hides what single variables do."""

    def at_both(span: float) -> Noise:
        return measure_noise(evaluator, base, rng, span).widened(measure_noise(evaluator, far, rng, span))

    noise = at_both(1e-6)
    # An exact f with very fine ripples looks noisy too, but unlike noise they vanish on a shorter line.
    if noise.absolute and (finer := at_both(1e-13)).absolute < 1e-4 * noise.absolute:
        noise = finer
    if warn and not noise.is_round_off:
        sample = rng.permutation(evaluator.box.free)[:16]
        value = evaluator.value(base)
        effects = np.abs(evaluator.singles(base, sample, far[sample]) - value)
        if np.mean(effects < 2 * noise.tolerance(value)) > 0.5:
            warnings.warn(
                f"the noise in fun (up to about {noise.tolerance(value):.1e}) hides the effect of most "
                "variables, so interactions will be missed: average several runs in fun, "
                "or pass the groups as grouping=",
                NoiseWarning,
                stacklevel=2,
            )
    return noise


def on_whole_numbers(evaluator: Evaluator, base: Floats, far: Floats) -> tuple[Floats, Floats]:
    """The same points, but such that rounding undoes no move."""
    if (integer := evaluator.integer) is None:
        return base, far
    base = np.where(integer, np.rint(base), base)
    neighbours = base + evaluator.box.inward(base) * (evaluator.box.width > 0)
    return base, np.where(integer & (np.rint(far) == base), neighbours, far)


def interior_probe(evaluator: Evaluator, rng: np.random.Generator, warn: bool = True) -> Probe:
    base, far = on_whole_numbers(evaluator, *finite_pair(evaluator, rng))
    return Probe(base, far, measure_probe_noise(evaluator, base, far, rng, warn))
