"""Published problems that no package offers at a usable speed, written from their formulas."""

import numpy as np
from numba import njit

from perf.quality.problem import Floats, Problem, box_around, pointwise, started


@njit(cache=True)
def _membrane(x: Floats, side: int, load: float) -> float:
    u, energy = np.zeros((side, side)), 0.0
    u[1:-1, 1:-1] = x.reshape(side - 2, side - 2)
    for i in range(1, side - 1):
        for j in range(1, side - 1):
            for neighbour in (u[i + 1, j], u[i - 1, j], u[i, j + 1], u[i, j - 1]):
                energy += (neighbour - u[i, j]) ** 2 / 4
            energy -= load * u[i, j] / (side - 1) ** 2
    return energy


def membrane(name: str, side: int) -> Problem:
    """The CUTEst obstacle (Dembo and Tulowitzki) and torsion (Moré and Toraldo) models on a square grid."""
    a, b = (axis.ravel() for axis in np.meshgrid(*[np.linspace(0, 1, side)[1:-1]] * 2, indexing="ij"))
    if name == "OBSTCLBL":
        wave = np.sin(9.2 * b) * np.sin(9.3 * a)
        return pointwise(_membrane, a.size, wave**3, wave**2 + 0.02, side, 1.0)
    to_edge = np.minimum.reduce([a, b, 1 - a, 1 - b])
    return pointwise(_membrane, a.size, -to_edge, to_edge, side, 5.0)


@njit(cache=True)
def _chained_cb3(x: Floats) -> float:
    total = 0.0
    for i in range(x.size - 1):
        a, b = x[i], x[i + 1]
        total += max(a**4 + b**2, (2 - a) ** 2 + (2 - b) ** 2, 2 * np.exp(b - a))
    return total


def chained_cb3(size: int) -> Problem:
    """Chained CB3 I, of Haarala, Miettinen and Mäkelä's large nonsmooth problems."""
    x0 = np.full(size, 2.0)
    return pointwise(_chained_cb3, size, *box_around(x0, 3), x0=x0, minimum=2.0 * (size - 1))


@njit(cache=True)
def _chained_crescent(x: Floats) -> float:
    convex = concave = 0.0
    for i in range(x.size - 1):
        bowl = x[i] ** 2 + (x[i + 1] - 1) ** 2
        convex += bowl + x[i + 1] - 1
        concave += -bowl + x[i + 1] + 1
    return max(convex, concave)


def chained_crescent(size: int) -> Problem:
    """Chained crescent I, of the same collection."""
    x0 = np.resize([-1.5, 2.0], size)
    return pointwise(_chained_crescent, size, *box_around(x0, 3), x0=x0, minimum=0.0)


@njit(cache=True, fastmath=True, error_model="numpy")
def _coulomb_energy(angles: Floats) -> float:
    polar, around, energy = angles[::2], angles[1::2], 0.0
    x, y, z = np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around), np.cos(polar)
    for i in range(x.size):
        for j in range(i):
            energy += 1 / np.sqrt((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 + (z[i] - z[j]) ** 2 + 1e-20)
    return energy


def thomson(charges: int) -> Problem:
    """Thomson's charges on a sphere."""
    return pointwise(_coulomb_energy, 2 * charges, 0, np.resize([np.pi, 2 * np.pi], 2 * charges))


@njit(cache=True)
def _dixon_price(x: Floats) -> float:
    total = (x[0] - 1) ** 2
    for i in range(1, x.size):
        total += (i + 1) * (2 * x[i] ** 2 - x[i - 1]) ** 2
    return total


def dixon_price(size: int) -> Problem:
    return started(_dixon_price, np.random.default_rng(0).uniform(0.5, 2, size), room=4, minimum=0.0)


@njit(cache=True)
def _zakharov(x: Floats) -> float:
    weighted = 0.5 * (np.arange(1.0, x.size + 1) @ x) / x.size
    return x @ x + weighted**2 + weighted**4


def zakharov(size: int) -> Problem:
    """Zakharov's function, with its weights divided by n."""
    return started(_zakharov, np.random.default_rng(0).uniform(-1, 2, size), room=4, minimum=0.0)
