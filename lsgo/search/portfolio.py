"""The solvers by name, and which of them work on each subproblem that a decomposition gives."""

import inspect
import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from lsgo.kernels.compiled import Flags, Ints
from lsgo.numerics.noise import Noise
from lsgo.problem import choose
from lsgo.problem.blocks import chunks
from lsgo.problem.decomposition import Decomposition
from lsgo.search.pieces import cut_group
from lsgo.search.structure import Arm, Task
from lsgo.solvers.basin_hopping import BASIN_HOPPING
from lsgo.solvers.block_descent import BLOCK_DESCENT
from lsgo.solvers.cma_es import CMAES
from lsgo.solvers.constrained.descents import SQP
from lsgo.solvers.constrained.exchange import EXCHANGE
from lsgo.solvers.constrained.hopping import CONSTRAINED_HOPPING
from lsgo.solvers.constrained.separable_programming import SEPARABLE_PROGRAMMING
from lsgo.solvers.coordinate_search import POLISH, SCAN
from lsgo.solvers.dense_newton import LBFGS_THEN_NEWTON
from lsgo.solvers.principal_axes import AXES
from lsgo.solvers.residuals.levenberg_marquardt import LEVENBERG_MARQUARDT
from lsgo.solvers.residuals.multistart import MULTISTART
from lsgo.solvers.residuals.subspace import SUBSPACE
from lsgo.solvers.sparse_newton import SPARSE_NEWTON
from lsgo.solvers.spsa import SPSA
from lsgo.solvers.subproblem import Landscape, Progress, Solver, Subproblem
from lsgo.solvers.sweep import WAVE
from lsgo.solvers.unit_steps import UNIT_STEPS

FOR_VALUES: dict[str, Solver] = {
    "blocks": BLOCK_DESCENT,
    "spsa": SPSA,
    "sparse": SPARSE_NEWTON,
    "lbfgs": LBFGS_THEN_NEWTON,
    "cmaes": CMAES,
    "hops": BASIN_HOPPING,
    "axes": AXES,
    "scan": SCAN,
    "polish": POLISH,
    "steps": UNIT_STEPS,
}
FOR_RESIDUALS: dict[str, Solver] = {"subspace": SUBSPACE, "lm": LEVENBERG_MARQUARDT, "multistart": MULTISTART}
FOR_CONSTRAINTS: dict[str, Solver] = {
    "sqp": SQP,
    "tables": SEPARABLE_PROGRAMMING,
    "exchange": EXCHANGE,
    "restarts": CONSTRAINED_HOPPING,
}
SOLVERS = FOR_VALUES | FOR_RESIDUALS | FOR_CONSTRAINTS
_OTHER_NAMES = {"newton": "lbfgs"}

# Claims on the shared evaluations, per variable, by the kind of subproblem.
_CLAIMS = {
    "first": {"blocks": 1.0, "spsa": 1.0},
    "separable": {"scan": 2.0, "polish": 0.2, "steps": 0.2},
    "rugged separable": {"scan": 2.0, "polish": 0.2, "steps": 0.2},
    "smooth": {
        "blocks": 0.3,
        "spsa": 0.2,
        "sparse": 0.3,
        "lbfgs": 0.3,
        "cmaes": 2.0,
        "hops": 2.0,
        "axes": 0.5,
        "scan": 0.5,
        "steps": 0.5,
    },
    "rugged": {
        "blocks": 0.2,
        "cmaes": 3.0,
        "hops": 3.0,
        "sparse": 0.1,
        "lbfgs": 0.1,
        "axes": 3.0,
        "scan": 0.5,
        "steps": 0.5,
    },
    "piece": {"lbfgs": 0.1, "cmaes": 0.3},
    "whole": {"sparse": 0.03, "lbfgs": 0.03, "cmaes": 0.1, "steps": 0.05},
}
# Of each list, the first solver that fits is tried at once.
_TRIED_AT_ONCE = {
    "first": [["blocks", "spsa"]],
    "separable": [["scan"], ["polish"]],
    "rugged separable": [["scan"]],
    "smooth": [["sparse", "lbfgs"], ["steps"]],
    "rugged": [["sparse", "lbfgs"], ["steps"], ["axes"]],
    "whole": [["sparse"], ["lbfgs"]],
}
_TRIED_ON_THE_MAIN_GROUP = {"smooth": ["blocks", "hops"], "rugged": ["blocks", "hops"]}
# These are tried once nothing else gains. A gain then shows that the subproblem is rugged after all.
_TRIED_WHEN_IDLE = {"smooth": ["axes"]}
_SPECULATIVE = ("hops",)  # of no use if f has one minimum, as work on the whole is if the grouping is right
_FAINTEST_RATE = 1e-300
_MOST_GROUPS = 0.7  # as a share
_SMALL = 20  # variables in a group


def as_solvers(names: Any) -> frozenset[str]:
    """Read the option `solvers`."""
    if isinstance(names, str) or not isinstance(names, Collection) or not names:
        raise ValueError(f"solvers must be a list of one or more of {', '.join(SOLVERS)}")
    chosen = [_OTHER_NAMES.get(name, name) if isinstance(name, str) else name for name in names]
    for name in chosen:
        choose("solver", name, SOLVERS)
    return frozenset(chosen)


def refuse_if_none_fits(
    solvers: Collection[str], has_residuals: bool, has_constraints: bool, is_all_whole: bool
) -> None:
    own = FOR_CONSTRAINTS if has_constraints else FOR_RESIDUALS if has_residuals else {}
    fitting = [name for name in FOR_VALUES | own if name != "steps" or is_all_whole or has_constraints]
    if not set(solvers) & set(fitting):
        raise ValueError(
            f"solvers has only {', '.join(map(repr, sorted(solvers)))}, which cannot move all the variables "
            f"of this problem: add one of {', '.join(fitting)}"
        )


def build_arms(
    task: Task,
    found: Decomposition,
    sparse: Flags,
    noise: Noise,
    earlier: Collection[Arm] = (),
    is_doubtful: bool = False,
) -> list[Arm]:
    """A solver on a subproblem that an earlier decomposition had too goes on where it was.

    `sparse` marks the variables of which `found` holds every link. If `found` is doubtful, the whole problem
    is worked on as much as its parts are.
    """
    evaluator = task.evaluator
    kept = defaultdict[tuple[bool, bytes], list[Arm]](list)
    for arm in earlier:
        kept[arm.part.separable, arm.part.variables.tobytes()].append(arm)
    links_of = _LinkIndex(found.links, found.n)
    parts = list(_parts(found, evaluator.box.free))
    if is_doubtful and parts[0][0] == "whole":
        parts[0] = "group", parts[0][1]
    small = [variables for kind, variables in parts if kind == "group" and variables.size < _SMALL]
    all_small = Subproblem(evaluator, np.concatenate([evaluator.everything[:0], *small]), task.rng)
    all_small.noise = noise
    subproblems = []
    for kind, variables in parts:
        is_separable = kind == "separable"
        same = kept.pop((is_separable, variables.tobytes()), [])
        part = same[0].part if same else Subproblem(evaluator, variables, task.rng, separable=is_separable)
        part.independent = kind not in ("piece", "whole")
        part.noise = noise
        is_sparse = kind in ("group", "whole") and sparse[variables].all()
        part.links = links_of(variables) if is_sparse else None
        if kind == "group" and part.size < _SMALL:  # a test of each would cost more than solving it
            part.rugged = all_small.rugged
        subproblems.append((kind, part, {arm.name: arm.work for arm in same}))
    _judge_together([part for kind, part, _ in subproblems if kind == "group" and part.size >= _SMALL])
    is_covered = False
    arms = []
    for kind, part, working in subproblems:
        is_small = kind == "group" and part.size < _SMALL
        for arm in arms_on(part, kind, task.solvers):
            # Newton's method on the whole serves all the small groups with one line search.
            is_covered |= kind == "whole" and arm.rate > 0 and part.links is not None
            rate = 0.0 if is_small and is_covered else arm.rate
            work = working.get(arm.name, arm.work)
            has_been_tried = inspect.getgeneratorstate(work) != inspect.GEN_CREATED
            rate = 0.0 if has_been_tried and not arm.solver.is_local else rate
            arms.append(arm._replace(work=work, rate=rate))
    return arms


def _judge_together(groups: Collection[Subproblem]) -> None:
    """A few lines can miss the ripples of a rotated group. If most groups have some, the rest likely do."""
    if sum(part.rugged for part in groups) > _MOST_GROUPS * len(groups):
        for part in groups:
            part.rugged = True


def arms_on(part: Subproblem, kind: str, solvers: Collection[str]) -> Iterator[Arm]:
    """`kind` is "separable", "group", "piece", "whole", or "first" for the whole before it is grouped.

    The first two are judged by `part.rugged`.
    """
    if kind == "group":
        kind = "rugged" if part.rugged else "smooth"
    elif kind == "separable" and part.rugged:
        kind = "rugged separable"
    claims = _claims(part, kind, solvers)
    if part.independent and not any(SOLVERS[name].is_local for name in claims):
        part.landscape = Landscape(Progress.TRAPPED)
    at_once = [next(filter(claims.__contains__, names), None) for names in _TRIED_AT_ONCE.get(kind, ())]
    for name, claim in claims.items():
        solver = SOLVERS[name]
        is_trial = name in _TRIED_WHEN_IDLE.get(kind, ())
        is_main_and_smooth = part.share > 0.5 and not (part.landscape.is_rough or part.has_cheap_gradient)
        is_at_once = name in at_once or (
            is_main_and_smooth and name in _TRIED_ON_THE_MAIN_GROUP.get(kind, ())
        )
        rate = math.inf if is_at_once else _FAINTEST_RATE * is_trial
        yield Arm(
            name,
            solver,
            kind,
            part,
            solver.work(part),
            weight=claim * part.size,
            proven_weight=_CLAIMS["rugged"][name] * part.size if is_trial and solver.is_cheap(part) else None,
            first_cost=solver.first_cost(part.size),
            rate=rate if solver.is_cheap(part) else 0.0,
            is_speculative=kind == "whole" or name in _SPECULATIVE,
        )


def _claims(part: Subproblem, kind: str, solvers: Collection[str]) -> dict[str, float]:
    fitting = [name for name in FOR_VALUES if name in solvers and SOLVERS[name].fits(part)]
    claims = {name: claim for name, claim in _CLAIMS[kind].items() if name in fitting}
    is_all_whole = part.integer is not None and part.integer.all()
    is_served = any(name != "steps" or is_all_whole for name in claims)
    if not is_served and kind not in ("piece", "whole", "first"):
        # Any of the user's choice must do. Where its links are unknown, "sparse" is plain L-BFGS.
        others = [name for name in fitting if name != "steps"] or ["lbfgs"]
        claims |= dict.fromkeys(others, 1.0)
    return {name: claim for name, claim in claims.items() if SOLVERS[name].is_affordable(part)} or claims


class _LinkIndex:
    """The links within some whole groups, numbered by place among their variables, in time for their size."""

    def __init__(self, links: Ints, n: int) -> None:
        self._links = np.unique(np.sort(links, axis=1), axis=0)
        self._starts = np.searchsorted(self._links[:, 0], np.arange(n + 1))

    def __call__(self, variables: Ints) -> Ints:
        starts = self._starts[variables]
        counts = self._starts[variables + 1] - self._starts[variables]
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
    for group in groups:
        yield "group", group
        if len(pieces := cut_group(group, found.links)) > 1:
            yield from (("piece", piece) for piece in pieces)
    # These come last. A heavy group, while it is unsolved, would hide their minima in round-off.
    for wave in chunks(separable.size, WAVE):
        yield "separable", separable[wave]
