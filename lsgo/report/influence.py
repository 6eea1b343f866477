"""Which variables matter, estimated without any new evaluation.

A variable's effect is the change in the value when it alone moves from the best point by a tenth of its
range. A fit's Jacobian gives it. Otherwise it comes from a sum of parabolas, one in each variable, which is
fitted to the differences between consecutive evaluations. Two halves of those are fitted apart, as a check.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from lsgo.evaluation.evaluations import Evaluations
from lsgo.evaluation.segments import Domain
from lsgo.kernels.compiled import Flags, Floats, Ints

STEP = 0.1  # of a variable's range

_MOST_CHANGES = 500_000  # of coordinates, in the differences that are fitted. They take about a second
_ITERATIONS = 200
_DAMPING = 1e-5  # of columns of length 1
_LEAST_EVALUATIONS = 20
_STEEP = 3.0  # times the slope of the long steps. A steeper one may be noise or a penalty, and counts less
_FACTOR = 2.0  # within which the two halves agree on an effect
_NEGLIGIBLE = 1e-3  # of the largest effect
_LEAST_AGREEMENT = 0.3  # the share of the variables. Below it, even the order of the effects may be wrong


class Influence(NamedTuple):
    """`effects` has NaN where nothing is known. `is_confirmed` is where the two halves agree."""

    effects: Floats
    is_confirmed: Flags


def from_jacobian(jacobian: Any, x: Floats, domain: Domain) -> Influence:
    """By the Gauss-Newton model at a minimum."""
    ranges = _ranges(domain, _scaled(x[None], domain))
    steps = STEP * ranges * np.where(domain.log, x, 1)
    return Influence(0.5 * sparse.csr_array(jacobian).power(2).sum(axis=0) * steps**2, np.ones(x.size, bool))


def from_evaluations(table: Evaluations, x: Floats) -> Influence | None:
    """None if they are too few, or if their halves disagree."""
    rows = np.flatnonzero(~table.failed)
    if rows.size < _LEAST_EVALUATIONS:
        return None
    z = _scaled(table.x[rows], table.domain)
    best = _scaled(x[None].copy(), table.domain)[0]
    ranges = _ranges(table.domain, z)
    z -= best
    z /= np.where(ranges > 0, ranges, 1)
    design, targets, steps = _equations(z, table.fun[rows])
    has_moved = np.bincount(design.indices % x.size, minlength=x.size) > 0
    if not has_moved.any():
        return None
    # Neighbouring steps often probe one point, so the halves take turns by stretches of a gradient's length.
    is_odd = steps // (x.size + 1) % 2 == 1
    halves = np.array([_effects(design[half], targets[half]) for half in (is_odd, ~is_odd)])
    effects = _effects(design, targets)
    estimates = np.vstack([halves, effects])
    tolerated = np.maximum(_FACTOR * estimates.min(axis=0), _NEGLIGIBLE * estimates.min(axis=0).max())
    is_confirmed = has_moved & (estimates.max(axis=0) <= tolerated)
    if is_confirmed[has_moved].mean() < _LEAST_AGREEMENT:
        return None
    return Influence(np.where(has_moved, effects, np.nan), is_confirmed)


def _scaled(points: Floats, domain: Domain) -> Floats:
    scaled = points.copy()
    scaled[:, domain.log] = np.log(points[:, domain.log])
    return scaled


def _ranges(domain: Domain, points: Floats) -> Floats:
    """Between the bounds. Without them, the larger of a variable's size and its spread among the points."""
    lower, upper = _scaled(domain.bounds.T, domain)
    sizes = np.where(domain.log, 1, np.abs(points[-1]))
    return np.where(np.isfinite(upper - lower), upper - lower, np.maximum(sizes, np.ptp(points, axis=0)))


def _equations(z: Floats, values: Floats) -> tuple[Any, Floats, Ints]:
    """A row for each step, with the changes of z and of z², weighted so that short steps count as well."""
    has_changed = z[1:] != z[:-1]
    counts = has_changed.sum(axis=1)
    order = np.random.default_rng(0).permutation(np.flatnonzero(counts))
    steps = order[np.cumsum(counts[order]) <= _MOST_CHANGES]
    rows, columns = np.nonzero(has_changed[steps])
    before = z[steps[rows], columns]
    after = z[steps[rows] + 1, columns]
    rises = values[steps + 1] - values[steps]
    lengths = np.sqrt(np.bincount(rows, (after - before) ** 2, steps.size))
    is_long = (lengths >= np.quantile(lengths, 0.9)) & (rises != 0) if steps.size else lengths > 0
    slope = np.median(np.abs(rises[is_long]) / lengths[is_long]) if is_long.any() else 1.0
    weights = 1 / np.maximum(_STEEP * slope * lengths, np.abs(rises)).clip(np.finfo(float).tiny ** 0.5)
    linear = weights[rows] * (after - before)
    entries = np.append(linear, linear * (after + before))
    places = np.tile(rows, 2), np.append(columns, columns + z.shape[1])
    return sparse.csr_array((entries, places), shape=(steps.size, 2 * z.shape[1])), weights * rises, steps


def _effects(design: Any, targets: Floats) -> Floats:
    """A variable's two columns share a scale, so a curvature that the data hardly show stays small."""
    norms = np.sqrt(design.power(2).sum(axis=0).reshape(2, -1).sum(axis=0))
    scales = np.tile(1 / np.where(norms > 0, norms, 1), 2)
    solution = (
        scales * lsmr(design * scales, targets, damp=_DAMPING, atol=1e-9, btol=1e-9, maxiter=_ITERATIONS)[0]
    )
    slopes, curvatures = solution.reshape(2, -1)
    return np.abs(slopes) * STEP + np.abs(curvatures) * STEP**2
