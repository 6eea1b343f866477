"""Losses from statistics and machine learning, and dense functions with a chosen spectrum."""

import numpy as np
from numba import njit

from perf.quality.problem import Floats, Problem, pointwise, started


@njit(cache=True, fastmath=True, error_model="numpy")
def _cross_entropy(w: Floats, pixels: Floats, labels: Floats) -> float:
    hidden = 1 - 2 / (1 + np.exp(2 * (pixels @ w[:640].reshape(64, 10) + w[640:650])))  # a quick tanh
    scores = hidden @ w[650:750].reshape(10, 10) + w[750:]
    loss = 0.0
    for k in range(labels.size):
        total = 0.0
        for score in scores[k]:
            total += np.exp(score)
        loss += np.log(total) - scores[k, labels[k]]
    return loss / labels.size + 1e-4 * (w @ w)


def digits_network() -> Problem:
    """A 64-10-10 tanh network with weight decay, on the first 200 of scikit-learn's digits."""
    from sklearn.datasets import load_digits

    pixels, labels = load_digits(return_X_y=True)
    x0 = 0.1 * np.random.default_rng(0).standard_normal(760)
    return pointwise(_cross_entropy, 760, -5, 5, pixels[:200] / 16 - 0.3, labels[:200], x0=x0)


@njit(cache=True, fastmath=True)
def _logistic_loss(weights: Floats, signed_features: Floats) -> float:
    return np.log1p(np.exp(-(signed_features @ weights))).mean() + 0.005 * (weights @ weights)


def logistic(size: int) -> Problem:
    """Ridge logistic regression on 250 generated examples with correlated features."""
    rng = np.random.default_rng(0)
    features = rng.standard_normal((250, size)) + rng.normal(0, 0.3, (250, 5)) @ rng.normal(0, 1, (5, size))
    labels = np.sign(features @ rng.standard_normal(size) + 5 * rng.standard_normal(250))
    return started(_logistic_loss, np.zeros(size), features * labels[:, None] / 3, room=2)


def minibatch_regression(size: int) -> Problem:
    """Linear regression, of which each call sees a new random half of the 400 examples."""
    rng = np.random.default_rng(0)
    features = rng.standard_normal((400, size)) / np.arange(1, size + 1) ** 0.5
    data = features @ rng.standard_normal(size) + rng.normal(0, 0.1, 400)

    def squared_errors(points: Floats) -> Floats:
        return (points @ features.T - data) ** 2

    def with_noise(points: Floats, rng: np.random.Generator) -> Floats:
        chosen = rng.random((len(points), 400)) < 0.5
        return 2 * (squared_errors(points) * chosen).mean(axis=1)

    box = np.full(size, -6.0), np.full(size, 8.0)
    return Problem(lambda points: squared_errors(points).mean(axis=1), *box, np.zeros(size), None, with_noise)


@njit(cache=True)
def _risk_less_return(holdings: Floats, factors: Floats, own_variance: Floats, returns: Floats) -> float:
    risk = np.sum((factors @ holdings) ** 2) + own_variance @ holdings**2
    return 0.5 * risk - returns @ holdings + 10 * (holdings.sum() - 1) ** 2


def portfolio(size: int) -> Problem:
    """Markowitz's portfolio under a model of 30 factors, with the budget as a penalty."""
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((30, size)) * np.geomspace(3, 0.1, 30)[:, None]
    own_variance, returns = 10 ** rng.uniform(-2, 0, size), rng.normal(0.02, 0.01, size)
    return pointwise(
        _risk_less_return, size, -0.2, 0.5, factors, own_variance, returns, x0=np.full(size, 1 / size)
    )


@njit(cache=True, fastmath=True)
def _rotated(x: Floats, shift: Floats, order: Floats, blocks: Floats) -> Floats:
    moved, turned = (x - shift)[order].reshape(len(blocks), -1), np.zeros((len(blocks), blocks.shape[1]))
    for b in range(len(blocks)):
        for i in range(blocks.shape[1]):
            total = 0.0
            for j in range(blocks.shape[1]):
                total += blocks[b, i, j] * moved[b, j]
            turned[b, i] = total
    return turned.T.copy().ravel()


@njit(cache=True, fastmath=True)
def _sum_of_powers(
    x: Floats, weights: Floats, powers: Floats, shift: Floats, order: Floats, blocks: Floats
) -> float:
    sizes = np.abs(_rotated(x, shift, order, blocks))
    return weights @ (sizes**powers if powers.size else sizes * sizes)


def _in_rotated_blocks(weights: Floats, powers: Floats) -> Problem:
    rng, size = np.random.default_rng(0), weights.size
    blocks = np.linalg.qr(rng.standard_normal((size // 40, 40, 40)))[0]
    arguments = weights, powers, rng.uniform(-4, 4, size), rng.permutation(size), blocks
    return pointwise(_sum_of_powers, size, -5, 5, *arguments, x0=np.zeros(size), minimum=0.0)


def ellipsoid(size: int) -> Problem:
    """After f10 of COCO's bbob-largescale: a condition of 1e6, rotated in permuted blocks of 40."""
    return _in_rotated_blocks(np.geomspace(1, 1e6, size), np.empty(0))


def different_powers(size: int) -> Problem:
    """After f14 of the same suite."""
    return _in_rotated_blocks(np.ones(size), np.linspace(2, 6, size))
