"""Variables whose optimum is on a bound or a plateau, where Criterion 3 cannot see it move."""

from collections.abc import Iterable

import numpy as np

from lsgo.grouping.findings import Findings
from lsgo.grouping.four_point import Judge, Moves
from lsgo.grouping.levels import level_test
from lsgo.grouping.probe import Probe
from lsgo.grouping.tree import Node, Test, find_partners, linked_nodes
from lsgo.kernels.compiled import Ints

_REFERENCES = 6  # at most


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
    found: Findings,
    targets: Iterable[int],
    scope: Ints,
    moves: Moves,
    judge: Judge,
    probe: Probe | None = None,
) -> None:
    """Group the targets that are still open by the additive test. What is known to be separable stays so.

    With the `probe` of `moves`, it sees through a monotone outer function, such as the root of a sum.
    """
    examined = scope[found.settled[scope]]
    for target in targets:
        if not found.settled[target]:
            candidates = outsiders(found, target, scope[~(found.settled & found.alone)[scope]])
            additive = moves.test([np.array([target])], judge)
            partners = np.empty(0, np.int64)
            if probe and candidates.size:
                partners, candidates = _by_levels(found, target, candidates, examined, additive, moves, probe)
            found.link(target, np.append(partners, find_partners(candidates, additive)))
            settle(found, target, scope, moves, judge)


def _by_levels(
    found: Findings, target: int, candidates: Ints, examined: Ints, additive: Test, moves: Moves, probe: Probe
) -> tuple[Ints, Ints]:
    """The partners that the level test finds, and the candidates that it leaves undecided.

    It takes as references variables that fail the additive test with the target, although their optima do
    not depend on it. Each can clear all candidates but its own group.
    """
    partners = [np.empty(0, np.int64)]
    examined = outsiders(found, target, examined)
    one_of_each = examined[np.unique(found.labels[examined], return_index=True)[1]][:_REFERENCES]
    for _, reference in linked_nodes([Node(0, each) for each in one_of_each[:, None]], additive):
        if candidates.size and (test := level_test(moves.evaluator, probe, np.array([target]), reference)):
            is_own = found.labels[candidates] == found.labels[reference]
            partners.append(find_partners(find_partners(candidates[~is_own], test), additive))
            candidates = candidates[is_own]
    return np.concatenate(partners), candidates
