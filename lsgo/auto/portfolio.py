"""The parts that a decomposition gives, and the solvers that work on each."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from lsgo.auto.pieces import cut_group
from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import Flags, Ints
from lsgo.numerics.noise import Noise
from lsgo.problem.blocks import chunks
from lsgo.problem.decomposition import Decomposition
from lsgo.solvers.axes import AXES
from lsgo.solvers.cmaes import CMAES
from lsgo.solvers.coordinate import POLISH, SCAN
from lsgo.solvers.part import Part, Solver, Verdict, Work
from lsgo.solvers.quasi_newton import NEWTON
from lsgo.solvers.sparse_newton import SPARSE_NEWTON
from lsgo.solvers.sweep import WAVE
from lsgo.solvers.unit_steps import UNIT_STEPS

SOLVERS: dict[str, Solver] = {
    "sparse": SPARSE_NEWTON,
    "newton": NEWTON,
    "cmaes": CMAES,
    "axes": AXES,
    "scan": SCAN,
    "polish": POLISH,
    "steps": UNIT_STEPS,
}

# Claims on the shared evaluations, per variable, by the kind of part.
_CLAIMS = {
    "separable": {"scan": 2.0, "polish": 0.2, "steps": 0.2},
    "rugged separable": {"scan": 2.0, "polish": 0.2, "steps": 0.2},
    "smooth": {"sparse": 0.3, "newton": 0.3, "cmaes": 2.0, "axes": 0.5, "scan": 0.5, "steps": 0.5},
    "rugged": {"cmaes": 3.0, "sparse": 0.1, "newton": 0.1, "axes": 3.0, "scan": 0.5, "steps": 0.5},
    "piece": {"newton": 0.1, "cmaes": 0.3},
    "whole": {"sparse": 0.03, "newton": 0.03, "cmaes": 0.1, "steps": 0.05},
}
# Of each list, the first solver that fits is tried at once.
_TRIED_AT_ONCE = {
    "separable": [["scan"], ["polish"]],
    "rugged separable": [["scan"]],
    "smooth": [["sparse", "newton"], ["steps"]],
    "rugged": [["sparse", "newton"], ["steps"], ["axes"]],
    "whole": [["sparse"], ["newton"]],
}
# These are tried once nothing else gains, in case the label is wrong.
_TRIED_WHEN_IDLE = {"smooth": ["axes"]}
_FAINTEST_RATE = 1e-300
_SMALL = 20  # variables in a group


class Arm(NamedTuple):
    solver: str
    kind: str
    part: Part
    work: Work
    weight: float
    first_cost: float
    rate: float

    @property
    def is_on_group(self) -> bool:
        return self.kind in ("smooth", "rugged")

    @property
    def weight_if_it_gains(self) -> float:
        """A gain by a solver that was tried in case the label is wrong shows that it is."""
        is_trial = self.rate == _FAINTEST_RATE
        return _CLAIMS["rugged"][self.solver] * self.part.size if is_trial else self.weight


def build_arms(
    evaluator: Evaluator,
    found: Decomposition,
    sparse: Flags,
    noise: Noise,
    rng: np.random.Generator,
    solvers: Collection[str],
    earlier: Collection[Arm] = (),
    is_doubtful: bool = False,
) -> list[Arm]:
    """A solver on a part that an earlier decomposition had too goes on where it was.

    `sparse` marks the variables of which `found` holds every link. If `found` is doubtful, the whole problem
    is worked on as much as its parts are.
    """
    kept, arms = defaultdict[tuple[bool, bytes], list[Arm]](list), []
    for arm in earlier:
        kept[arm.part.separable, arm.part.variables.tobytes()].append(arm)
    links_of = _LinkIndex(found.links, found.n)
    parts = list(_parts(found, evaluator.box.free))
    if is_doubtful and parts[0][0] == "whole":
        parts[0] = "group", parts[0][1]
    small = [variables for kind, variables in parts if kind == "group" and variables.size < _SMALL]
    all_small = Part(evaluator, np.concatenate([evaluator.everything[:0], *small]), rng)
    all_small.noise, is_covered = noise, False
    for kind, variables in parts:
        same = kept.pop((kind == "separable", variables.tobytes()), [])
        part = same[0].part if same else Part(evaluator, variables, rng, separable=kind == "separable")
        part.independent, part.noise = kind not in ("piece", "whole"), noise
        is_sparse = kind in ("group", "whole") and sparse[variables].all()
        part.links = links_of(variables) if is_sparse else None
        working = {arm.solver: arm.work for arm in same}
        is_small = kind == "group" and part.size < _SMALL
        if is_small:  # a test of each would cost more than solving it
            part.rugged = all_small.rugged
        for arm in arms_on(part, kind, solvers):
            # Newton's method on the whole serves all the small groups with one line search.
            is_covered |= kind == "whole" and arm.rate > 0 and part.links is not None
            rate = 0.0 if is_small and is_covered else arm.rate
            arms.append(arm._replace(work=working.get(arm.solver, arm.work), rate=rate))
    return arms


def arms_on(part: Part, kind: str, solvers: Collection[str]) -> Iterator[Arm]:
    """`kind` is "separable", "group", "piece" or "whole". The first two are judged by `part.rugged`."""
    if kind == "group":
        kind = "rugged" if part.rugged else "smooth"
    elif kind == "separable" and part.rugged:
        kind = "rugged separable"
    claims = {
        name: claim for name, claim in _CLAIMS[kind].items() if name in solvers and SOLVERS[name].fits(part)
    }
    claims = {name: claim for name, claim in claims.items() if SOLVERS[name].is_affordable(part)} or claims
    if not any(SOLVERS[name].is_local for name in claims):
        part.verdict = Verdict.TRAPPED
    at_once = [next(filter(claims.__contains__, names), None) for names in _TRIED_AT_ONCE.get(kind, ())]
    for name, claim in claims.items():
        solver = SOLVERS[name]
        rate = math.inf if name in at_once else _FAINTEST_RATE * (name in _TRIED_WHEN_IDLE.get(kind, ()))
        rate = rate if solver.is_cheap(part) else 0.0
        yield Arm(name, kind, part, solver.work(part), claim * part.size, solver.first_cost(part.size), rate)


class _LinkIndex:
    """The links within some whole groups, numbered by place among their variables, in time for their size."""

    def __init__(self, links: Ints, n: int) -> None:
        self._links = np.unique(np.sort(links, axis=1), axis=0)
        self._starts = np.searchsorted(self._links[:, 0], np.arange(n + 1))

    def __call__(self, variables: Ints) -> Ints:
        starts, counts = self._starts[variables], self._starts[variables + 1] - self._starts[variables]
        rows = np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        links = self._links[rows]
        return np.searchsorted(variables, links[np.isin(links[:, 1], variables)])


def _parts(found: Decomposition, free: Ints) -> Iterator[tuple[str, Ints]]:
    is_free = np.isin(np.arange(found.n), free)
    separable, *groups = (
        np.sort(each[is_free[each]]) for each in map(np.asarray, (found.separable, *found.groups))
    )
    groups = [group for group in groups if group.size]
    if separable.size or len(groups) > 1:  # in case the grouping is wrong
        yield "whole", free
    for wave in chunks(separable.size, WAVE):
        yield "separable", separable[wave]
    for group in groups:
        yield "group", group
        if len(pieces := cut_group(group, found.links)) > 1:
            yield from (("piece", piece) for piece in pieces)
