"""Grouping by level sets: the recursion of RDG (Sun, Kirley and Halgamuge, 2018) on the level-set test."""

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.findings import Findings
from lsgo.grouping.four_point import Moves
from lsgo.grouping.levels import level_test
from lsgo.grouping.probe import Probe, interior_probe
from lsgo.grouping.tree import Test, find_partners
from lsgo.kernels.compiled import Ints
from lsgo.problem.decomposition import Decomposition

_NONE = np.empty(0, np.int64)
_REFERENCE_SIZE = 8  # variables: enough to outweigh most targets, and few enough for a smooth match


def by_levels(evaluator: Evaluator, rng: np.random.Generator) -> Decomposition:
    """Find the groups of f = g(a sum of groups), for any increasing g."""
    with Findings(evaluator, "levels") as found:
        probe = interior_probe(evaluator, rng)
        found.context = probe.base.copy()
        split_by_levels(Moves(evaluator, probe.base, probe.far), probe, evaluator.box.free, found)
    return found.decomposition()


def split_by_levels(moves: Moves, probe: Probe, scope: Ints, found: Findings, limit: float = np.inf) -> None:
    """Settle the variables of `scope` in `found`, as far as `limit` evaluations allow.

    The test needs a reference that the candidates do not touch. So the scope is first cut into two
    independent sides, and each side then lends the other its reference.
    """
    search = _Search(moves, probe)
    scope = scope[np.argsort(-moves.effects(scope), kind="stable")]  # a strong target sees fainter links
    side = search.closed_side(scope)
    if side.size == scope.size:
        found.merge(scope)
        found.settled[scope] = True
        return
    is_inside = np.isin(scope, side)
    side = scope[is_inside]
    other = scope[~is_inside]
    for waiting, lender in ((side, other), (other, side)):
        reference = search.strongest(lender)
        while waiting.size and moves.evaluator.nfev < limit:
            group = search.closure(waiting[:1], waiting[1:], reference)
            found.merge(group)
            found.settled[group] = True
            waiting = waiting[~found.settled[waiting]]


class _Search:
    def __init__(self, moves: Moves, probe: Probe) -> None:
        self._moves = moves
        self._probe = probe

    def closed_side(self, scope: Ints) -> Ints:
        """Whole groups, and not all of them unless there is only one."""
        if scope.size < 3:  # two variables leave no third to move
            return self.closure(scope[:1], scope[1:], _NONE)
        # If the first two lie in the only two groups, the third shares a group with one of them.
        for pair in (scope[[0, 1]], scope[[0, 2]], scope[[1, 2]]):
            side = self.closure(pair, scope[~np.isin(scope, pair)], _NONE)
            if side.size < scope.size:
                break
        return side

    def closure(self, group: Ints, candidates: Ints, reference: Ints) -> Ints:
        """The group with all the candidates that it reaches. With no reference, its first member is one."""
        newest = group
        while candidates.size and newest.size:
            if reference.size:
                test = self._test(newest, reference, newest)
            else:
                test = self._test(group[1:], group[:1], group)
            newest = find_partners(candidates, test, deduce_from=2)
            group = np.append(group, newest)
            candidates = candidates[~np.isin(candidates, newest)]
        return group

    def strongest(self, variables: Ints) -> Ints:
        sample = variables[: 4 * _REFERENCE_SIZE]
        changes = np.nan_to_num(self._moves.singles(sample) - self._moves.unmoved, posinf=0.0)
        changes *= np.sign(changes[np.argmax(np.abs(changes))])  # moves of one sign do not cancel
        order = np.argsort(-changes)[:_REFERENCE_SIZE]
        return sample[order[changes[order] >= 0]]

    def _test(self, target: Ints, reference: Ints, members: Ints) -> Test:
        """Where no match exists, the additive test of the `members` stands in: it errs toward links."""
        if target.size and (test := level_test(self._moves.evaluator, self._probe, target, reference)):
            return test
        return self._moves.test([members], self._probe.judge)
