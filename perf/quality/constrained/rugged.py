"""Constrained problems with many minima or with kinks. Their data are drawn from fixed seeds."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from lsgo.kernels.compiled import Floats
from perf.quality.constrained.problem import Problem


def _problem(
    functions: list[Callable[..., Any]], box: Any, n: int, matrix: Any, low: Any, high: Any
) -> Problem:
    lower, upper = (np.broadcast_to(np.array(each, float), n) for each in box)
    x0 = np.random.default_rng(n).uniform(lower, upper)
    limits = (np.array(each, float) for each in (low, high))
    outputs = lambda x: np.column_stack([function(x) for function in functions])  # noqa: E731
    return Problem(outputs, lower, upper, x0, np.reshape(matrix, (-1, n)), *limits)


def dispatch(n: int, seed: int, has_losses: bool = False) -> Problem:
    """Generators with a quadratic cost and valve points, sized as in the usual 40-unit system."""
    rng = np.random.default_rng(seed)
    upper = rng.uniform(100, 550, n)
    lower, height, pitch = upper * rng.uniform(0.2, 0.5, n), upper * rng.uniform(0.5, 1, n), 8 / upper**0.85
    square, slope, fixed = rng.uniform(0.5, 3, n) / upper, rng.uniform(5, 12, n), rng.uniform(100, 900, n)
    demand, resistance = np.sum(0.35 * lower + 0.65 * upper), rng.uniform(0.01, 0.06, n) / upper

    def costs(x: Floats) -> Floats:
        return fixed + (slope + square * x) * x + np.abs(height * np.sin(pitch * (lower - x)))

    def delivered(x: Floats) -> Floats:
        return x - has_losses * resistance * x * x

    valves = np.minimum(lower + np.pi / pitch * np.arange(20)[:, None], upper)
    grid = np.vstack([np.linspace(lower, upper, 2000), valves])
    cost, power = costs(grid), delivered(grid)
    dual = minimize_scalar(
        lambda price: -(cost - price * power).min(axis=0).sum() - price * demand,
        bounds=(0, 50),
        method="bounded",
    )
    functions = [lambda x: costs(x).sum(axis=1), lambda x: delivered(x).sum(axis=1)][: 1 + has_losses]
    matrix = np.ones((1 - has_losses, n))
    return _problem(functions, (lower, upper), n, matrix, [demand], [demand])._replace(bound=-dual.fun)


def _ripples(z: Floats) -> Floats:
    return np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z), axis=1)


def _shift(n: int) -> Floats:
    return np.random.default_rng(n + 1).uniform(-2, 2, n)


def _rotation(n: int) -> Floats:
    return np.linalg.qr(np.random.default_rng(n + 2).normal(size=(n, n)))[0]


def rastrigin_sum(n: int = 100) -> Problem:
    shift = _shift(n)
    return _problem([lambda x: _ripples(x - shift)], (-5, 5), n, np.ones(n), [60], [60])


def rastrigin_ball(n: int = 60) -> Problem:
    shift = _shift(n)
    functions = [lambda x: _ripples(x - shift), lambda x: np.sum(x * x, axis=1)]
    return _problem(functions, (-5, 5), n, [], [-np.inf], [n / 2])


def rastrigin_rotated(n: int = 50) -> Problem:
    shift, rotation, matrix = _shift(n), _rotation(n), np.random.default_rng(3).normal(size=(5, n))
    high = matrix @ shift - 10
    return _problem([lambda x: _ripples((x - shift) @ rotation)], (-5, 5), n, matrix, [-np.inf] * 5, high)


def rastrigin_groups(n: int = 60) -> Problem:
    shift, rotation = _shift(n), np.kron(np.eye(n // 3), _rotation(3))
    return _problem([lambda x: _ripples((x - shift) @ rotation)], (-5, 5), n, np.ones(n), [30], [30])


def schwefel_budgets(n: int = 80) -> Problem:
    matrix = np.random.default_rng(4).uniform(0, 1, (3, n))
    functions = [lambda x: np.sum(419 - x * np.sin(np.sqrt(np.abs(x))), axis=1)]
    return _problem(functions, (-500, 500), n, matrix, [-np.inf] * 3, 100 * matrix.sum(axis=1))


def ackley_shell(n: int = 50) -> Problem:
    shift = 5 * _shift(n)

    def ackley(x: Floats) -> Floats:
        trend, ripple = np.sqrt(np.mean((x - shift) ** 2, 1)), np.mean(np.cos(2 * np.pi * (x - shift)), 1)
        return 20 + np.e - 20 * np.exp(-0.2 * trend) - np.exp(ripple)

    return _problem([ackley, lambda x: np.mean(x * x, axis=1)], (-32, 32), n, [], [25], [25])


def keane_bump(n: int = 50) -> Problem:
    def bump(x: Floats) -> Floats:
        waves = np.cos(x) ** 2
        return -np.abs(np.sum(waves**2, 1) - 2 * np.prod(waves, 1)) / np.sqrt(x * x @ np.arange(1, n + 1))

    functions = [bump, lambda x: np.log(x).sum(axis=1)]
    return _problem(functions, (1e-6, 10), n, np.ones(n), [-np.inf, np.log(0.75)], [7.5 * n, np.inf])


def wavy_portfolio(n: int = 60) -> Problem:
    """Risk, less return, plus a fee for each holding that levels off."""
    rng = np.random.default_rng(5)
    loadings, returns = rng.normal(size=(n, 8)) / 3, rng.uniform(0, 0.3, n)

    def loss(x: Floats) -> Floats:
        return np.sum((x @ loadings) ** 2, 1) - x @ returns + 0.01 * np.sum(1 - np.exp(-200 * x), 1)

    return _problem([loss], (0, 0.2), n, np.ones(n), [1], [1])


def sharp_ridge(n: int = 50) -> Problem:
    """Steps and a kink, inside an ellipsoid."""
    shift, rotation, weights = _shift(n), _rotation(n), np.linspace(1, 4, n)

    def terraces(x: Floats) -> Floats:
        z = (x - shift) @ rotation
        return np.sum(np.round(4 * z) ** 2, 1) / 16 + np.abs(z).max(axis=1)

    return _problem([terraces, lambda x: (x * x) @ weights], (-5, 5), n, [], [-np.inf], [n])


def griewank_chain(n: int = 60) -> Problem:
    def chain(x: Floats) -> Floats:
        valley = 100 * (x[:, :-1] ** 2 - x[:, 1:]) ** 2 + (x[:, :-1] - 1) ** 2
        return np.sum(valley / 4000 - np.cos(valley) + 1, axis=1)

    return _problem([chain, lambda x: np.sum(x**3, axis=1)], (-3, 3), n, np.ones(n), [20, -np.inf], [20, 30])


BUILDERS: dict[str, Callable[[], Problem]] = {
    **{f"dispatch-{n}": functools.partial(dispatch, n, n) for n in (13, 40, 80, 140)},
    **{f"dispatch-losses-{n}": functools.partial(dispatch, n, n, True) for n in (30, 60)},
    **{
        builder.__name__.replace("_", "-"): builder
        for builder in (
            *(rastrigin_sum, rastrigin_ball, rastrigin_rotated, rastrigin_groups, schwefel_budgets),
            *(ackley_shell, keane_bump, wavy_portfolio, sharp_ridge, griewank_chain),
        )
    },
}
