"""Criterion 3 inside additive components: it splits those that are separable in the general sense."""

from collections.abc import Sequence

import numpy as np

from lsgo.grouping.bounded import decide_additively, outsiders, settle
from lsgo.grouping.criteria import LEAST_DELTA, optimum_test
from lsgo.grouping.default.additive import find_components
from lsgo.grouping.findings import Findings
from lsgo.grouping.four_point import Moves
from lsgo.grouping.level_grouping import split_by_levels
from lsgo.grouping.levels import VISIBLE
from lsgo.grouping.outer.detect import Witness, find_witness, fit_outer
from lsgo.grouping.probe import Probe
from lsgo.grouping.tree import Node, descend, linked_nodes
from lsgo.kernels.compiled import Flags, Ints
from lsgo.problem.blocks import chunks, rows_that_fit
from lsgo.solvers.lines import Optima, coordinate_lines
from lsgo.solvers.tlpr import short_search, tlpr

# Samples per layer of each line search, where 0 is the short one. An optimum that stays is proof at any
# level. One that moves may be a mere local minimum, so it is believed only at a high level.
_GRID_SIZES = (0, 48, 100, 250)
_SURVEYED = 3
_LARGE = 100
_SHARP = 1e4 * VISIBLE  # tolerances: a link that changes the effect by a millionth then shows
_STRAYS = 0.25  # the share of a component up to which Criterion 3 alone settles what a survey left unlinked
_TRIES = 8  # pairs of variables for the level-set test, once Criterion 3 hints at an outer function


def refine(
    moves: Moves,
    probe: Probe,
    components: Sequence[Ints],
    found: Findings,
    rng: np.random.Generator,
    limit: float,
    depth: int = 2,
) -> None:
    """Settle the variables of `components` in `found`. Past `limit` evaluations, a component stays whole.

    It looks for outer functions that are nested up to `depth` deep.
    """
    evaluator = moves.evaluator
    refiner = _Refiner(moves, probe, found, rng)
    components = sorted(components, key=len, reverse=True)
    at_once = min(32, max(1, rows_that_fit(evaluator.everything.size) // _SURVEYED))
    for piece in chunks(len(components), at_once):
        batch = components[piece]
        # A survey costs a long line search and a tree search, and is no use unless something can follow.
        affordable = evaluator.nfev + 2 * sum(300 + 6 * len(each) for each in batch) < limit
        doubts = refiner.survey(batch) if affordable else np.zeros(len(batch), bool)
        for component, doubtful in zip(batch, doubts, strict=True):
            if affordable and not doubtful and component.size > _LARGE:
                doubtful = refiner.second_opinion(component)
            may_be_sum = doubtful and depth and found.alone[component].mean() > _STRAYS
            if may_be_sum and _split_under_outer(moves, probe, component, found, rng, limit, depth):
                continue
            if not (doubtful and refiner.split(component, limit)):
                found.merge(component)
            found.settled[component] = True


def _split_under_outer(
    moves: Moves,
    probe: Probe,
    component: Ints,
    found: Findings,
    rng: np.random.Generator,
    limit: float,
    depth: int,
) -> bool:
    """Settle a component that is an increasing function of a sum, for far less than Criterion 3 takes."""
    witness = find_witness(moves, probe, component, component, rng, _TRIES)
    if witness is None:
        return False
    pieces = Findings(moves.evaluator, "auto")
    pieces.settled[:] = True
    pieces.settled[component] = False
    if outer := fit_outer(moves, probe, witness, component, rng):
        moves = moves.seen_through(outer.psi)
        probe = outer.probe_under(probe)
        find_components(moves, probe, pieces, rng, limit)
    elif are_levels_sharp(moves, probe, witness, component):
        split_by_levels(moves, probe, component, pieces, limit)
    groups = pieces.groups()
    if not pieces.settled.all() or any(group.size == component.size for group in groups):
        return False
    found.settled[component[pieces.alone[component]]] = True
    refine(moves, probe, groups, found, rng, limit, depth - 1)
    found.keep_links(pieces.links)
    return True


def are_levels_sharp(moves: Moves, probe: Probe, witness: Witness, scope: Ints) -> bool:
    """Whether level sets would show even a faint link of a typical variable. Only then are they believed."""
    if not witness.is_tested:
        return False
    return bool(np.median(moves.effects(scope)) > _SHARP * probe.noise.tolerance(moves.unmoved))


class _Refiner:
    def __init__(self, moves: Moves, probe: Probe, found: Findings, rng: np.random.Generator) -> None:
        self.evaluator = moves.evaluator
        self.moves = moves
        self.probe = probe
        self.judge = probe.judge
        self.found = found
        self.rng = rng

    def examine(self, targets: Ints, scopes: Sequence[Ints], samples: int) -> tuple[Optima, Flags]:
        """Each target's optimum, and if it stays when the rest of its scope, outside its group, moves."""
        lines = coordinate_lines(self.evaluator, self.probe.base, targets, LEAST_DELTA)
        noise = self.probe.noise
        optima = tlpr(lines, noise, self.rng, samples) if samples else short_search(lines, noise, self.rng)
        nodes = self.roots(targets, np.flatnonzero(optima.interior), scopes)
        linked = linked_nodes(nodes, optimum_test(self.evaluator, self.probe, targets, optima))
        stays = optima.interior.copy()
        stays[[node.search for node in linked]] = False
        return optima, stays

    def roots(self, targets: Ints, searches: Ints, scopes: Sequence[Ints]) -> list[Node]:
        return [Node(k, outsiders(self.found, targets[k], scopes[k])) for k in searches.tolist()]

    def link_partners(self, targets: Ints, optima: Optima, searches: Ints, scopes: Sequence[Ints]) -> None:
        test = optimum_test(self.evaluator, self.probe, targets, optima)
        roots = linked_nodes(self.roots(targets, searches, scopes), test)
        for target, partners in zip(targets, descend(roots, test, targets.size, deduce_from=1), strict=True):
            self.found.link(target, partners)

    def survey(self, components: Sequence[Ints], count: int = _SURVEYED) -> Flags:
        """Try a few members of each component. It is doubtful if Criterion 3 and the additive test differ."""
        doubtful = np.zeros(len(components), bool)
        samples = [self.rng.permutation(component)[:count] for component in components]
        owners = np.repeat(np.arange(len(samples)), list(map(len, samples)))
        targets = np.concatenate(samples)
        optima, stays = self.examine(targets, [components[owner] for owner in owners.tolist()], 0)
        doubtful[owners[stays]] = True
        blind = [k for k in np.setdiff1d(owners, owners[optima.interior]) if components[k].size > count]
        if blind and count == _SURVEYED:  # optima on a bound say nothing, so ask more members
            doubtful[blind] = self.survey([components[k] for k in blind], 5 * _SURVEYED)
        candidates = np.flatnonzero(optima.interior & ~doubtful[owners])
        owners, first = np.unique(owners[candidates], return_index=True)
        if not owners.size:
            return doubtful
        targets = targets[candidates[first]]
        scopes = [components[owner] for owner in owners.tolist()]
        optima, stays = self.examine(targets, scopes, _GRID_SIZES[3 if len(scopes[0]) > _LARGE else 2])
        doubtful[owners[stays]] = True
        moved = np.flatnonzero(optima.interior & ~stays)
        self.link_partners(targets, optima, moved, scopes)
        rests = self.roots(targets, moved, scopes)
        for node in linked_nodes(rests, self.moves.test(list(targets[:, None]), self.judge)):
            doubtful[owners[node.search]] = True
        return doubtful

    def second_opinion(self, component: Ints) -> bool:
        """A survey's searches can end in the wrong ripple, which on a large component would cost dearly."""
        return bool(self.examine(self.rng.choice(component, 1), [component], _GRID_SIZES[3])[1][0])

    def split(self, component: Ints, limit: float) -> bool:
        """Examine every member, in waves that grow while optima stay. False if that would pass the limit."""
        found = self.found
        order = self.rng.permutation(component)
        order = order[np.argsort(~found.alone[order], kind="stable")]  # a few strays may close a linked group
        wave = 1 if found.alone[component].mean() <= _STRAYS else 2
        level = 0
        waiting = order
        began = self.evaluator.nfev
        while (waiting := waiting[~found.settled[waiting]]).size:
            done = order.size - waiting.size
            forecast = waiting.size * (self.evaluator.nfev - began) / done if done > 8 else 0
            if self.evaluator.nfev + forecast > limit:
                return False
            targets = waiting[:wave]
            waiting = waiting[wave:]
            first_level = level
            for samples in _GRID_SIZES[first_level:]:
                optima, stays = self.examine(targets, [component] * targets.size, samples)
                self.accept(targets[stays], optima.position[stays])
                if samples == _GRID_SIZES[level] and stays.mean() < 0.4 and targets.size >= 8:
                    level = min(level + 1, 2)
                targets = targets[~stays]
                optima = Optima._make(field[~stays] for field in optima)
                if not targets.size:
                    break
            for k in np.flatnonzero(optima.interior):
                if not found.settled[targets[k]]:
                    self.link_partners(targets, optima, np.array([k]), [component] * targets.size)
                    settle(found, targets[k], component, self.moves, self.judge)
            if not optima.interior.any():
                wave = min(2 * wave, 128, rows_that_fit(found.labels.size))
        decide_additively(found, order, component, self.moves, self.judge, self.probe)
        return True

    def accept(self, targets: Ints, positions: np.ndarray) -> None:
        self.found.settled[targets] = True
        if self.found.context is not None:
            self.found.context[targets] = positions
