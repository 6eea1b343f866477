"""The default method: group as far as the budget bears, then let the scheduler share out the rest."""

import math
from collections.abc import Callable, Collection

import numpy as np

from lsgo.decomposition import Decomposition
from lsgo.evaluator import Evaluator
from lsgo.grouping.hybrid import Structure, find_structure
from lsgo.grouping.probe import finite_point
from lsgo.noise import Noise, measure_noise
from lsgo.portfolio import LOCAL, SOLVERS, Arm, build_arms
from lsgo.problem import choose
from lsgo.scheduler import Scheduler
from lsgo.solvers.coordinate import parabola_pass
from lsgo.solvers.part import Part

_GROUPING_SHARE = 0.15
_DROP = 1e3  # the fall in |f| after which its noise is measured again


def check_options(solvers: Collection[str] = tuple(SOLVERS)) -> None:
    if isinstance(solvers, str) or not isinstance(solvers, Collection) or not solvers:
        raise ValueError(f"solvers must be a list of one or more of {', '.join(SOLVERS)}")
    for name in solvers:
        choose("solver", name, SOLVERS)


def adaptive(
    evaluator: Evaluator,
    found: Decomposition | None,
    rng: np.random.Generator,
    report: Callable[[Decomposition], None] = lambda found: None,
    solvers: Collection[str] = tuple(SOLVERS),
) -> None:
    """Optimise until the run ends. Without `found`, it groups by itself and tells `report` each result."""
    free, structure = evaluator.box.free, None
    evaluator.stage = "optimising"
    _open(evaluator, rng)
    if found is None:
        found = Decomposition.from_groups([free], evaluator.everything.size, method="auto", complete=False)
        if _GROUPING_SHARE * evaluator.remaining > 4 * free.size + 40:
            structure = _group(evaluator, rng, None)
            found = structure.found
        report(found)
    arms: list[Arm] = []
    while True:
        _try_context(evaluator, found)
        arms = build_arms(evaluator, found, rng, solvers, arms)
        if not arms:
            return
        for _ in _take_turns(evaluator, arms, rng):
            if structure and (len(found.groups) != 1 or np.intersect1d(found.separable, free).size) and found.complete:
                again = _group(evaluator, rng, structure)
                if again.found.complete and not np.array_equal(again.additive.labels, structure.additive.labels):
                    structure, found = again, again.found
                    report(found)
                    break


def _open(evaluator: Evaluator, rng: np.random.Generator) -> None:
    """A finite point, and some progress before anything is spent on grouping."""
    if not math.isfinite(evaluator.best_value) or evaluator.x0 is None:
        evaluator.value(evaluator.box.near_centre(rng))
    if not math.isfinite(evaluator.best_value):
        finite_point(evaluator, rng)
    parabola_pass(Part(evaluator, evaluator.box.free, rng))


def _group(evaluator: Evaluator, rng: np.random.Generator, known: Structure | None) -> Structure:
    evaluator.stage = "grouping"
    structure = find_structure(evaluator, rng, _GROUPING_SHARE * evaluator.remaining, known)
    evaluator.stage = "optimising"
    return structure


def _try_context(evaluator: Evaluator, found: Decomposition) -> None:
    if found.context is not None and found.separable.size:
        context = evaluator.box.clip(found.context)
        evaluator(evaluator.best_x, found.separable, context[None, found.separable])


def _take_turns(evaluator: Evaluator, arms: list[Arm], rng: np.random.Generator):
    """Give turns for ever. Yields whenever progress has made it worth testing the grouping again."""
    rugged = np.mean([arm.part.rugged for arm in arms if arm.solver == "cmaes" and arm.part.independent] or [0])
    _, _, _, weights, first_costs, rates = zip(*arms, strict=True)
    scheduler = Scheduler(weights, first_costs, rates, exploration=0.1 + 0.5 * rugged)
    local = np.array([k for k, arm in enumerate(arms) if arm.solver in LOCAL and arm.part.independent], np.int64)
    neighbours = _neighbours(arms, evaluator.everything.size)
    noise, measured_at, measured_when = Noise(), math.inf, 0
    tested_at, tested_when = evaluator.best_value, evaluator.nfev
    while True:
        before, began = evaluator.best_value, evaluator.nfev
        if not abs(measured_at) / _DROP <= abs(before) <= abs(measured_at) * _DROP or began > 1.5 * measured_when + 1000:
            old, noise = noise.tolerance(measured_at), measure_noise(evaluator, evaluator.best_x.copy(), rng, span=1e-14)
            measured_at, measured_when = before, began
            if noise.tolerance(before) * 100 < old < math.inf:  # what round-off hid may now be gained
                scheduler.wake(local, old)
        chosen = scheduler.choose()
        arm = arms[chosen]
        arm.part.noise = noise
        repeatable = next(arm.turns)
        gain, cost = before - evaluator.best_value, evaluator.nfev - began
        if TRACE is not None: TRACE.append((evaluator.nfev, arm.solver, arm.part.size, int(arm.part.variables[0]), scheduler._exploring, cost, gain, evaluator.best_value))
        gain *= gain > noise.tolerance(before)
        scheduler.report(chosen, gain * repeatable, cost)
        scheduler.wake(neighbours[chosen], gain / cost / 4)
        if evaluator.nfev > 1.25 * tested_when + 60 * evaluator.everything.size and evaluator.best_value < tested_at:
            tested_at, tested_when = evaluator.best_value, evaluator.nfev
            yield

TRACE = None
def _neighbours(arms: list[Arm], n: int) -> list[np.ndarray]:
    """For each arm, the local solvers of its own part and of the pieces that overlap it."""
    own: dict[int, list[int]] = {}
    pieces_at: list[list[int]] = [[] for _ in range(n)]
    for k, arm in enumerate(arms):
        if arm.solver in LOCAL:
            own.setdefault(id(arm.part), []).append(k)
            if not arm.part.independent and arm.part.size < n / 2:
                for variable in arm.part.variables:
                    pieces_at[variable].append(k)
    near = {
        id(part): {*own.get(id(part), ()), *(k for variable in part.variables for k in pieces_at[variable] if not part.independent)}
        for part in {id(arm.part): arm.part for arm in arms}.values()
    }
    return [np.array(sorted(near[id(arm.part)] - {k}), np.int64) for k, arm in enumerate(arms)]
