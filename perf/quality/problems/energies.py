"""Energies and test functions with many local minima."""

import numpy as np
from numba import njit

from perf.quality.problem import Floats, Problem, pointwise, started
from perf.quality.problems import formulas


@njit(cache=True, fastmath=True)
def _spin_energy(angles: Floats, bonds: Floats) -> float:
    side, energy = bonds.shape[1], 0.0
    x, y = np.cos(angles), np.sin(angles)
    for i in range(side):
        for j in range(side):
            here = i * side + j
            below = here + side if i < side - 1 else j
            beside = here + 1 if j < side - 1 else i * side
            energy -= bonds[0, i, j] * (x[here] * x[below] + y[here] * y[below])
            energy -= bonds[1, i, j] * (x[here] * x[beside] + y[here] * y[beside])
    return energy


def spins(side: int) -> Problem:
    """Edwards and Anderson's glass of planar spins on a torus."""
    rng = np.random.default_rng(0)
    bonds = rng.standard_normal((2, side, side))
    return pointwise(_spin_energy, side * side, -7, 7, bonds, x0=rng.uniform(-np.pi, np.pi, side * side))


@njit(cache=True, fastmath=True, error_model="numpy")
def _lennard_jones(places: Floats) -> float:
    x, y, z, energy = places[::3].copy(), places[1::3].copy(), places[2::3].copy(), 0.0
    for i in range(x.size):
        for j in range(i):
            attraction = 1 / ((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 + (z[i] - z[j]) ** 2 + 1e-12) ** 3
            energy += 4 * attraction * (attraction - 1)
    return energy


def lennard_jones(atoms: int) -> Problem:
    """A cluster, from a shaken ball of a cubic lattice."""
    sites = 1.2 * (np.indices((9, 9, 9)).reshape(3, -1).T - 4)
    ball = sites[np.argsort((sites**2).sum(axis=1), kind="stable")[:atoms]].ravel()
    x0 = ball + np.random.default_rng(0).uniform(-0.15, 0.15, ball.size)
    return pointwise(_lennard_jones, x0.size, -5, 5, x0=x0)


def thomson(charges: int) -> Problem:
    """Thomson's charges on a sphere, from random places."""
    rng = np.random.default_rng(0)
    x0 = np.column_stack([np.arccos(rng.uniform(-1, 1, charges)), rng.uniform(0, 2 * np.pi, charges)])
    return formulas.thomson(charges)._replace(x0=x0.ravel())


@njit(cache=True, fastmath=True)
def _random_field(x: Floats, field: Floats) -> float:
    u, energy = x.reshape(field.shape), 0.0
    for i in range(len(u)):
        for j in range(len(u)):
            energy += (u[i, j] ** 2 - 1) ** 2 - field[i, j] * u[i, j]
            energy += 0.2 * ((u[i, j] - u[i - 1, j]) ** 2 + (u[i, j] - u[i, j - 1]) ** 2)
    return energy


def random_field(side: int) -> Problem:
    """The φ⁴ model on a torus, in a random field."""
    rng = np.random.default_rng(0)
    return started(_random_field, rng.uniform(-1, 1, side * side), rng.normal(0, 0.7, (side, side)), room=4)


@njit(cache=True, fastmath=True)
def _overlaps(places: Floats, radii: Floats) -> float:
    x, y, energy = places[::2].copy(), places[1::2].copy(), 0.0
    for i in range(x.size):
        for j in range(i):
            distance = np.sqrt((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2)
            energy += max(0.0, radii[i] + radii[j] - distance) ** 2
    return energy


def jammed_discs(discs: int) -> Problem:
    """O'Hern, Silbert, Liu and Nagel's soft discs of two sizes, with their centres held in a square."""
    radii = np.resize([0.5, 0.7], discs)
    side = np.sqrt(np.pi * (radii**2).sum() / 1.2)
    x0 = np.random.default_rng(0).uniform(0, side, 2 * discs)
    return pointwise(_overlaps, x0.size, 0, side, radii, x0=x0)


@njit(cache=True, fastmath=True)
def _pinned_chain(shifts: Floats) -> float:
    energy = 0.5 * np.sum((shifts[1:] - shifts[:-1]) ** 2)
    for i in range(shifts.size):
        energy += 0.1 * (1 - np.cos(2 * np.pi * (0.618 * i + shifts[i])))
    return energy


def frenkel_kontorova(size: int) -> Problem:
    """A chain of springs on a periodic substrate that is strong enough to pin it."""
    return started(_pinned_chain, np.random.default_rng(0).uniform(-1, 1, size), room=4)


@njit(cache=True, fastmath=True)
def _levy(x: Floats) -> float:
    w = 1 + (x - 1) / 4
    ends = np.sin(np.pi * w[0]) ** 2 + (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return ends + np.sum((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2))


def levy(size: int) -> Problem:
    return started(_levy, np.random.default_rng(0).uniform(-5, 5, size), room=2.5, minimum=0.0)


@njit(cache=True)
def _mixture_misfit(x: Floats, points: Floats) -> float:
    nearness = np.full(points.shape[1], 1e-3)
    for centre in x.reshape(-1, len(points)):
        squared = np.ones(points.shape[1])
        for axis in range(len(points)):
            for k in range(squared.size):
                squared[k] += (points[axis, k] - centre[axis]) ** 2
        nearness += 1 / squared**3
    return -np.log(nearness).sum()


def mixture(centres: int) -> Problem:
    """The likelihood of the centres of a mixture of Student's distributions, in five dimensions."""
    rng = np.random.default_rng(0)
    points = np.repeat(rng.uniform(-4, 4, (5, centres)), 4, axis=1) + rng.normal(0, 0.4, (5, 4 * centres))
    return pointwise(_mixture_misfit, 5 * centres, -6, 6, points, x0=rng.uniform(-3, 3, 5 * centres))
