"""VIL, variable interaction learning (Chen, Weise, Yang and Tang, 2010)."""

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.findings import Findings
from lsgo.grouping.rivals.corner import NoiseFloor
from lsgo.kernels.compiled import Floats, hot_kernel
from lsgo.problem import as_count
from lsgo.problem.decomposition import Decomposition

_BUDGET_SHARE = 0.6


def vil(
    evaluator: Evaluator, rng: np.random.Generator, quiet_cycles: int = 10, cycles: int | None = None
) -> Decomposition:
    """Link two variables when optimising one reverses the ranking of the other's values (Criterion 2).

    Args:
        quiet_cycles: stop after this many cycles if none has found a link.
        cycles: the most to run. By default they take 60% of the budget, or of 3000·n if there is none.
    """
    free = evaluator.box.free
    floor = NoiseFloor(evaluator, rng)
    quiet_cycles = as_count("quiet_cycles", quiet_cycles)
    if cycles is None:
        budget = evaluator.maxfev if evaluator.maxfev < 2**62 else 3000 * free.size
        cycles = max(1, min(800, round(_BUDGET_SHARE * budget / (7 * max(free.size, 1)))))
    cycles = as_count("cycles", cycles)
    with Findings(evaluator, "vil") as found:
        context = evaluator.box.sample(rng, 1)[0]
        for cycle in range(cycles):
            groups = np.unique(found.labels[free]).size
            if groups <= 1 or (cycle >= quiet_cycles and groups == free.size):
                break
            _cycle(evaluator, found, context, floor, rng)
        found.settled[:] = True
    return found.decomposition()


def _cycle(
    evaluator: Evaluator, found: Findings, context: Floats, floor: NoiseFloor, rng: np.random.Generator
) -> None:
    box = evaluator.box
    labels = found.labels
    order = rng.permutation(box.free)
    populations = np.ascontiguousarray(box.take(order).sample(rng, 3).T[:, :, None])
    # Cauchy(0.5, 0.1), kept within (0, 1), by its inverse distribution function.
    scales = 0.5 + 0.1 * np.tan(np.arctan(5.0) * rng.uniform(-1, 1, (order.size, 3)))
    coins = rng.random((order.size, 7))
    trials = np.empty((3, 1))
    previous = -1
    runner_up = None
    for k, variable in enumerate(order.tolist()):
        if previous >= 0 and labels[variable] == labels[previous]:
            continue
        column = order[k : k + 1]
        members = populations[k]
        coin = coins[k]
        values = evaluator(context, column, members)
        _propose(members, values, scales[k], coin, box.lower[variable], box.upper[variable], trials)
        best, tied = _select(members, values, trials, evaluator(context, column, trials))
        context[variable] = members[best, 0]
        if runner_up is not None:
            fall = values[best] - evaluator(context, *runner_up)[0]
            if 0 < fall < np.inf and fall > floor(values[best]):
                found.link(variable, runner_up[0])
        other = (best + 1 + int(2 * coin[6])) % 3
        previous = variable
        runner_up = None if tied else (column, members[other : other + 1])


@hot_kernel
def _propose(
    members: Floats, values: Floats, scales: Floats, coins: Floats, lower: float, upper: float, trials: Floats
) -> None:
    """One generation of JADE on three values of one variable."""
    worst = 0
    for i in range(3):
        worst = i if values[i] >= values[worst] else worst
    for i in range(3):
        own = members[i, 0]
        good = members[(worst + 1 + int(2 * coins[i])) % 3, 0]
        difference = members[(i + 1) % 3, 0] - members[(i + 2) % 3, 0]
        trial = own + scales[i] * (good - own + (difference if coins[3 + i] < 0.5 else -difference))
        nearest = min(max(trial, lower), upper)
        trials[i, 0] = trial if trial == nearest else own + (nearest - own) / 2


@hot_kernel
def _select(members: Floats, values: Floats, trials: Floats, trial_values: Floats) -> tuple[int, bool]:
    """The best member after selection, and whether it has no clear lead."""
    best = 0
    for i in range(3):
        if trial_values[i] < values[i]:
            members[i, 0] = trials[i, 0]
            values[i] = trial_values[i]
        best = i if values[i] < values[best] else best
    return best, values[best] == min(values[(best + 1) % 3], values[(best + 2) % 3])
