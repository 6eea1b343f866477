"""Fits to generated data, written for this collection."""

import numpy as np
from numba import njit

from perf.quality.problem import Floats, Problem, pointwise


@njit(cache=True, error_model="numpy")
def _network_loss(weights: Floats, inputs: Floats, outputs: Floats) -> float:
    layers = weights.reshape(inputs.shape[1] + 1, -1)
    hidden = inputs @ layers[:-1]
    errors = (hidden / np.sqrt(1 + hidden * hidden)) @ layers[-1] - outputs
    return np.mean(errors * errors) + 1e-4 * (weights @ weights)


def network(units: int) -> Problem:
    """One hidden layer learns a smooth function of four inputs, with weight decay."""
    a, b, c, d = inputs = np.random.default_rng(0).uniform(-1, 1, (4, 80))
    outputs = np.sin(2 * a * b) + (c - 0.3) ** 2 + 0.5 * d
    return pointwise(_network_loss, 6 * units, -3, 4, np.column_stack([*inputs, np.ones(80)]), outputs)


@njit(cache=True)
def _squared_misfit(x: Floats, matrix: Floats, data: Floats) -> float:
    return np.sum((matrix @ x - data) ** 2)


def backward_heat(cells: int) -> Problem:
    """The temperature of a rod, from a later one that diffusion has blurred, with Tikhonov's term."""
    place = np.linspace(0, 1, cells)
    blur = np.exp(-(np.subtract.outer(place, place) ** 2) / 0.004)
    blur /= blur.sum(axis=1, keepdims=True)
    start = 20 + 60 * (np.abs(place - 0.3) < 0.1) + 40 * np.exp(-((place - 0.7) ** 2) / 0.002)
    later = blur @ start + 0.01 * np.random.default_rng(0).standard_normal(cells)
    matrix, data = np.vstack([blur, 1e-3 * np.eye(cells)]), np.append(later, np.zeros(cells))
    return pointwise(_squared_misfit, cells, 0, 150, matrix, data)


@njit(cache=True)
def _absolute_misfit(x: Floats, matrix: Floats, data: Floats) -> float:
    return np.abs(matrix @ x - data).sum() + 2 * np.abs(x).sum()


def robust_lasso(size: int) -> Problem:
    """Least absolute deviations with an L1 penalty, on correlated features and data with outliers."""
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((2 * size, size)) + rng.standard_normal((2 * size, 1))
    truth = rng.uniform(-3, 3, size) * (rng.random(size) < 0.5)
    return pointwise(_absolute_misfit, size, -4, 7, matrix, matrix @ truth + rng.standard_t(2, 2 * size))


@njit(cache=True)
def _error_rate(weights: Floats, signed_features: Floats) -> float:
    return np.mean(signed_features @ weights <= 0)


def classifier(size: int) -> Problem:
    """The share of 400 examples that a linear rule gets wrong."""
    rng = np.random.default_rng(0)
    features = rng.standard_normal((400, size)) * 10 ** rng.uniform(-0.5, 0.5, size)
    labels = np.sign(features @ rng.standard_normal(size) + 4 * rng.standard_normal(400))
    return pointwise(_error_rate, size, -2, 3, features * labels[:, None], minimum=0.0)


@njit(cache=True, error_model="numpy")
def _spectrum(peaks: Floats, channels: Floats) -> Floats:
    counts = np.zeros(channels.size)
    for height, place, width in peaks.reshape(-1, 3):
        for k in range(channels.size):
            counts[k] += height * width * width / (width * width + (channels[k] - place) ** 2)
    return counts


def spectrum(peaks: int) -> Problem:
    """Overlapping Lorentzian lines, from a guess by eye. Each may lie anywhere."""
    rng, channels = np.random.default_rng(0), np.linspace(0, 100, 160)
    places = np.linspace(5, 95, peaks) + rng.uniform(-1, 1, peaks)
    truth = np.column_stack([rng.uniform(2, 10, peaks), places, rng.uniform(0.7, 2, peaks)])
    counts = _spectrum(truth.ravel(), channels) + 0.05 * rng.standard_normal(channels.size)
    x0 = np.column_stack([np.full(peaks, 5.0), places + rng.normal(0, 0.5, peaks), np.ones(peaks)]).ravel()

    def misfit(x: Floats) -> float:
        errors = _spectrum(x, channels) - counts
        return errors @ errors

    return pointwise(misfit, x0.size, np.tile([0, 0, 0.05], peaks), np.tile([1000, 100, 50], peaks), x0=x0)


@njit(cache=True)
def _range_misfit(x: Floats, anchors: Floats, pairs: Floats, ranges: Floats) -> float:
    places, total = np.concatenate((x, anchors)), 0.0
    for k in range(ranges.size):
        i, j = 2 * pairs[k, 0], 2 * pairs[k, 1]
        total += (
            np.sqrt((places[i] - places[j]) ** 2 + (places[i + 1] - places[j + 1]) ** 2) - ranges[k]
        ) ** 2
    return total


def survey(stations: int) -> Problem:
    """The places of stations from noisy ranges to their neighbours and to four anchors, given a rough map."""
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 100, (stations + 4, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    pairs = np.argwhere(np.triu(distances < 28, 1))
    ranges = distances[*pairs.T] + rng.normal(0, 0.1, len(pairs))
    x0 = places[:stations].ravel() + rng.normal(0, 3, 2 * stations)
    return pointwise(_range_misfit, x0.size, -3000, 5000, places[stations:].ravel(), pairs, ranges, x0=x0)
