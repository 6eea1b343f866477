"""The default method: descend, group as far as the budget bears, then let solvers compete for the rest."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from lsgo.auto import noisy
from lsgo.auto.gauge import NoiseGauge
from lsgo.auto.guess import Guess
from lsgo.auto.portfolio import SOLVERS, Arm, arms_on, build_arms
from lsgo.auto.rota import Rota
from lsgo.auto.shared_turn import take_turn
from lsgo.auto.stopping import Patience
from lsgo.evaluation.evaluator import Ending, Evaluator
from lsgo.evaluation.penalties import Penalties
from lsgo.grouping.probe import finite_point
from lsgo.grouping.stage import Grouper, after_grouping
from lsgo.problem import choose
from lsgo.problem.blocks import rows_that_fit
from lsgo.problem.decomposition import Decomposition
from lsgo.solvers.coordinate import quick_scan
from lsgo.solvers.part import Part, Verdict

_HEAD_START = 30  # evaluations per variable: a budget this small has none to spare for exploring
_MOST_FIRST_TURNS = 12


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
    evaluator.stage = "optimising"
    _open(evaluator, rng)
    gauge = NoiseGauge(evaluator, rng)
    turns = _search(evaluator, found, rng, report, solvers, gauge)
    if noisy.is_random(evaluator, gauge):
        noisy.minimise_mean(evaluator, turns, gauge, rng)
        return
    patience = Patience(evaluator)
    for is_rugged in turns:
        if not patience.is_over(is_rugged):
            continue
        if "scan" in solvers:  # its turns may not have reached every line
            quick_scan(Part(evaluator, evaluator.box.free, rng))
        if patience.is_over(is_rugged):
            evaluator.ending = evaluator.ending or Ending.NO_GAIN
            return


def _open(evaluator: Evaluator, rng: np.random.Generator) -> None:
    """A point where f has not failed."""
    box, penalties = evaluator.box, evaluator.penalties or Penalties()
    evaluator.penalties, count = penalties, min(16, 1 + box.free.size // 4, rows_that_fit(box.lower.size))
    if evaluator.nfev:
        penalties.screen(np.array([evaluator.best_value]), evaluator.best_value)
    evaluator.points(np.vstack([box.near_centre(rng), box.sample(rng, count)]))
    while not (math.isfinite(evaluator.best_value) and penalties.has_seen_others):
        finite_point(evaluator, rng)


def _search(
    evaluator: Evaluator,
    found: Decomposition | None,
    rng: np.random.Generator,
    report: Callable[[Decomposition], None],
    solvers: Collection[str],
    gauge: NoiseGauge,
) -> Iterator[bool]:
    """After each turn it yields whether any part is rugged, so that the caller can end it."""
    whole = Part(evaluator, evaluator.box.free, rng)
    is_blurred = gauge.tolerance > 1e-4 * abs(whole.value)
    arms = [arm for arm in arms_on(whole, "whole", solvers) if SOLVERS[arm.solver].is_local]
    if arms:
        yield from _while_converging(evaluator, arms[0], gauge)
    guess = Guess(evaluator, found, rng, report, is_blurred or whole.flat, whole.rough)
    while arms := build_arms(
        evaluator, guess.found, guess.sparse, gauge.noise, rng, solvers, arms, is_blurred
    ):
        rota = Rota(arms, head_start=max(0, _HEAD_START * evaluator.free_count - evaluator.nfev))
        is_rugged = any(arm.part.is_known_rugged for arm in arms)
        while not guess.is_mended(gauge.noise, _give_turn(evaluator, rota, gauge)):
            yield is_rugged


def _while_converging(evaluator: Evaluator, arm: Arm, gauge: NoiseGauge) -> Iterator[bool]:
    """An easy problem is solved for less than its grouping would cost. Its gains shrink quickly."""
    gains: list[float] = []
    while len(gains) < _MOST_FIRST_TURNS and arm.part.verdict is not Verdict.TRAPPED:
        gauge.refresh()
        arm.part.noise = gauge.noise
        gains.append(take_turn(evaluator, [(arm.part, arm.work)])[0].gain)
        yield False
        if len(gains) >= 3 and gains[-1] >= gains[-3] / 10:
            return


def _give_turn(evaluator: Evaluator, rota: Rota, gauge: NoiseGauge) -> Part:
    earlier = gauge.refresh()
    if 100 * gauge.tolerance < earlier:  # what round-off hid may now be gained
        rota.wake_local_solvers(earlier)
    team = rota.choose()
    players = [(rota.arms[k].part, rota.arms[k].work) for k in team]
    for part, _ in players:
        part.noise = gauge.noise
    for k, outcome in zip(team, take_turn(evaluator, players), strict=True):
        rota.report(k, outcome, gauge.tolerance)
    return players[0][0]
