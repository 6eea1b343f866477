"""Problems of CUTEst (Gould, Orban and Toint), compiled from their formulas, each from its usual start.

`python -m perf.quality.problems.cutest` compares them with sif2jax's, except TRIDIA and the two that differ.
"""

import numpy as np
from numba import njit

from perf.quality.problem import Floats, Problem, started


@njit(cache=True)
def _chainwoo(x: Floats) -> float:
    total = 1.0
    for i in range(0, x.size - 3, 2):
        a, b, c, d = x[i], x[i + 1], x[i + 2], x[i + 3]
        total += 100 * (b - a * a) ** 2 + (1 - a) ** 2 + 90 * (d - c * c) ** 2 + (1 - c) ** 2
        total += 10 * (b + d - 2) ** 2 + 0.1 * (b - d) ** 2
    return total


def chainwoo(size: int) -> Problem:
    x0 = np.full(size, -2.0)
    x0[:4] = -3, -1, -3, -1
    return started(_chainwoo, x0, minimum=1.0)


@njit(cache=True)
def _vardim(x: Floats) -> float:
    squares = weighted = 0.0
    for i in range(x.size):
        squares += (x[i] - 1) ** 2
        weighted += (i + 1) * (x[i] - 1)
    return squares + weighted**2 + weighted**4


def vardim(size: int) -> Problem:
    return started(_vardim, 1 - np.arange(1, size + 1) / size, minimum=0.0)


@njit(cache=True)
def _cragglvy(x: Floats) -> float:
    total = 0.0
    for i in range(0, x.size - 3, 2):
        a, b, c, d = x[i], x[i + 1], x[i + 2], x[i + 3]
        total += (
            (np.exp(a) - b) ** 4 + 100 * (b - c) ** 6 + (np.tan(c - d) + c - d) ** 4 + a**8 + (d - 1) ** 2
        )
    return total


def cragglvy(size: int) -> Problem:
    return started(_cragglvy, np.append(1.0, np.full(size - 1, 2.0)), room=3)


@njit(cache=True)
def _msqrtals(x: Floats, square: Floats) -> float:
    root = x.reshape(square.shape)
    return np.sum((root @ root - square) ** 2)


def msqrtals(side: int) -> Problem:
    root = np.sin(np.arange(1.0, side * side + 1) ** 2).reshape(side, side)
    return started(_msqrtals, 0.2 * root.ravel(), root @ root, minimum=0.0)


@njit(cache=True)
def _penalty1(x: Floats) -> float:
    return 1e-5 * np.sum((x - 1) ** 2) + (x @ x - 0.25) ** 2


def penalty1(size: int) -> Problem:
    """With Moré, Garbow and Hillstrom's weight of 1e-5, where sif2jax has 1e5."""
    return started(_penalty1, np.arange(1.0, size + 1), room=3)


@njit(cache=True)
def _power(x: Floats) -> float:
    weighted = 0.0
    for i in range(x.size):
        weighted += (i + 1) * x[i] ** 2
    return weighted**2


def power(size: int) -> Problem:
    return started(_power, np.ones(size), minimum=0.0)


@njit(cache=True)
def _sparsqur(x: Floats, read: Floats) -> float:
    total = 0.0
    for i in range(x.size):
        group = 0.0
        for j in read[i]:
            group += 0.5 * x[j] ** 2
        total += 0.5 * (i + 1) * group**2
    return total


def sparsqur(size: int) -> Problem:
    read = (np.outer(np.arange(1, size + 1), [1, 2, 3, 5, 7, 11]) - 1) % size
    return started(_sparsqur, np.full(size, 0.5), read, minimum=0.0)


@njit(cache=True)
def _tointgss(x: Floats) -> float:
    total = 0.0
    for i in range(x.size - 2):
        square = x[i + 2] ** 2
        total += (10 / (x.size - 2) + square) * (2 - np.exp(-((x[i] - x[i + 1]) ** 2) / (0.1 + square)))
    return total


def tointgss(size: int) -> Problem:
    return started(_tointgss, np.full(size, 3.0))


@njit(cache=True)
def _tridia(x: Floats) -> float:
    total = (x[0] - 1) ** 2
    for i in range(1, x.size):
        total += (i + 1) * (2 * x[i] - x[i - 1]) ** 2
    return total


def tridia(size: int) -> Problem:
    return started(_tridia, np.ones(size), minimum=0.0)


@njit(cache=True)
def _arglina(x: Floats) -> float:
    rows = 2 * x.size
    shared = 2 * x.sum() / rows + 1
    return np.sum((x - shared) ** 2) + (rows - x.size) * shared**2


def arglina(size: int) -> Problem:
    return started(_arglina, np.ones(size), minimum=float(size))


@njit(cache=True)
def _brownal(x: Floats) -> float:
    return np.sum((x[:-1] + x.sum() - x.size - 1) ** 2) + (np.prod(x[:10]) - 1) ** 2


def brownal(size: int) -> Problem:
    """Brown's almost linear function. The product has only the first ten variables, so it cannot overflow."""
    return started(_brownal, np.full(size, 0.5), minimum=0.0)


@njit(cache=True)
def _genhumps(x: Floats) -> float:
    humps = np.sin(20 * x) ** 2
    return np.sum(humps[:-1] * humps[1:] + 0.05 * (x[:-1] ** 2 + x[1:] ** 2))


def genhumps(size: int) -> Problem:
    return started(_genhumps, np.append(-506.0, np.full(size - 1, -506.2)), room=3, minimum=0.0)


def main() -> None:
    import jax

    from perf.quality.problems.libraries import cutest_model

    pairs = {
        "CHAINWOO": (chainwoo(20), {"n": 20, "ns": 9}),
        "VARDIM": (vardim(20), {"N": 20}),
        "CRAGGLVY": (cragglvy(5000), {}),
        "MSQRTALS": (msqrtals(32), {}),
        "POWER": (power(20), {"n": 20}),
        "SPARSQUR": (sparsqur(20), {"n": 20}),
        "TOINTGSS": (tointgss(20), {"_n": 20}),
        "ARGLINA": (arglina(20), {"n": 20, "m": 40}),
        "GENHUMPS": (genhumps(20), {"n": 20}),
    }
    for name, (problem, sizes) in pairs.items():
        model = cutest_model(name, **sizes)
        point = problem.x0 + np.random.default_rng(0).normal(0, 0.3, problem.size)
        np.testing.assert_allclose(problem.x0, model.y0, atol=1e-12, err_msg=name)
        theirs = model.objective(jax.numpy.asarray(point), model.args)
        np.testing.assert_allclose(problem.true_value(point), theirs, 1e-10, err_msg=name)
        print(f"{name} agrees")


if __name__ == "__main__":
    main()
