"""CMA-ES with restarts, in the form that adapts a factor of the covariance and needs no eigenvectors.

The update is that of Beyer and Sendhoff (2017), with negative weights and the learning rates of Akimoto
and Hansen (2020). A part that is too large to learn a full matrix learns its diagonal.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from lsgo.evaluation.blocks import rows_that_fit
from lsgo.kernels.compiled import EPS, Floats, Ints, hot_kernel, sum_kernel
from lsgo.kernels.stream import fill_normal, new_stream
from lsgo.kernels.vector_math import exp
from lsgo.solvers.part import Part, Solver, Turns
from lsgo.solvers.sansde import reflect

POPULATION = 32
LEAST_GENERATIONS = 8  # in a turn
_LARGEST_FULL = 200


class Rates(NamedTuple):
    parents: float  # the effective number, μ_eff
    step_path: float
    damping: float
    shape_path: float
    rank_one: float
    rank_mu: float


def strategy_parameters(size: int, population: int, full: bool) -> tuple[Floats, Rates]:
    """A weight for each rank, and the learning rates."""
    weights = math.log((population + 1) / 2) - np.log(np.arange(1, population + 1))
    good, bad = weights[weights > 0], weights[weights < 0]
    parents, bad_parents = good.sum() ** 2 / (good @ good), bad.sum() ** 2 / (bad @ bad)
    entries_per_variable = (size + 1) / 2 if full else 1
    rank_one = 1 / (2 * (entries_per_variable + 1) * (size + 1) ** 0.75 + parents / 2)
    rank_mu = min((parents + 1 / parents - 2 + population / (2 * population + 10)) * rank_one, 1 - rank_one)
    negative_sum = min(
        1 + rank_one / rank_mu, 1 + 2 * bad_parents / (parents + 2), 1 / (rank_mu * size**0.5 * 2)
    )
    weights = np.where(weights > 0, weights / good.sum(), -negative_sum * weights / bad.sum())
    step_path = (parents + 2) / (size + parents + 5)
    damping = 1 + step_path + 2 * max(0, math.sqrt((parents - 1) / (size + 1)) - 1)
    return weights, Rates(parents, step_path, damping, math.sqrt(parents * rank_one) / 2, rank_one, rank_mu)


def cmaes(part: Part) -> Turns:
    """Alternate wide runs, with ever larger populations, and narrow ones around the best point."""
    rng, population = part.rng, POPULATION
    wide_runs = [False] if not part.independent else [True, True, False] if part.rugged else [False, True]
    for run, wide in enumerate(itertools.cycle(wide_runs)):
        if not wide:
            yield from evolve(part, part.best, 10 ** rng.uniform(-2.5, -1), POPULATION)
        else:
            yield from evolve(part, part.box.near_centre(rng), 0.25, population, catching_up=run == 0)
            population = min(2 * population, 8 * POPULATION, max(POPULATION, rows_that_fit(part.size)))


def evolve(part: Part, mean: Floats, sigma: float, population: int, catching_up: bool = False) -> Turns:
    """One run from `mean`, with `sigma` as a fraction of each range. It ends when it has converged.

    With `catching_up` it is ranked by its own progress while it is behind the best point: on a rugged
    function it starts slowly, but tends to end lower than a local search.
    """
    size, (lower, upper), width = part.size, part.box, part.box.width
    full = size <= _LARGEST_FULL and part.budget >= 10 * size**2
    weights, rates = strategy_parameters(size, population, full)
    rate_array, stream = np.array(rates), new_stream(part.rng)
    factor, scales, paths = np.eye(size if full else 0), np.ones(size), np.zeros((2, size))
    generations = max(LEAST_GENERATIONS, int(min(8 * size + 400, part.budget / 50, 4000)) // population)
    lowest, since_lowest = math.inf, 0
    while True:
        # The last row holds the evolution path, so that one product makes both updates.
        normals, points = np.zeros((population + 1, size)), np.empty((population, size))
        pulls, offset, turn_values = np.empty(population + 1), part.evaluator.best_value, []
        for _ in range(generations):
            fill_normal(stream, normals[:-1].reshape(-1))
            steps = normals @ factor if full else normals
            _place(mean, sigma, scales, steps, lower, upper, points)
            values = part.values(points)
            order = values.argsort()
            sigma, shrink = _adapt(
                order, weights, rate_array, normals, steps, sigma, *part.box, mean, scales, paths, pulls, full
            )
            if full:
                steps[-1] = normals[-1] @ factor
                factor *= shrink
                factor += (normals.T * pulls) @ steps
            turn_values.append(values[order[population // 4]])
        spread = values[order[population // 2]] - values[order[0]]
        deviations = sigma * (np.linalg.norm(factor, axis=0) if full else scales)
        progress, behind = turn_values[0] - turn_values[-1], values[order[0]] - part.evaluator.best_value
        standing = min(turn_values) - offset
        if standing < lowest or part.evaluator.best_value < offset:
            lowest, since_lowest = standing, 0
        else:
            since_lowest += 1
        finished = (
            not spread > part.noise.tolerance(values[order[0]])
            or not (deviations * width > EPS * np.abs(mean) + EPS**2 * width).any()
            or behind > 300 * max(spread, progress)
            or since_lowest * generations > 100 + 100 * size / population
        )
        del normals, points, steps  # a waiting run should hold little memory
        needed = behind * generations * population / part.budget
        by_own_progress = catching_up and behind > 0 and math.isfinite(needed + progress)
        yield max(0.0, progress - needed) if by_own_progress else None
        if finished:
            return


@hot_kernel
def _place(
    mean: Floats, sigma: float, scales: Floats, steps: Floats, lower: Floats, upper: Floats, points: Floats
) -> None:
    for row in range(points.shape[0]):
        for i in range(mean.size):
            value = mean[i] + sigma * scales[i] * steps[row, i] * (upper[i] - lower[i])
            points[row, i] = reflect(value, lower[i], upper[i])


@sum_kernel
def _squared_length(vector: Floats) -> float:
    total = 0.0
    for i in range(vector.size):
        total += vector[i] * vector[i]
    return total


@hot_kernel
def _adapt(
    order: Ints,
    weights: Floats,
    rates: Floats,
    normals: Floats,
    steps: Floats,
    sigma: float,
    lower: Floats,
    upper: Floats,
    mean: Floats,
    scales: Floats,
    paths: Floats,
    pulls: Floats,
    full: bool,
) -> tuple[float, float]:
    """Move the mean, the paths and a diagonal covariance. Returns the new σ.

    For a full one, the factor becomes (shrink + Σ pull·z·zᵀ)·factor over the rows z of `normals`.
    """
    parents, step_rate, damping, shape_rate, rank_one, rank_mu = rates
    size, step_path, shape_path, shift, move = mean.size, paths[0], paths[1], normals[-1], steps[-1]
    for i in range(size):
        shift[i] = move[i] = 0.0
    shrink = 1 - rank_one / 2
    for rank in range(order.size):
        row, weight = order[rank], weights[rank]
        shrink -= rank_mu * weight / 2
        pulls[row] = rank_mu * weight / 2 * (1.0 if weight > 0 else size / _squared_length(normals[row]))
        for i in range(size if weight > 0 else 0):
            shift[i] += weight * normals[row, i]
        for i in range(size if weight > 0 and full else 0):
            move[i] += weight * steps[row, i]
    for i in range(size):
        mean[i] = min(max(mean[i] + sigma * scales[i] * move[i] * (upper[i] - lower[i]), lower[i]), upper[i])
        step_path[i] = (1 - step_rate) * step_path[i] + math.sqrt(
            step_rate * (2 - step_rate) * parents
        ) * shift[i]
    length = math.sqrt(_squared_length(step_path) / size)
    # While σ is far too small, the path says nothing about the shape.
    gate = math.sqrt(shape_rate * (2 - shape_rate) * parents) if length**2 < 2 + 4 / (size + 1) else 0.0
    for i in range(size):
        shape_path[i] = shift[i] = (1 - shape_rate) * shape_path[i] + gate * shift[i]
    pulls[-1] = rank_one / 2
    if not full:
        for i in range(size):
            shift[i] = shrink - 1 + pulls[-1] * shift[i] ** 2
        for row in range(order.size):
            for i in range(size):
                shift[i] += pulls[row] * normals[row, i] ** 2
        for i in range(size):
            scales[i] = min(scales[i] * exp(shift[i]), 0.5 / sigma)
    expected = 1 - 1 / (4 * size) + 1 / (21 * size**2)
    return min(sigma * math.exp(min(1.0, step_rate / damping * (length / expected - 1))), 1.0), shrink


def _first_turn_cost(size: int) -> int:
    return max(size, LEAST_GENERATIONS * POPULATION)


CMAES = Solver(cmaes, _first_turn_cost, is_cheap=lambda part: 8 * _first_turn_cost(part.size) < part.budget)
