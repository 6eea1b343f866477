"""Bounded problems from outside this field, each of at least 160 variables."""

import functools
import tempfile
from collections.abc import Callable
from contextlib import chdir
from typing import Any

import numpy as np
from numba import njit

from lsgo.kernels.compiled import Floats
from lsgo.study import Problem

SIDE = 16
COCO_SIZE = 160


@njit
def _membrane(x: Floats, side: int, load: float) -> float:
    u, energy = x.reshape(side, side), 0.0
    for i in range(1, side - 1):
        for j in range(1, side - 1):
            for neighbour in (u[i + 1, j], u[i - 1, j], u[i, j + 1], u[i, j - 1]):
                energy += (neighbour - u[i, j]) ** 2 / 4
            energy -= load * u[i, j] / (side - 1) ** 2
    return energy


def membrane(name: str, side: int = SIDE) -> Problem:
    """The CUTEst obstacle (Dembo and Tulowitzki) and torsion (Moré and Toraldo) models on a square grid."""
    a, b = np.meshgrid(*[np.linspace(0, 1, side)] * 2, indexing="ij")
    if name == "OBSTCLAE":
        lower, upper, load = np.sin(3.2 * b) * np.sin(3.3 * a), np.full(a.shape, 2000.0), 1.0
    elif name == "OBSTCLBL":
        wave = np.sin(9.2 * b) * np.sin(9.3 * a)
        lower, upper, load = wave**3, wave**2 + 0.02, 1.0
    else:
        upper = np.minimum.reduce([a, b, 1 - a, 1 - b])
        lower, load = -upper, {"TORSION1": 5.0, "TORSION3": 10.0}[name]
    inside = np.pad(np.ones((side - 2, side - 2)), 1)
    bounds = np.column_stack([(lower * inside).ravel(), (upper * inside).ravel()])
    return Problem(name, functools.partial(_membrane, side=side, load=load), bounds)


def lennard_jones(atoms: int = 56) -> Problem:
    import pygmo

    cluster = pygmo.problem(pygmo.lennard_jones(atoms))
    return Problem("Lennard-Jones", lambda x: cluster.fitness(x)[0], np.column_stack(cluster.get_bounds()))


@njit(fastmath={"reassoc"}, error_model="numpy")
def _lost_power(x: Floats) -> float:
    """The share of power that 80 turbines lose to wakes, over six winds, and a charge for standing too close.

    Lengths are in rotor diameters. The wake is Jensen's, with a soft edge.
    """
    east, north, power, crowding = x[::2].copy(), x[1::2].copy(), 0.0, 0.0
    for wind in range(6):
        cosine, sine = np.cos(wind * np.pi / 3 + 0.2), np.sin(wind * np.pi / 3 + 0.2)
        for i in range(east.size):
            squares = 0.0
            for j in range(east.size):
                along = (east[i] - east[j]) * cosine + (north[i] - north[j]) * sine
                across = (north[i] - north[j]) * cosine - (east[i] - east[j]) * sine
                area = np.square(0.5 + 0.075 * along)
                squares += (along > 0) * np.square(0.15 * area / (area * area + np.square(across * across)))
                crowding += (i != j) * np.square(max(0.0, 1 - (along * along + across * across) / 4))
            share = 1 - min(np.sqrt(squares), 1.0)
            power += share * share * share
    return 1 - (power - crowding) / (6 * east.size)


@njit
def _oscillator_cost(controls: Floats) -> float:
    """Steering a Van der Pol oscillator to rest in ten time units, by the midpoint rule."""
    position, speed, cost, step = 1.0, 0.0, 0.0, 10 / controls.size
    for force in controls:
        half_position = position + step / 2 * speed
        half_speed = speed + step / 2 * ((1 - position**2) * speed - position + force)
        position += step * half_speed
        speed += step * ((1 - half_position**2) * half_speed - half_position + force)
        cost += step * (half_position**2 + half_speed**2 + force**2)
    return cost


def dispatch(units: int = 160) -> Problem:
    """Economic dispatch with valve-point loading, on a generated fleet. A mismatch with demand is charged."""
    rng = np.random.default_rng(0)
    least = rng.uniform(10, 250, units)
    most = least + rng.uniform(70, 320, units)
    linear, quadratic = rng.uniform(5, 13, units), 10 ** rng.uniform(-3.5, -1.8, units)
    ripple, frequency = rng.uniform(80, 300, units), rng.uniform(0.035, 0.098, units)
    demand = np.sum(least + 0.7 * (most - least))

    @njit
    def cost(power: Floats) -> float:
        fuel = linear * power + quadratic * power**2 + np.abs(ripple * np.sin(frequency * (power - least)))
        return fuel.sum() + 0.1 * (power.sum() - demand) ** 2

    return Problem("dispatch", cost, np.column_stack([least, most]))


@functools.cache
def _coco_error(k: int) -> Callable[[Floats], float]:
    import cocoex

    suite = cocoex.Suite("bbob-largescale", "instances: 1", f"dimensions: {COCO_SIZE}")
    function: Any = suite.get_problem_by_function_dimension_instance(k, COCO_SIZE, 1)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        function._best_parameter("print")  # COCO offers the optimum only as a file
        least = function(np.loadtxt("._bbob_problem_best_parameter.txt"))
    return lambda x, keep_alive=suite: function(x) - least


def coco(k: int) -> Problem:
    return Problem(f"COCO f{k}", lambda x: _coco_error(k)(x), [(-5, 5)] * COCO_SIZE)


def outside_problems() -> list[Problem]:
    return [
        *map(membrane, ("OBSTCLBL", "OBSTCLAE", "TORSION1", "TORSION3")),
        lennard_jones(),
        Problem("wind farm", _lost_power, [(0, 40)] * 160),
        Problem("optimal control", _oscillator_cost, [(-0.75, 1.0)] * 200),
        dispatch(),
        *map(coco, range(1, 25)),
    ]
