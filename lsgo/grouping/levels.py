"""A test of interaction that no monotone outer function can fool, and that needs no optimum.

Two moves, of a target and of a reference variable, are matched to raise f equally. They still do after a
set of other variables has moved, unless that set interacts with one of the two (Leontief's condition).
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.four_point import moved_points
from lsgo.grouping.probe import Probe
from lsgo.grouping.tree import Node, Test
from lsgo.kernels.compiled import EPS, Flags, Floats, Ints

_MARGIN = 100  # tolerances, since the outer function may be steeper where the set has moved


def level_test(evaluator: Evaluator, probe: Probe, target: int, reference: int) -> Test | None:
    """None if the two moves cannot be matched."""
    if (twins := _matched_points(evaluator, probe, np.array([target, reference]))) is None:
        return None

    def values_at(twin: Floats, sets: Sequence[Ints]) -> Floats:
        return evaluator.generated(len(sets), lambda rows: moved_points(twin, probe.far, sets[rows]))

    def linked(nodes: Sequence[Node]) -> Flags:
        one, other = (values_at(twin, [node.variables for node in nodes]) for twin in twins)
        return np.isfinite(one + other) & (np.abs(one - other) > _MARGIN * probe.noise.tolerance(one))

    return linked


def _matched_points(evaluator: Evaluator, probe: Probe, pair: Ints) -> Floats | None:
    """Two points of equal value, each one move away from a common origin."""
    origin, ends = probe.base.copy(), probe.far[pair]
    falls = evaluator.singles(origin, pair, ends) < evaluator.value(origin)
    origin[pair], ends = np.where(falls, [ends, origin[pair]], [origin[pair], ends])
    value, raised = evaluator.value(origin), evaluator.singles(origin, pair, ends)
    level, steeper = raised.min(), int(raised.argmax())
    tolerance = probe.noise.tolerance(level)
    if not (np.isfinite(raised).all() and level - value > 100 * _MARGIN * tolerance):
        return None
    variable, start = pair[steeper : steeper + 1], origin[pair[steeper]]

    def excess(position: float) -> float:
        return (
            min(evaluator.singles(origin, variable, np.array([position]))[0], 2 * raised.max() - value)
            - level
        )

    precision = EPS * abs(ends[steeper] - start)
    try:
        ends[steeper] = brentq(excess, start, ends[steeper], xtol=precision, maxiter=40, disp=False)
    except ValueError as error:
        if "different signs" not in str(error):  # noise may undo the bracket; any other error is fun's
            raise
        return None
    if abs(excess(ends[steeper])) > 10 * tolerance:
        return None
    twins = np.array([origin, origin])
    twins[[0, 1], pair] = ends
    return twins
