"""Simulations in which a small change of the input grows, written for this collection."""

import numpy as np
from numba import njit

from perf.quality.problem import Floats, Problem, pointwise


@njit(cache=True)
def _lorenz96(start: Floats, forcing: Floats, steps: int) -> Floats:
    """The states of Lorenz's ring, by the midpoint rule."""
    size = start.size
    states, ring = np.empty((steps + 1, size)), np.empty(size + 3)
    states[0] = start
    for step in range(steps):
        states[step + 1] = states[step]
        for length in (0.0125, 0.025):
            for i in range(size):
                ring[i + 2] = states[step + 1, i]
            ring[0], ring[1], ring[-1] = ring[size], ring[size + 1], ring[2]
            for i in range(size):
                slope = (ring[i + 3] - ring[i]) * ring[i + 1] - ring[i + 2] + forcing[i]
                states[step + 1, i] = states[step, i] + length * slope
    return states


def weather(size: int) -> Problem:
    """The first state of Lorenz's 1996 model, from noisy observations over two time units."""
    rng, forcing = np.random.default_rng(0), np.full(size, 8.0)
    truth = _lorenz96(rng.uniform(0, 4, size), forcing, 400)[-1]
    seen = _lorenz96(truth, forcing, 80)[::8] + rng.standard_normal((11, size))
    return pointwise(lambda x: np.square(_lorenz96(x, forcing, 80)[::8] - seen).sum(), size, -10, 14)


@njit(cache=True)
def _convection_cost(heating: Floats) -> float:
    x, y, z, cost = -5.0, -7.0, 20.0, 0.0
    for push in heating:
        for _ in range(25):
            x, y, z = x + 0.1 * (y - x), y + 0.01 * (x * (28 - z) - y + push), z + 0.01 * (x * y - 8 / 3 * z)
            cost += (x - 8.485) ** 2 + 0.05 * push**2
    return cost / (25 * heating.size)


def convection(steps: int) -> Problem:
    """Holding Lorenz's 1963 system on one wing, by a schedule of pushes."""
    return pointwise(_convection_cost, steps, -8, 12)


@njit(cache=True)
def _lattice_misfit(rates: Floats, wanted: Floats) -> float:
    size = rates.size
    state, grown, mean = np.linspace(0.2, 0.8, size), np.empty(size + 2), np.zeros(size)
    for _ in range(100):
        for i in range(size):
            grown[i + 1] = rates[i] * state[i] * (1 - state[i])
        grown[0], grown[-1] = grown[size], grown[1]
        for i in range(size):
            state[i] = 0.9 * grown[i + 1] + 0.05 * (grown[i] + grown[i + 2])
            mean[i] += state[i] * state[i] / 100
    return np.sum((mean - wanted) ** 2)


def populations(size: int) -> Problem:
    """The growth rates of Kaneko's ring of logistic maps, from each site's mean square over time."""
    return pointwise(_lattice_misfit, size, 2.0, 4.0, np.random.default_rng(0).uniform(0.3, 0.48, size))


@njit(cache=True)
def _pendulum_cost(torques: Floats) -> float:
    angle, speed, cost, time = 0.3, 0.0, 0.0, 0.0
    for torque in torques:
        drive = 1.2 * np.cos(2 / 3 * time)
        for _ in range(6):
            speed += 0.15 * (drive + torque - 0.5 * speed - np.sin(angle))
            angle += 0.15 * speed
        time += 0.9
        cost += (speed - 0.7) ** 2 + torque**2
    return cost / torques.size


def pendulum(steps: int) -> Problem:
    """Making a driven, damped pendulum turn steadily, by a schedule of small torques."""
    return pointwise(_pendulum_cost, steps, -0.4, 0.3)


@njit(cache=True)
def _mean_miss(heights: Floats) -> float:
    total, last = 0.0, heights.size - 1
    for ball in range(12):
        x, y, across, up = 1.3 + 0.9 * last * ball / 12, 3.0, 1.0, 0.0
        for _ in range(200):
            up -= 0.5
            x, y = x + 0.05 * across, y + 0.05 * up
            if not 0 < x < last:
                x, across = min(max(x, 1e-9), last - 1e-9), -across
            cell = int(x)
            slope = heights[cell + 1] - heights[cell]
            ground = heights[cell] + slope * (x - cell)
            if y < ground:
                into = min(0.0, (up - slope * across) / (1 + slope * slope))
                y, across, up = ground, across + 1.85 * into * slope, up - 1.85 * into
        total += abs(x - 0.6 * last)
    return total / 12


def bouncing_balls(size: int) -> Problem:
    """The shape of a floor on which twelve dropped balls should end at one place."""
    return pointwise(_mean_miss, size, 0, 1.5)
