"""A greedier reading of SaNSDE: every trial is current-to-best, and replaces its parent at once."""

from collections.abc import Callable

import numpy as np

from lsgo.kernels.compiled import Floats, hot_kernel
from lsgo.kernels.stream import Stream, below, new_stream, uniform
from lsgo.problem import Box
from lsgo.solvers.sansde import (
    CR,
    MEAN_CR,
    draw_choices,
    four_distinct,
    learn_mean_cr,
    new_adaptation,
    reflect,
    select,
)


def greedy_sansde(
    evaluate: Callable[[Floats], Floats],
    members: Floats,
    box: Box,
    rng: np.random.Generator,
    generations: int = 100,
    mean_cr: float = 0.5,
) -> tuple[Floats, float]:
    """As `sansde`. Each trial depends on the last one's value, so they are evaluated one at a time."""
    values = evaluate(members)
    trial = members[:1].copy()
    draws = np.empty((3, len(members)))
    adapted = new_adaptation(mean_cr)
    stream = new_stream(rng)
    for generation in range(generations):
        for i in range(len(members)):
            _propose_one(i, members, values, *box, generation, adapted, stream, draws, trial[0])
            _select_one(i, members, values, trial, evaluate(trial), generation, draws, adapted)
    return values, float(adapted[MEAN_CR])


@hot_kernel
def _propose_one(
    i: int,
    members: Floats,
    values: Floats,
    lower: Floats,
    upper: Floats,
    generation: int,
    adapted: Floats,
    stream: Stream,
    draws: Floats,
    trial: Floats,
) -> None:
    if i == 0:
        learn_mean_cr(generation, adapted)
    scale = draw_choices(i, generation, adapted, stream, draws)
    leader = 0
    for k in range(values.size):
        leader = k if values[k] < values[leader] else leader
    a, b, c, d = four_distinct(stream, len(members))
    forced = below(stream, trial.size)
    for j in range(trial.size):
        trial[j] = kept = members[i, j]
        if uniform(stream) < draws[CR, i] or j == forced:
            step = (
                members[leader, j] - kept + (members[a, j] - members[b, j]) + (members[c, j] - members[d, j])
            )
            trial[j] = reflect(kept + scale * step, lower[j], upper[j])


@hot_kernel
def _select_one(
    i: int,
    members: Floats,
    values: Floats,
    trial: Floats,
    value: Floats,
    generation: int,
    draws: Floats,
    adapted: Floats,
) -> None:
    closes = generation if i == values.size - 1 else 0  # the shares are learnt once a generation is whole
    select(members[i : i + 1], values[i : i + 1], trial, value, closes, draws[:, i : i + 1], adapted)
