"""The calls whose checkpoints are kept in `release-*`, from 0.2.0 on."""

import functools

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import lsgo
from tests.helpers import BOX, two_pairs, two_pairs_terms

MIXED = {
    "bounds": [(None, None), (-5, 5), (-9, 9), (None, 4), (0.01, 5), (0.1, None), (-5, 5), (1, 50)],
    "x0": np.full(8, 2.0),
    "integrality": np.isin(np.arange(8), [2, 7]),
    "log": np.isin(np.arange(8), [4, 5, 7]),
}
LIMITS = [LinearConstraint(np.ones(8), 3, np.inf), NonlinearConstraint(lambda x: x @ x, 0, 40)]


def far_pairs(x):
    """Its minimum lies beyond the stretch around x0 in which inner and outer coordinates agree."""
    return two_pairs(x - 5000 * (np.arange(8) == 0))


POSINGS = {
    "auto": (two_pairs, functools.partial(lsgo.minimize, bounds=BOX)),
    "decc": (two_pairs, functools.partial(lsgo.minimize, bounds=BOX, method="decc")),
    "newton": (two_pairs, functools.partial(lsgo.minimize, bounds=BOX, options={"solvers": ["newton"]})),
    "mixed": (far_pairs, functools.partial(lsgo.minimize, **MIXED)),
    "terms": (two_pairs_terms, functools.partial(lsgo.minimize, bounds=BOX, terms=True)),
    "constrained": (two_pairs, functools.partial(lsgo.minimize, **MIXED, constraints=LIMITS)),
    "fit": (two_pairs_terms, functools.partial(lsgo.least_squares, x0=np.full(8, 2.0), bounds=(-5, 5))),
    "open-fit": (two_pairs_terms, functools.partial(lsgo.least_squares, x0=np.full(8, 2.0), loss="cauchy")),
}
