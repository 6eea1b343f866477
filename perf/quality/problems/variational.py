"""Discretised problems of the calculus of variations and of optimal control."""

import numpy as np
from numba import njit

from perf.quality.problem import Floats, Problem, pointwise, started
from perf.quality.problems.formulas import membrane


def torsion(side: int) -> Problem:
    """CUTEst's TORSION1, from its upper bounds."""
    problem = membrane("TORSION1", side)
    return problem._replace(x0=problem.upper.copy())


@njit(cache=True)
def _with_zero_edge(x: Floats, side: int) -> Floats:
    grid = np.zeros((side + 2, side + 2))
    for i in range(side):
        for j in range(side):
            grid[i + 1, j + 1] = x[i * side + j]
    return grid


@njit(cache=True, fastmath=True)
def _combustion(x: Floats, side: int) -> float:
    u, energy = _with_zero_edge(x, side), 0.0
    for i in range(side + 1):
        for j in range(side + 1):
            energy += 0.5 * ((u[i + 1, j] - u[i, j]) ** 2 + (u[i, j + 1] - u[i, j]) ** 2)
    return energy - 5 * np.exp(x).sum() / (side + 1) ** 2


def combustion(side: int) -> Problem:
    """MINPACK-2's steady combustion with λ = 5. The energy has no floor beyond the upper bound."""
    return pointwise(_combustion, side * side, -1, 2, side, x0=np.zeros(side * side))


@njit(cache=True, fastmath=True)
def _two_materials(squared_slope: float) -> float:
    low, high = np.sqrt(0.008), np.sqrt(4 * 0.008)  # the slopes between which the two are mixed
    slope = np.sqrt(squared_slope)
    mixed = min(max(slope, low), high)
    return min(slope, low) ** 2 + 2 * low * (mixed - low) + 0.5 * (max(slope, high) ** 2 - high**2)


@njit(cache=True, fastmath=True)
def _composite(x: Floats, side: int) -> float:
    u, energy, cells = _with_zero_edge(x, side), 0.0, (side + 1) ** 2
    for i in range(side + 1):
        for j in range(side + 1):
            near, far = u[i, j], u[i + 1, j + 1]
            energy += _two_materials(cells * ((u[i + 1, j] - near) ** 2 + (u[i, j + 1] - near) ** 2))
            energy += _two_materials(cells * ((u[i + 1, j] - far) ** 2 + (u[i, j + 1] - far) ** 2))
    return (0.5 * energy + x.sum()) / cells


def composite(side: int) -> Problem:
    """MINPACK-2's optimal design with composite materials, with λ = 0.008."""
    return started(_composite, np.zeros(side * side), side, room=1)


@njit(cache=True, fastmath=True)
def _bearing(x: Floats, side: int, stiffness: Floats, load: Floats) -> float:
    u, energy = _with_zero_edge(x, side), 0.0
    around, along = 2 * np.pi / (side + 1), 20 / (side + 1)
    for i in range(side + 1):
        for j in range(side + 1):
            slope = ((u[i + 1, j] - u[i, j]) / around) ** 2 + ((u[i, j + 1] - u[i, j]) / along) ** 2
            energy += 0.5 * stiffness[i] * slope - load[i] * u[i, j]
    return energy * around * along


def bearing(side: int) -> Problem:
    """MINPACK-2's journal bearing with an eccentricity of 0.1, by one-sided differences."""
    angle = np.linspace(0, 2 * np.pi, side + 2)
    x0 = np.repeat(np.maximum(np.sin(angle[1:-1]), 0), side)
    return pointwise(
        _bearing, x0.size, 0, 2, side, (1 + 0.1 * np.cos(angle)) ** 3, 0.1 * np.sin(angle), x0=x0
    )


@njit(cache=True)
def _time_of_descent(depths: Floats) -> float:
    step, before, time = 2 / (depths.size + 1), 0.0, 0.0
    for i in range(depths.size + 1):
        depth = depths[i] if i < depths.size else 1.0
        time += np.sqrt(step**2 + (depth - before) ** 2) / (np.sqrt(depth) + np.sqrt(before))
        before = depth
    return 2**0.5 * time


def brachistochrone(size: int) -> Problem:
    """Bernoulli's curve of fastest descent as a polygon, from the straight line."""
    return pointwise(_time_of_descent, size, 1e-4, 2, x0=np.arange(1, size + 1) / (size + 1))


@njit(cache=True)
def _oscillator_cost(controls: Floats) -> float:
    place, speed, cost, step = 1.0, 0.0, 0.0, 10 / controls.size
    for control in controls:
        speed += step * ((1 - place**2) * speed - place + control)
        place += step * speed
        cost += step * (place**2 + speed**2 + control**2)
    return cost


def van_der_pol(size: int) -> Problem:
    """Bringing van der Pol's oscillator to rest with a bounded force, by single shooting."""
    return pointwise(_oscillator_cost, size, -0.75, 1, x0=np.zeros(size))
