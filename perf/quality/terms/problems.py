"""Objectives that return vectors, with their variables shuffled."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lsgo.kernels.compiled import Floats


class System(NamedTuple):
    fun: Callable[[Floats], Floats]
    x0: Floats
    bounds: Any = (-np.inf, np.inf)
    truth: Floats | None = None

    def shuffled(self, seed: int) -> "System":
        order = np.random.default_rng([seed, 1]).permutation(self.x0.size)
        back = np.argsort(order)
        bounds = tuple(np.broadcast_to(side, order.size)[order] for side in self.bounds)
        truth = None if self.truth is None else self.truth[order]
        return System(lambda x: self.fun(x[back]), self.x0[order], bounds, truth)


def broyden(n: int) -> System:
    def residuals(x: Floats) -> Floats:
        padded = np.pad(x, 1)
        return (3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1

    return System(residuals, np.full(n, -1.0))


def bratu(side: int) -> System:
    def residuals(x: Floats) -> Floats:
        u = np.pad(x.reshape(side, side), 1)
        neighbours = u[2:, 1:-1] + u[:-2, 1:-1] + u[1:-1, 2:] + u[1:-1, :-2]
        return 4 * x - neighbours.ravel() - 6 * np.exp(x) / (side + 1) ** 2

    return System(residuals, np.zeros(side * side))


def peaks(count: int) -> System:
    """Each Gaussian has a height, a place and a width, and 20 channels of its own."""
    rng, channels = np.random.default_rng(0), np.linspace(-3, 3, 20)
    truth = rng.uniform([1, -1, 0.4], [5, 1, 1.2], (count, 3)).ravel()

    def model(x: Floats) -> Floats:
        height, place, width = x.reshape(-1, 3).T[:, :, None]
        return (height * np.exp(-0.5 * ((channels - place) / width) ** 2)).ravel()

    data = model(truth)
    return System(lambda x: model(x) - data, np.tile([2.0, 0.0, 1.0], count), truth=truth)


def tones(count: int, noise: float = 0.05) -> System:
    """Each sine has an amplitude, a frequency and a phase. The frequency has about 30 local minima."""
    rng = np.random.default_rng(0)
    times, lower, upper = np.sort(rng.uniform(0, 10, 40)), [0.1, 0.5, -4.0], [3.0, 20.0, 4.0]
    truth = rng.uniform([0.5, 1, -3], [2.5, 19, 3], (count, 3)).ravel()

    def model(x: Floats) -> Floats:
        amplitude, frequency, phase = x.reshape(-1, 3).T[:, :, None]
        return (amplitude * np.sin(frequency * times + phase)).ravel()

    data = model(truth) + noise * rng.standard_normal(count * times.size)
    bounds = np.tile(lower, count), np.tile(upper, count)
    return System(lambda x: model(x) - data, np.tile([1.0, 10.0, 0.0], count), bounds, truth)
