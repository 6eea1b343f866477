"""The parts that a decomposition gives, and the solvers that work on each."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lsgo.auto.pieces import cut_group
from lsgo.decomposition import Decomposition
from lsgo.evaluation.blocks import chunks
from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.noise import Noise
from lsgo.kernels.compiled import Ints
from lsgo.solvers.axes import AXES
from lsgo.solvers.cmaes import CMAES
from lsgo.solvers.coordinate import POLISH, SCAN
from lsgo.solvers.part import Part, Solver, Turns
from lsgo.solvers.quasi_newton import NEWTON
from lsgo.solvers.sweep import WAVE

SOLVERS: dict[str, Solver] = {"newton": NEWTON, "cmaes": CMAES, "axes": AXES, "scan": SCAN, "polish": POLISH}

# Claims on the shared evaluations, per variable, by the kind of part.
_CLAIMS = {
    "separable": {"scan": 2.0, "polish": 0.2},
    "rugged separable": {"scan": 2.0, "polish": 0.2},
    "smooth": {"newton": 0.3, "cmaes": 2.0, "axes": 0.5, "scan": 0.5},
    "rugged": {"newton": 0.1, "cmaes": 3.0, "axes": 3.0, "scan": 0.5},
    "piece": {"newton": 0.1, "cmaes": 0.3},
    "whole": {"newton": 0.03, "cmaes": 0.02},
}
_TRIED_AT_ONCE = {
    "separable": ["scan", "polish"],
    "rugged separable": ["scan"],
    "smooth": ["newton"],
    "rugged": ["scan", "newton", "cmaes"],
}


class Arm(NamedTuple):
    solver: str
    kind: str
    part: Part
    turns: Turns
    weight: float
    first_cost: float
    rate: float


def build_arms(
    evaluator: Evaluator,
    found: Decomposition,
    noise: Noise,
    rng: np.random.Generator,
    solvers: Collection[str],
    earlier: Collection[Arm] = (),
) -> list[Arm]:
    """Arms on a part that an earlier decomposition had too go on where they were."""
    kept, arms = defaultdict[tuple[bool, bool, bytes], list[Arm]](list), []
    for arm in earlier:
        kept[arm.part.independent, arm.part.separable, arm.part.variables.tobytes()].append(arm)
    for kind, variables in _parts(found, evaluator.box.free):
        part = Part(evaluator, variables, rng, kind not in ("piece", "whole"), kind == "separable")
        if same := kept.pop((part.independent, part.separable, variables.tobytes()), None):
            arms += same
            continue
        part.noise = noise
        arms += _arms_on(part, kind, solvers)
    return arms


def _arms_on(part: Part, kind: str, solvers: Collection[str]) -> Iterator[Arm]:
    if kind == "group":
        kind = "rugged" if part.rugged else "smooth"
    elif kind == "separable" and part.rugged:
        kind = "rugged separable"
    for name, claim in _CLAIMS[kind].items():
        solver = SOLVERS[name]
        rate = math.inf if solver.is_cheap(part) and name in _TRIED_AT_ONCE.get(kind, ()) else 0.0
        if name in solvers and solver.fits(part):
            yield Arm(
                name, kind, part, solver.turns(part), claim * part.size, solver.first_cost(part.size), rate
            )


def _parts(found: Decomposition, free: Ints) -> Iterator[tuple[str, Ints]]:
    separable = np.intersect1d(found.separable, free)
    for wave in chunks(separable.size, WAVE):
        yield "separable", separable[wave]
    groups = [members for group in found.groups if (members := np.intersect1d(group, free)).size]
    for group in groups:
        yield "group", group
        if len(pieces := cut_group(group, found.links)) > 1:
            yield from (("piece", piece) for piece in pieces)
    if separable.size or len(groups) > 1:  # in case the grouping is wrong
        yield "whole", free


def exploration_share(arms: Sequence[Arm]) -> float:
    """On a smooth function the leader is the one to follow. On a rugged one its gains may lead nowhere."""
    rugged = [arm.kind == "rugged" for arm in arms if arm.kind in ("smooth", "rugged")]
    return 0.1 + 0.5 * float(np.mean(rugged or [False]))


def local_arms(arms: Sequence[Arm]) -> Ints:
    return np.flatnonzero([SOLVERS[arm.solver].is_local and arm.part.independent for arm in arms])


def neighbours(arms: Sequence[Arm]) -> list[Ints]:
    """For each arm, the local solvers that its gain may give work: on its part, or on overlapping pieces."""
    on_part, on_variable = defaultdict[Part, set[int]](set), defaultdict[int, set[int]](set)
    for k, arm in enumerate(arms):
        if SOLVERS[arm.solver].is_local:
            on_part[arm.part].add(k)
            for variable in arm.part.variables.tolist() if arm.kind == "piece" else ():
                on_variable[variable].add(k)
    for part in {arm.part for arm in arms if arm.kind == "piece"}:
        on_part[part].update(*(on_variable[variable] for variable in part.variables.tolist()))
    return [np.array(sorted(on_part[arm.part] - {k}), np.int64) for k, arm in enumerate(arms)]
