"""Criterion 3: a variable is separable from a set if moving the set leaves its optimum in place."""

import math
from collections.abc import Sequence

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.four_point import moved_points
from lsgo.grouping.probe import Probe
from lsgo.grouping.tree import Node, Test
from lsgo.kernels.compiled import Flags, Floats, Ints, hot_kernel
from lsgo.kernels.deferred import deferred
from lsgo.solvers.lines import Optima

LEAST_DELTA = 1e-5
"""A fraction of the range. Where f nears 0, a smaller δ would drown in the round-off of the moved point."""


@deferred(lambda values, *others: values.size)
@hot_kernel
def criterion3(values: Floats, relative: float, absolute: float, moved: Flags) -> None:
    """From rows of f(x* − δ), f(x*), f(x* + δ), mark where x* is no longer the lowest, beyond the noise."""
    for row in range(moved.size):
        centre = values[row, 1]
        allowance = relative * abs(centre) + absolute
        moved[row] = math.isfinite(centre) and centre > min(values[row, 0], values[row, 2]) + allowance


def optimum_test(evaluator: Evaluator, probe: Probe, targets: Ints, optima: Optima) -> Test:
    """Criterion 3 as a test of tree nodes, three evaluations each (Algorithm 2). Search k has target k."""
    triples = evaluator.box.take(targets).clip(optima.position + np.outer([-1.0, 0.0, 1.0], optima.delta)).T

    def optimum_moves(nodes: Sequence[Node]) -> Flags:
        searches = np.repeat([node.search for node in nodes], 3)
        positions = triples[searches[::3]].ravel()
        sets = [node.variables for node in nodes for _ in range(3)]

        def make_points(rows: slice) -> Floats:
            points = moved_points(probe.base, probe.far, sets[rows])
            points[np.arange(len(points)), targets[searches[rows]]] = positions[rows]
            return points

        moved = np.empty(len(nodes), bool)
        criterion3(evaluator.generated(len(sets), make_points).reshape(-1, 3), *probe.noise, moved)
        return moved

    return optimum_moves
