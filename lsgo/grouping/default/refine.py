"""Criterion 3 inside additive components: it splits those that are separable in the general sense."""

from collections.abc import Sequence

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.bounded import decide_additively, outsiders, settle
from lsgo.grouping.criteria import LEAST_DELTA, optimum_test
from lsgo.grouping.findings import Findings
from lsgo.grouping.four_point import Moves, beyond_noise
from lsgo.grouping.probe import Probe
from lsgo.grouping.tree import Node, descend, linked_nodes
from lsgo.kernels.compiled import Flags, Ints
from lsgo.problem.blocks import chunks, rows_that_fit
from lsgo.solvers.lines import Optima, coordinate_lines
from lsgo.solvers.tlpr import short_search, tlpr

# Samples per layer of each line search, where 0 is the short one. An optimum that stays is proof at any
# rung. One that moves may be a mere local minimum, so it is believed only at a high rung.
_LADDER = (0, 48, 100, 250)
_SURVEYED = 3
_LARGE = 100


def refine(
    evaluator: Evaluator,
    probe: Probe,
    components: Sequence[Ints],
    found: Findings,
    rng: np.random.Generator,
    limit: float,
) -> None:
    """Settle the variables of `components` in `found`. Past `limit` evaluations, a component stays whole."""
    refiner = _Refiner(evaluator, probe, found, rng)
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
            if not (doubtful and refiner.split(component, limit)):
                found.merge(component)
            found.settled[component] = True


class _Refiner:
    def __init__(self, evaluator: Evaluator, probe: Probe, found: Findings, rng: np.random.Generator) -> None:
        self.evaluator, self.probe, self.found, self.rng = evaluator, probe, found, rng
        self.moves, self.judge = Moves(evaluator, probe.base, probe.far), beyond_noise(probe.noise)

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
        owners, targets = np.repeat(np.arange(len(samples)), list(map(len, samples))), np.concatenate(samples)
        optima, stays = self.examine(targets, [components[owner] for owner in owners.tolist()], 0)
        doubtful[owners[stays]] = True
        blind = [k for k in np.setdiff1d(owners, owners[optima.interior]) if components[k].size > count]
        if blind and count == _SURVEYED:  # optima on a bound say nothing, so ask more members
            doubtful[blind] = self.survey([components[k] for k in blind], 5 * _SURVEYED)
        candidates = np.flatnonzero(optima.interior & ~doubtful[owners])
        owners, first = np.unique(owners[candidates], return_index=True)
        if not owners.size:
            return doubtful
        targets, scopes = targets[candidates[first]], [components[owner] for owner in owners.tolist()]
        optima, stays = self.examine(targets, scopes, _LADDER[3 if len(scopes[0]) > _LARGE else 2])
        doubtful[owners[stays]] = True
        moved = np.flatnonzero(optima.interior & ~stays)
        self.link_partners(targets, optima, moved, scopes)
        rests = self.roots(targets, moved, scopes)
        for node in linked_nodes(rests, self.moves.test(list(targets[:, None]), self.judge)):
            doubtful[owners[node.search]] = True
        return doubtful

    def second_opinion(self, component: Ints) -> bool:
        """A survey's searches can end in the wrong ripple, which on a large component would cost dearly."""
        return bool(self.examine(self.rng.choice(component, 1), [component], _LADDER[3])[1][0])

    def split(self, component: Ints, limit: float) -> bool:
        """Examine every member, in waves that grow while optima stay. False if that would pass the limit."""
        found, order, wave, rung = self.found, self.rng.permutation(component), 2, 0
        waiting, began = order, self.evaluator.nfev
        while (waiting := waiting[~found.settled[waiting]]).size:
            done = order.size - waiting.size
            forecast = waiting.size * (self.evaluator.nfev - began) / done if done > 8 else 0
            if self.evaluator.nfev + forecast > limit:
                return False
            targets, waiting, first_rung = waiting[:wave], waiting[wave:], rung
            for samples in _LADDER[first_rung:]:
                optima, stays = self.examine(targets, [component] * targets.size, samples)
                self.accept(targets[stays], optima.position[stays])
                if samples == _LADDER[rung] and stays.mean() < 0.4 and targets.size >= 8:
                    rung = min(rung + 1, 2)
                targets, optima = targets[~stays], Optima._make(field[~stays] for field in optima)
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
