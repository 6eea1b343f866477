"""Problems with kinks. The first five are from Haarala, Miettinen and Mäkelä's large nonsmooth set."""

import numpy as np
from numba import njit

from perf.quality.problem import Floats, Problem, pointwise, started


@njit(cache=True)
def _maxq(x: Floats) -> float:
    return np.max(x * x)


def maxq(size: int) -> Problem:
    index = np.arange(1.0, size + 1)
    return started(_maxq, np.where(index <= size / 2, index, -index), room=3, minimum=0.0)


@njit(cache=True)
def _largest_entry(x: Floats, matrix: Floats) -> float:
    return np.abs(matrix @ x).max()


def mxhilb(size: int) -> Problem:
    hilbert = 1 / (np.add.outer(np.arange(size), np.arange(size)) + 1)
    return started(_largest_entry, np.ones(size), hilbert, room=3, minimum=0.0)


@njit(cache=True)
def _chained_lq(x: Floats) -> float:
    total = 0.0
    for i in range(x.size - 1):
        total += -x[i] - x[i + 1] + max(0.0, x[i] ** 2 + x[i + 1] ** 2 - 1)
    return total


def chained_lq(size: int) -> Problem:
    return started(_chained_lq, np.full(size, -0.5), room=5, minimum=-(size - 1) * 2**0.5)


@njit(cache=True)
def _chained_mifflin(x: Floats) -> float:
    total = 0.0
    for i in range(x.size - 1):
        excess = x[i] ** 2 + x[i + 1] ** 2 - 1
        total += -x[i] + 2 * excess + 1.75 * abs(excess)
    return total


def chained_mifflin(size: int) -> Problem:
    return started(_chained_mifflin, np.full(size, -1.0), room=5)


@njit(cache=True)
def _brown(x: Floats) -> float:
    total = 0.0
    for i in range(x.size - 1):
        total += abs(x[i]) ** (x[i + 1] ** 2 + 1) + abs(x[i + 1]) ** (x[i] ** 2 + 1)
    return total


def nonsmooth_brown(size: int) -> Problem:
    return started(_brown, np.resize([-1.0, 1.0], size), room=3, minimum=0.0)


@njit(cache=True, fastmath=True)
def _total_variation(x: Floats, seen: Floats) -> float:
    image, total = x.reshape(seen.shape), 0.0
    for i in range(len(seen) - 1):
        for j in range(len(seen) - 1):
            total += np.sqrt((image[i + 1, j] - image[i, j]) ** 2 + (image[i, j + 1] - image[i, j]) ** 2)
    return total + 3 * np.sum((image - seen) ** 2)


def denoising(side: int) -> Problem:
    """Rudin, Osher and Fatemi's model, on a noisy picture of a disc and a bar."""
    a, b = np.meshgrid(*[np.linspace(0, 1, side)] * 2)
    clean = 0.2 + 0.6 * (np.hypot(a - 0.35, b - 0.4) < 0.25) + 0.4 * (a > 0.75)
    seen = clean + np.random.default_rng(0).normal(0, 0.15, clean.shape)
    return pointwise(_total_variation, seen.size, -0.5, 1.5, seen, x0=seen.ravel().copy())


@njit(cache=True)
def _hinge_loss(weights: Floats, signed_features: Floats) -> float:
    return np.maximum(0, 1 - signed_features @ weights).mean() + 0.01 * np.abs(weights).sum()


def support_vectors(size: int) -> Problem:
    """Bradley and Mangasarian's 1-norm support vector machine, on 250 generated examples."""
    rng = np.random.default_rng(0)
    features = rng.standard_normal((250, size))
    labels = np.sign(features[:, :20] @ rng.standard_normal(20) + rng.standard_normal(250))
    return started(_hinge_loss, np.zeros(size), features * labels[:, None], room=3)
