"""Variables whose optimum is on a bound or a plateau, where Criterion 3 cannot see it move."""

from collections.abc import Iterable

import numpy as np

from lsgo.grouping.findings import Findings
from lsgo.grouping.four_point import Judge, Moves
from lsgo.grouping.tree import Node, find_partners, linked_nodes
from lsgo.kernels.compiled import Ints


def outsiders(found: Findings, target: int, scope: Ints) -> Ints:
    return scope[found.labels[scope] != found.labels[target]]


def settle(found: Findings, target: int, scope: Ints, moves: Moves, judge: Judge) -> None:
    """The target is done. So is its whole group, if that is additively separable from the rest of `scope`."""
    group = found.group_of(target)
    found.settled[target] = True
    if not found.settled[group].all():
        rest = Node(0, outsiders(found, target, scope))
        found.settled[group] |= not linked_nodes([rest], moves.test([group], judge))


def decide_additively(
    found: Findings, targets: Iterable[int], scope: Ints, moves: Moves, judge: Judge
) -> None:
    """Group the targets that are still open by the additive test. What is known to be separable stays so."""
    for target in targets:
        if not found.settled[target]:
            candidates = outsiders(found, target, scope[~(found.settled & found.alone)[scope]])
            found.link(target, find_partners(candidates, moves.test([np.array([target])], judge)))
            settle(found, target, scope, moves, judge)
