"""A fit's way from x0 to its first minimum."""

import functools

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import Floats
from lsgo.terms.calls import Point, best_point
from lsgo.terms.descent import Limits, Tolerances, is_exact, settle
from lsgo.terms.finite import finite_point
from lsgo.terms.fit import Fit
from lsgo.terms.pattern import Sparse
from lsgo.terms.search import random_steps, shifted

_REACHES = [1e-3, 1e-2, 0.1, 0.3, 1, 1, *[4] * 14]  # of the rounds that look for finite residuals


def finite_start(evaluator: Evaluator, rng: np.random.Generator) -> Point:
    """x0, with the variables of any residuals that fail there moved as little as it takes."""
    x0, box = evaluator.best_x.copy(), evaluator.box
    lengths = np.minimum(np.maximum(np.abs(x0), 1), box.width)

    def within(reach: float) -> Floats:
        return shifted(box, x0, random_steps(reach * lengths, rng) * rng.random(x0.size))

    return finite_point(evaluator, x0, (functools.partial(within, reach) for reach in _REACHES), rng)


def first_minimum(fit: Fit, point: Point, known: Sparse, tolerances: Tolerances, limits: Limits) -> Point:
    """`known` is the pattern, or None."""
    evaluator = fit.evaluator
    if known is not None and known.shape[0] != point.terms.size:
        raise ValueError(
            f"jac_sparsity has {known.shape[0]} rows, but fun returned {point.terms.size} residuals: "
            "give it a row for each"
        )
    fit.listen(point)
    if known is None:
        fit.find_pattern(point)
    else:
        fit.learn(known * (evaluator.box.width > 0))
    evaluator.stage = "optimising"
    point = settle(fit, point, tolerances, limits)
    while (before := fit.scatter.mean()) > 0:  # noise that is relative shrinks with the residuals
        fit.listen(point)
        if not fit.scatter.mean() < before / 4:
            break
        point = settle(fit, point, tolerances, limits)
    is_beaten = evaluator.best_value < 0.99 * fit.costs(point.terms).sum()
    if is_beaten and not fit.scatter.any() and not is_exact(fit, point).all():
        point = settle(fit, best_point(evaluator), tolerances, limits)  # a probe fell into a better basin
    fit.report()
    return point
