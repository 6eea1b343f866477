"""The level-set test of interaction, which no increasing outer function can fool, and needs no optimum.

Two moves, of a target and of a reference, are matched to raise f equally. They still do after a set of
other variables has moved, unless that set interacts with one of the two (Leontief, 1947).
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
VISIBLE = 100 * _MARGIN
"""The least effect of a move, in tolerances, with which the test sees a link that changes it by 1%."""


def level_test(evaluator: Evaluator, probe: Probe, target: Ints, reference: Ints) -> Test | None:
    """None if the moves of the two sets cannot be matched, as under noise or on whole numbers."""
    if (twins := _matched_points(evaluator, probe, [target, reference])) is None:
        return None

    def values_at(twin: Floats, sets: Sequence[Ints]) -> Floats:
        return evaluator.generated(len(sets), lambda rows: moved_points(twin, probe.far, sets[rows]))

    def linked(nodes: Sequence[Node]) -> Flags:
        one, other = (values_at(twin, [node.variables for node in nodes]) for twin in twins)
        return np.isfinite(one + other) & (np.abs(one - other) > _MARGIN * probe.noise.tolerance(one))

    return linked


def _matched_points(evaluator: Evaluator, probe: Probe, sets: list[Ints]) -> Floats | None:
    """Two points of equal value, each one move away from a common origin."""
    origin = probe.base.copy()
    ends = probe.far.copy()
    value, *raised = evaluator.points(np.vstack([origin, moved_points(origin, ends, sets)]))
    if falling := [each for each, moved in zip(sets, raised, strict=True) if moved < value]:
        swapped = np.concatenate(falling)
        origin[swapped] = probe.far[swapped]
        ends[swapped] = probe.base[swapped]
        value, *raised = evaluator.points(np.vstack([origin, moved_points(origin, ends, sets)]))
    level = min(raised)
    tolerance = probe.noise.tolerance(level)
    if not (np.isfinite(raised).all() and level - value > VISIBLE * tolerance):
        return None
    steeper = int(np.argmax(raised))
    variables = sets[steeper]
    ceiling = 2 * max(raised) - value  # stands in for a failed call
    known = {0.0: value, 1.0: max(raised)}

    def positions(share: float) -> Floats:
        moved = origin[variables] + share * (ends - origin)[variables]
        return np.clip(moved, evaluator.box.lower[variables], evaluator.box.upper[variables])

    def excess(share: float) -> float:
        if share not in known:
            known[share] = min(evaluator(origin, variables, positions(share)[None])[0], ceiling)
        return 0.0 if abs(known[share] - level) <= tolerance else known[share] - level

    share = brentq(excess, 0.0, 1.0, xtol=EPS / 4, maxiter=40, disp=False)
    if abs(excess(share)) > 10 * tolerance:
        return None
    twins = moved_points(origin, ends, sets)
    twins[steeper, variables] = positions(share)
    return twins
