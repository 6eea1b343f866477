"""Objectives and shortcuts that several test files use."""

import math

import numpy as np
import pytest

from lsgo import Evaluator
from lsgo.evaluation.backends import Objective, local_backend
from lsgo.grouping import METHODS
from lsgo.problem import as_box

LEARNING = [name for name in METHODS if name not in ("static", "random")]
ADDITIVE = ["dg", "dg2", "gdg", "fii", "rdg", "rdg2", "rdg3", "eviid"]

every_configuration = pytest.mark.parametrize(
    "configuration",
    [{}, *({"method": "decc", "grouping": name} for name in METHODS)],
    ids=lambda configuration: configuration.get("grouping", "default"),
)
both_optimisers = pytest.mark.parametrize("method", ["auto", "decc"])

BOX = [(-5, 5)] * 8
PAIRS = [[0, 5], [2, 3]]


def two_pairs(x):
    """Minimum 0. Variables 0 and 5 interact, and so do 2 and 3."""
    z = x - np.linspace(-1.1, 0.9, 8)
    return z @ z + 1.5 * z[0] * z[5] + 1.5 * z[2] * z[3]


class Spy:
    """Records every call. With `fail_at`, that call raises instead."""

    def __init__(self, fun, fail_at=None, error=RuntimeError):
        self.fun, self._fail_at, self._error = fun, fail_at, error
        self._points, self._values = [], []

    def __call__(self, x):
        if self.calls + 1 == self._fail_at:
            raise self._error("the simulator crashed")
        self._points.append(x.copy())
        self._values.append(self.fun(x))
        return self._values[-1]

    calls = property(lambda self: len(self._values))
    points = property(lambda self: np.array(self._points))
    values = property(lambda self: np.array(self._values))


def plain_map(fun, points):
    return [fun(x) for x in points]


def evaluator_for(fun, bounds, maxfev=10**9):
    return Evaluator(local_backend(Objective(fun), math.inf), as_box(bounds), maxfev)


def groups_of(found):
    return sorted(sorted(group.tolist()) for group in found.groups)


def assert_same_result(one, other):
    assert (one.fun, one.nfev) == (other.fun, other.nfev)
    np.testing.assert_array_equal(one.x, other.x)
    np.testing.assert_array_equal(one.history, other.history)
    assert groups_of(one.decomposition) == groups_of(other.decomposition)


def two_pairs_terms(x):
    """Terms, or residuals, with the links of `two_pairs`."""
    z = x - np.linspace(-1.1, 0.9, 8)
    return np.append(z**2 + 0.1, [(z[0] + z[5]) ** 2, (z[2] + z[3]) ** 2])
