"""The default method: group as far as the budget bears, then let the scheduler share out the rest."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from lsgo.auto.portfolio import SOLVERS, Arm, build_arms, exploration_share, local_arms, neighbours
from lsgo.auto.scheduler import Scheduler
from lsgo.decomposition import Decomposition
from lsgo.evaluation.blocks import rows_that_fit
from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.noise import Noise, measure_noise
from lsgo.grouping.default.hybrid import Structure, find_structure, is_contradicted
from lsgo.grouping.probe import finite_point
from lsgo.grouping.stage import Grouper, after_grouping, undivided
from lsgo.problem import choose
from lsgo.solvers.coordinate import parabola_pass
from lsgo.solvers.part import Part

_GROUPING_SHARE = 0.12
_HEAD_START = 30  # evaluations per variable: a budget this small has none to spare for exploring
_DROP = 1e3  # the change in |f| after which its noise is measured again


def check_options(solvers: Collection[str] = tuple(SOLVERS)) -> None:
    if isinstance(solvers, str) or not isinstance(solvers, Collection) or not solvers:
        raise ValueError(f"solvers must be a list of one or more of {', '.join(SOLVERS)}")
    for name in solvers:
        choose("solver", name, SOLVERS)


def default_method(evaluator: Evaluator, grouper: Grouper, rng: np.random.Generator, **options: Any) -> None:
    """Unless the user chose a grouping, the default groups as it goes."""
    if grouper.is_automatic and evaluator.free_count:
        adaptive(evaluator, None, rng, grouper.report, **options)
    else:
        after_grouping(adaptive, evaluator, grouper, rng, **options)


def adaptive(
    evaluator: Evaluator,
    found: Decomposition | None,
    rng: np.random.Generator,
    report: Callable[[Decomposition], None] = lambda found: None,
    solvers: Collection[str] = tuple(SOLVERS),
) -> None:
    """Optimise until the run ends. Without `found`, it groups by itself and tells `report` each result."""
    evaluator.stage, structure = "optimising", None
    _open(evaluator, rng)
    if found is None:
        found = undivided(evaluator, "auto")
        if _GROUPING_SHARE * evaluator.remaining > 4 * evaluator.free_count + 40:
            structure = _group(evaluator, rng, None)
            found = structure.found
        report(found)
    arms: list[Arm] = []
    while True:
        if found.context is not None and found.separable.size:
            evaluator(
                evaluator.best_x, found.separable, evaluator.box.clip(found.context)[None, found.separable]
            )
        noise = measure_noise(evaluator, evaluator.best_x.copy(), rng, span=1e-14)
        arms = build_arms(evaluator, found, noise, rng, solvers, arms)
        if not arms:
            return
        structure = _until_regrouped(evaluator, _take_turns(evaluator, arms, noise, rng), structure, rng)
        found = structure.found
        report(found)


def _open(evaluator: Evaluator, rng: np.random.Generator) -> None:
    """A finite point, and some progress before anything is spent on grouping."""
    box = evaluator.box
    count = min(16, 1 + box.free.size // 4, rows_that_fit(box.lower.size))
    evaluator.points(np.vstack([box.near_centre(rng), box.sample(rng, count)]))
    while not math.isfinite(evaluator.best_value):
        finite_point(evaluator, rng)
    parabola_pass(Part(evaluator, box.free, rng))


def _group(evaluator: Evaluator, rng: np.random.Generator, known: Structure | None) -> Structure:
    evaluator.stage = "grouping"
    structure = find_structure(evaluator, rng, _GROUPING_SHARE * evaluator.remaining, known)
    evaluator.stage = "optimising"
    return structure


def _take_turns(
    evaluator: Evaluator, arms: list[Arm], noise: Noise, rng: np.random.Generator
) -> Iterator[Noise]:
    """Give turns for ever, and yield the current noise after each."""
    *_, weights, first_costs, rates = zip(*arms, strict=True)
    head_start = max(0, _HEAD_START * evaluator.free_count - evaluator.nfev)
    scheduler = Scheduler(weights, first_costs, rates, exploration_share(arms), head_start)
    local, near = local_arms(arms), neighbours(arms)
    measured_at, measured_when = evaluator.best_value, evaluator.nfev
    while True:
        before, began = evaluator.best_value, evaluator.nfev
        has_dropped = not abs(measured_at) / _DROP <= abs(before) <= abs(measured_at) * _DROP
        if has_dropped or began > 1.5 * measured_when + 1000:
            old = noise.tolerance(measured_at)
            noise = measure_noise(evaluator, evaluator.best_x.copy(), rng, span=1e-14)
            measured_at, measured_when = before, began
            if 100 * noise.tolerance(before) < old:  # what round-off hid may now be gained
                scheduler.wake(local, old)
        chosen = scheduler.choose()
        arms[chosen].part.noise = noise
        promise = next(arms[chosen].turns)
        gain, cost = before - evaluator.best_value, max(1, evaluator.nfev - began)
        gain = gain if gain > noise.tolerance(evaluator.best_value) else 0.0
        scheduler.report(chosen, gain if promise is None else promise, cost)
        scheduler.wake(near[chosen], gain / cost / 4)
        yield noise


def _until_regrouped(
    evaluator: Evaluator, turns: Iterator[Noise], structure: Structure | None, rng: np.random.Generator
) -> Structure:
    """Take turns until the grouping proves wrong, and return the mended one.

    Links that round-off hid while f was large show once it has fallen. So while there is progress, a glance
    of a few evaluations looks for them often, and a full test of about 3n now and then.
    """
    n, best = evaluator.free_count, evaluator.best_value
    glance_due, test_due = float(evaluator.nfev + n), 1.25 * evaluator.nfev + 100 * n
    for noise in turns:
        if structure is None or evaluator.nfev < min(glance_due, test_due) or evaluator.best_value == best:
            continue
        glance_due = max(glance_due, 1.2 * evaluator.nfev + 200)
        if evaluator.nfev >= test_due or is_contradicted(evaluator, structure, noise, rng):
            if any(group.size == n for group in structure.additive.groups):
                structure = None  # no link can be missing
                continue
            again = _group(evaluator, rng, structure)
            # A test that was cut short lumps together what it had not reached.
            is_sound = again.additive.complete or (not structure.additive.complete and not evaluator.ending)
            if is_sound and not np.array_equal(again.additive.labels, structure.additive.labels):
                return again
            glance_due = math.inf if evaluator.nfev < test_due else glance_due  # the glance misleads here
            best, test_due = evaluator.best_value, 1.25 * evaluator.nfev + 60 * n
    raise AssertionError("turns never end")
