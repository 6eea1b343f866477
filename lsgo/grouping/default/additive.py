"""The additive components of f, and direct links within them, from four-point tests in wide blocks."""

from collections.abc import Sequence

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.default.links import find_links, linked_share
from lsgo.grouping.findings import Findings
from lsgo.grouping.four_point import Moves
from lsgo.grouping.probe import Probe
from lsgo.grouping.tree import Node, descend, find_partners, linked_nodes
from lsgo.kernels.compiled import Flags, Ints
from lsgo.problem.blocks import rows_that_fit

_TIGHT = 30  # evaluations per variable, below which a sample may show that all are linked
_FEW = 30  # variables, for which the sample costs as much as the search
_WIDTH = 32  # searches × first-level nodes, so that the top of the tree is a wide block too


def is_tight(evaluator: Evaluator, count: int, limit: float) -> bool:
    """Whether a sample should be tested before all `count` variables are."""
    return count > _FEW and limit - evaluator.nfev < _TIGHT * count


def find_components(
    moves: Moves, probe: Probe, found: Findings, rng: np.random.Generator, limit: float
) -> Flags:
    """Merge the groups in `found` until each is additively separable from the rest, and mark it settled.

    Where links are sparse all are found, and it returns a mask of those variables. Otherwise one variable
    at a time, a centre, has all its direct partners found, until every variable has a group.
    Groups that still interact then supply new centres. It gives up if it would pass `limit` evaluations.
    """
    evaluator = moves.evaluator
    search = _Search(moves, probe, found)
    all_linked = np.zeros(found.labels.size, bool)
    left = np.flatnonzero(~found.settled)
    if is_tight(evaluator, left.size, limit) and linked_share(search.forth, probe, left, 1, rng) > 0.5:
        found.merge(left)
        found.settled[left] = True
        return all_linked
    search.settle_singles()
    search.settle_closed(search.open_groups())
    left = np.flatnonzero(~found.settled)
    if (links := find_links(search.forth, probe, left, rng, limit)) is not None:
        found.link_all(links)
        found.settled[left] = all_linked[left] = True
    else:
        _search_from_centres(evaluator, search, rng, limit)
    return all_linked


def _search_from_centres(
    evaluator: Evaluator, search: "_Search", rng: np.random.Generator, limit: float
) -> None:
    found = search.found
    began = evaluator.nfev
    batch = 1
    lone_at_first = search.lone().size
    borders = np.empty(0, np.int64)
    while not found.settled.all() and evaluator.nfev < limit:
        lone = search.lone()
        cost_each = (evaluator.nfev - began) / max(lone_at_first - lone.size, 1)
        if evaluator.nfev + 0.7 * cost_each * lone.size > limit:
            return
        if not lone.size and not borders.size:
            borders = search.border_members()
        centres = rng.permutation(lone)[:batch] if lone.size else borders[:batch]
        borders = borders[batch:]
        partners = search.link_partners(centres[~found.settled[centres]])
        # Centres in one large group would all find the same partners.
        batch = min(
            max(1, int(2 * _WIDTH / (partners + 1))), 4 * batch, rows_that_fit(evaluator.everything.size)
        )


class _Search:
    def __init__(self, moves: Moves, probe: Probe, found: Findings) -> None:
        self.found = found
        self.judge = probe.judge
        self.forth = moves
        far = probe.base.copy()  # variables that are settled already need not move
        far[~found.settled] = probe.far[~found.settled]
        self.back = Moves(moves.evaluator, far, probe.base)
        self.examined = np.zeros(found.labels.size, bool)

    def lone(self) -> Ints:
        return np.flatnonzero(~self.found.settled & self.found.alone)

    def open_groups(self) -> list[Ints]:
        return [group for group in self.found.groups() if not self.found.settled[group[0]]]

    def settle_singles(self) -> None:
        lone = self.lone()
        forth = self.forth.singles(lone)
        back = self.back.singles(lone)
        linked = self.judge(self.forth.unmoved, forth, back, self.back.unmoved)
        if (has_failed := ~np.isfinite(forth + back)).any():
            linked[has_failed] = self._linked_on_shorter_moves(lone[has_failed])
        self.found.settled[lone[~linked]] = True

    def _linked_on_shorter_moves(self, variables: Ints) -> Flags:
        """A failed call says nothing of a link, so the test is made again between two other places."""
        evaluator = self.forth.evaluator
        start = self.forth.base[variables]
        move = self.forth.far[variables] - start
        places = start + 0.1 * move, start + 0.9 * move
        contexts = self.forth.base, self.back.base
        return self.judge(*(evaluator.singles(each, variables, at) for each in contexts for at in places))

    def settle_closed(self, groups: Sequence[Ints]) -> None:
        linked = self.judge(self.forth.unmoved, self.forth(groups), self.back(groups), self.back.unmoved)
        for group, is_open in zip(groups, linked, strict=True):
            # With every member examined there is nothing more to find, however faint the rest may be.
            self.found.settled[group] = not is_open or self.examined[group].all()

    def link_partners(self, centres: Ints) -> float:
        """Link each centre to its direct partners, and return how many it has on average."""
        found = self.found
        pool = np.flatnonzero(~self.found.settled)
        if not centres.size:
            return 0.0
        test = self.forth.test(list(centres[:, None]), self.judge)
        pieces = np.array_split(pool, max(2, _WIDTH // centres.size))
        roots = [Node(k, piece[piece != centre]) for k, centre in enumerate(centres) for piece in pieces]
        linked = linked_nodes(roots, test)
        if centres.size == 1 and len(linked) == _WIDTH:  # nearly all are partners: the tree would be wasted
            linked = linked_nodes([Node(0, one) for one in pool[pool != centres[0], None]], test)
        partners = descend(linked, test, centres.size, deduce_from=2)
        self.examined[centres] = True
        for centre, own in zip(centres, partners, strict=True):
            found.link(centre, own)
            if 2 * own.size > pool.size > _WIDTH:  # a link too faint for one variable may show for the group
                group = found.group_of(centre)
                faint = find_partners(np.setdiff1d(pool, group), self.forth.test([group], self.judge))
                found.merge(np.append(faint, centre))
        self.settle_closed([found.group_of(label) for label in np.unique(found.labels[centres])])
        return float(np.mean([own.size for own in partners]))

    def border_members(self) -> Ints:
        """From some open groups, the first and last member that interacts with the outside."""
        found = self.found
        groups = self.open_groups()[: min(_WIDTH, rows_that_fit(found.labels.size))]
        outsides = [
            np.flatnonzero(~found.settled & (found.labels != found.labels[group[0]])) for group in groups
        ]
        test = self.forth.test(outsides, self.judge)
        roots = [Node(k, group[~self.examined[group]]) for k, group in enumerate(groups)]
        borders = descend(linked_nodes(roots, test), test, len(groups), deduce_from=2)
        for group, border in zip(groups, borders, strict=True):
            found.settled[group] = not border.size
        return np.unique(np.concatenate([border[[0, -1]] if border.size else border for border in borders]))
