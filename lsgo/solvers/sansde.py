"""SaNSDE, self-adaptive differential evolution with neighbourhood search (Yang, Tang and Yao, 2008)."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lsgo.kernels.compiled import Floats, aligned, hot_kernel, inline_kernel
from lsgo.kernels.stream import Stream, below, cauchy, coin, new_stream, normal, random_bits, uniform
from lsgo.problem import Box

Coins = NDArray[np.uint32]

# What is adapted. The two pairs of counters are indexed by the choice that a trial made.
BEST_SHARE, NORMAL_SHARE, MEAN_CR, WEIGHTED_CR, WEIGHT = range(5)
MUTATION_WINS = 5
MUTATION_TRIES = 7
LAW_WINS = 9
LAW_TRIES = 11
# What each member drew.
CR, USES_BEST, USES_NORMAL = range(3)

_LEARNING_PERIOD = 24
_CR_PERIOD = 5


def sansde(
    evaluate: Callable[[Floats], Floats],
    members: Floats,
    box: Box,
    rng: np.random.Generator,
    generations: int = 100,
    mean_cr: float = 0.5,
) -> tuple[Floats, float]:
    """Evolve `members`, at least four rows, in place. Returns their values and the adapted mean of CR."""
    values = evaluate(members)
    trials = aligned(members)
    draws = np.empty((3, len(members)))
    adapted = new_adaptation(mean_cr)
    stream = new_stream(rng)
    lower, upper = map(aligned, box)
    coins = aligned(np.empty(members.shape[1], np.uint32))
    for generation in range(generations):
        propose(members, values, lower, upper, generation, adapted, stream, draws, coins, trials)
        select(members, values, trials, evaluate(trials), generation, draws, adapted)
    return values, float(adapted[MEAN_CR])


def new_adaptation(mean_cr: float) -> Floats:
    return np.array([0.5, 0.5, mean_cr, 0, 0, 1, 1, 2, 2, 1, 1, 2, 2], np.float64)


@inline_kernel
def reflect(value: float, lower: float, upper: float) -> float:
    """Fold a value into its range. Beyond either bound the rule comes to the same formula."""
    periods = (value - lower) / (upper - lower)
    folded = upper - (periods - np.floor(periods)) * (upper - lower)
    return value if (lower <= value) & (value <= upper) else (folded if folded > lower else lower)


@inline_kernel
def four_distinct(stream: Stream, count: int) -> tuple[int, int, int, int]:
    while True:
        a = below(stream, count)
        b = below(stream, count)
        c = below(stream, count)
        d = below(stream, count)
        if (a != b) & (a != c) & (a != d) & (b != c) & (b != d) & (c != d):
            return a, b, c, d


@inline_kernel
def learn_mean_cr(generation: int, adapted: Floats) -> None:
    if generation and generation % _LEARNING_PERIOD == 0:
        if adapted[WEIGHT] > 0:
            adapted[MEAN_CR] = min(adapted[WEIGHTED_CR] / adapted[WEIGHT], 1.0)
        adapted[WEIGHTED_CR] = adapted[WEIGHT] = 0.0


@inline_kernel
def draw_choices(i: int, generation: int, adapted: Floats, stream: Stream, draws: Floats) -> float:
    """Fill in member i's column of `draws`, and return its scale F."""
    if generation % _CR_PERIOD == 0:
        draws[CR, i] = 0.0
        while not 0 < draws[CR, i] < 1:
            draws[CR, i] = adapted[MEAN_CR] + 0.1 * normal(stream)
    draws[USES_NORMAL, i] = uses_normal = uniform(stream) < adapted[NORMAL_SHARE]
    draws[USES_BEST, i] = uniform(stream) < adapted[BEST_SHARE]
    return abs(0.5 + 0.3 * normal(stream) if uses_normal else cauchy(stream))


@hot_kernel
def propose(
    members: Floats,
    values: Floats,
    lower: Floats,
    upper: Floats,
    generation: int,
    adapted: Floats,
    stream: Stream,
    draws: Floats,
    coins: Coins,
    trials: Floats,
) -> None:
    """Fill `trials` by mutation, crossover and reflection, and `draws` with the choices made."""
    count, size = members.shape
    learn_mean_cr(generation, adapted)
    leader = 0
    for i in range(count):
        leader = i if values[i] < values[leader] else leader
    best = members[leader]
    # Memory traffic limits the loops below, so they test against one range that lies inside all the others.
    safe_lower = -np.inf
    safe_upper = np.inf
    for j in range(size):
        safe_lower = max(safe_lower, lower[j])
        safe_upper = min(safe_upper, upper[j])
    for i in range(count):
        scale = draw_choices(i, generation, adapted, stream, draws)
        r1, r2, r3, r4 = four_distinct(stream, count)
        own = members[i]
        a = members[r1]
        b = members[r2]
        c = members[r3]
        d = members[r4]
        trial = trials[i]
        key = np.uint32(random_bits(stream))
        odds = np.uint32(draws[CR, i] * 2.0**32)
        _toss_coins(key, odds, below(stream, size), coins)
        at_risk = False
        if draws[USES_BEST, i]:
            for j in range(size):
                kept = own[j]
                mutant = kept + scale * ((best[j] - kept) + (a[j] - b[j]) + (c[j] - d[j]))
                trial[j] = value = mutant if coins[j] <= odds else kept
                at_risk |= not ((safe_lower <= value) & (value <= safe_upper))
        else:
            for j in range(size):
                kept = own[j]
                mutant = c[j] + scale * (a[j] - b[j])
                trial[j] = value = mutant if coins[j] <= odds else kept
                at_risk |= not ((safe_lower <= value) & (value <= safe_upper))
        if at_risk:
            _reflect_all(trial, lower, upper)


@inline_kernel
def _reflect_all(point: Floats, lower: Floats, upper: Floats) -> None:
    outside = False
    for j in range(point.size):
        outside |= not ((lower[j] <= point[j]) & (point[j] <= upper[j]))
    for j in range(point.size if outside else 0):
        point[j] = reflect(point[j], lower[j], upper[j])


@inline_kernel
def _toss_coins(key: np.uint32, odds: np.uint32, forced: int, coins: Coins) -> None:
    """A coordinate crosses over where its coin is at most `odds`. If none is, the forced one's is made so."""
    least = np.uint32(2**32 - 1)
    for j in range(coins.size):
        coins[j] = toss = coin(key, j)
        least = min(least, toss)
    if least > odds:
        coins[forced] = 0


@hot_kernel
def select(
    members: Floats,
    values: Floats,
    trials: Floats,
    trial_values: Floats,
    generation: int,
    draws: Floats,
    adapted: Floats,
) -> None:
    """Let each trial that is no worse replace its parent, and learn from which ones did."""
    for i in range(values.size):
        mutation = int(draws[USES_BEST, i])
        law = int(draws[USES_NORMAL, i])
        adapted[MUTATION_TRIES + mutation] += 1
        adapted[LAW_TRIES + law] += 1
        if trial_values[i] <= values[i]:
            adapted[MUTATION_WINS + mutation] += 1
            adapted[LAW_WINS + law] += 1
            gain = values[i] - trial_values[i]
            if math.isfinite(adapted[WEIGHT] + gain):
                adapted[WEIGHTED_CR] += gain * draws[CR, i]
                adapted[WEIGHT] += gain
            values[i] = trial_values[i]
            for j in range(members.shape[1]):
                members[i, j] = trials[i, j]
    if generation and generation % _LEARNING_PERIOD == 0:
        for share, wins, tries in (
            (BEST_SHARE, MUTATION_WINS, MUTATION_TRIES),
            (NORMAL_SHARE, LAW_WINS, LAW_TRIES),
        ):
            other = adapted[wins] / adapted[tries]
            chosen = adapted[wins + 1] / adapted[tries + 1]
            adapted[share] = chosen / (chosen + other)
            adapted[wins] = adapted[wins + 1] = 1.0
            adapted[tries] = adapted[tries + 1] = 2.0
