"""Small models of design and planning, written for this collection."""

import numpy as np
from numba import njit

from perf.quality.problem import Floats, Problem, pointwise


@njit(cache=True, fastmath={"reassoc"}, error_model="numpy")
def _lost_power(x: Floats) -> float:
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


def wind_farm(turbines: int) -> Problem:
    """The share of power lost to wakes, over six winds, and a charge for standing too close.

    Lengths are in rotor diameters. The wake is Jensen's, with a soft edge.
    """
    return pointwise(_lost_power, 2 * turbines, 0, np.sqrt(20 * turbines))


@njit(cache=True)
def _oscillator_cost(controls: Floats) -> float:
    position, speed, cost, step = 1.0, 0.0, 0.0, 10 / controls.size
    for force in controls:
        half_position = position + step / 2 * speed
        half_speed = speed + step / 2 * ((1 - position**2) * speed - position + force)
        position += step * half_speed
        speed += step * ((1 - half_position**2) * half_speed - half_position + force)
        cost += step * (half_position**2 + half_speed**2 + force**2)
    return cost


def optimal_control(steps: int) -> Problem:
    """Steering a Van der Pol oscillator to rest in ten time units, by the midpoint rule."""
    return pointwise(_oscillator_cost, steps, -0.75, 1.0)


@njit(cache=True)
def _fuel_cost(power: Floats, fleet: Floats, demand: float) -> float:
    least, linear, quadratic, ripple, frequency = fleet
    fuel = linear * power + quadratic * power**2 + np.abs(ripple * np.sin(frequency * (power - least)))
    return fuel.sum() + 0.1 * (power.sum() - demand) ** 2


def dispatch(units: int) -> Problem:
    """Economic dispatch with valve-point loading, on a generated fleet. A mismatch with demand is charged."""
    rng = np.random.default_rng(0)
    least = rng.uniform(10, 250, units)
    most = least + rng.uniform(70, 320, units)
    linear, quadratic = rng.uniform(5, 13, units), 10 ** rng.uniform(-3.5, -1.8, units)
    ripple, frequency = rng.uniform(80, 300, units), rng.uniform(0.035, 0.098, units)
    fleet = np.array([least, linear, quadratic, ripple, frequency])
    return pointwise(_fuel_cost, units, least, most, fleet, np.sum(least + 0.7 * (most - least)))


@njit(cache=True)
def _highest_sidelobe(weights: Floats, steering: Floats) -> float:
    return 20 * np.log10(np.abs(steering @ weights).max() / (weights.sum() + 1e-12) + 1e-12)


def antenna(pairs: int) -> Problem:
    """The highest sidelobe in dB of a symmetric array with uneven gaps, by the amplitudes of its elements."""
    places = 0.5 * (np.arange(pairs) + 0.5) + np.random.default_rng(0).uniform(-0.1, 0.1, pairs)
    directions = np.linspace(1.6 / pairs, 1, 4 * pairs)
    return pointwise(_highest_sidelobe, pairs, 0.01, 1, np.cos(2 * np.pi * np.outer(directions, places)))


@njit(cache=True)
def _lost_revenue(releases: Floats, inflow: Floats, price: Floats) -> float:
    levels, revenue, violation = np.full(3, 50.0), 0.0, 0.0
    for hour in range(price.size):
        arriving = inflow[hour]
        for dam in range(3):
            release = releases[3 * hour + dam]
            levels[dam] += arriving - release
            revenue += price[hour] * release * (0.5 + levels[dam] / 100 - release / 80)
            violation += max(0.0, 30 - levels[dam]) + max(0.0, levels[dam] - 70)
            arriving = release + 0.2 * inflow[hour]
    return 1e3 * (violation + np.abs(levels - 50).sum()) - revenue


def reservoirs(hours: int) -> Problem:
    """Three dams in a cascade sell power. Their levels, and those at the end, are held by exact penalties."""
    rng, time = np.random.default_rng(0), np.arange(hours)
    price = 30 + 15 * np.sin(2 * np.pi * time / 24) + rng.uniform(-5, 5, hours)
    return pointwise(_lost_revenue, 3 * hours, 0, 20, rng.uniform(3, 8, hours), price)


@njit(cache=True)
def _stock_cost(orders: Floats, demand: Floats) -> float:
    stock = cost = 0.0
    for week in range(orders.size):
        pallets = np.floor(orders[week] / 10)
        stock += 10 * pallets - demand[week]
        cost += 40 * np.ceil(pallets / 4) + max(stock, -6 * stock)
    return cost


def lot_sizes(weeks: int) -> Problem:
    """Weekly orders, filled in whole pallets and paid by the lorry, with charges for stock and backlog."""
    return pointwise(_stock_cost, weeks, 0, 100, np.random.default_rng(0).integers(5, 60, weeks) * 1.0)


def staffing(shifts: int) -> Problem:
    """Capacity for each shift against random arrivals. Unfinished work is carried over, and charged."""
    load = 10 + 6 * np.sin(np.arange(shifts) / 3)
    days = np.random.default_rng(0).gamma(16, load / 16, (20_000, shifts))

    def cost(capacity: Floats, arrivals: Floats) -> Floats:
        surplus = np.cumsum(arrivals - capacity, axis=-1)
        backlog = surplus - np.minimum(np.minimum.accumulate(surplus, axis=-1), 0)  # Lindley's recursion
        return np.mean(capacity + 2 * backlog, axis=-1)

    return pointwise(lambda x: cost(x, days).mean(), shifts, 0, 40)._replace(
        with_noise=lambda points, rng: cost(points, days[rng.integers(len(days), size=len(points))])
    )
