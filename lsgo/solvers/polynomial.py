"""Polynomial least squares, and a polynomial's minimum on an interval.

Coefficients come lowest power first, in the variable u = (x − centre)/radius, which spans [−1, 1] over
the samples. That keeps the fit well conditioned whatever the size and place of the range.
"""

import math

import numpy as np

from lsgo.kernels.compiled import Floats, inner_kernel, kernel, sum_kernel


@sum_kernel
def _remove_component(unit: Floats, vector: Floats) -> float:
    length = 0.0
    for i in range(unit.size):
        length += unit[i] * vector[i]
    for i in range(unit.size):
        vector[i] -= length * unit[i]
    return length


@kernel
def fit_polynomial(x: Floats, y: Floats, degree: int) -> tuple[Floats, float, float]:
    """The coefficients, centre and radius of the fit, by modified Gram–Schmidt.

    Samples that are not finite are left out. With too few left, the coefficients are NaN.
    """
    low = np.inf
    high = -np.inf
    offset = 0.0
    count = 0
    for i in range(x.size):
        if math.isfinite(y[i]):
            low = min(low, x[i])
            high = max(high, x[i])
            offset = y[i]
            count = count + 1
    radius = (high - low) / 2
    centre = low + radius
    terms = degree + 1
    columns = np.empty((terms + 1, x.size))
    triangle = np.empty((terms, terms + 1))
    for i in range(x.size):
        power = 1.0 if math.isfinite(y[i]) else 0.0
        columns[terms, i] = y[i] - offset if power else 0.0
        for k in range(terms):
            columns[k, i] = power
            power *= (x[i] - centre) / radius
    for k in range(terms):
        squares = 0.0
        for i in range(x.size):
            squares += columns[k, i] * columns[k, i]
        triangle[k, k] = math.sqrt(squares) if count > degree else np.nan
        for i in range(x.size):
            columns[k, i] /= triangle[k, k]
        for later in range(k + 1, terms + 1):
            triangle[k, later] = _remove_component(columns[k], columns[later])
    coefficients = np.empty(terms)
    for k in range(degree, -1, -1):
        rest = triangle[k, terms]
        for later in range(k + 1, terms):
            rest -= triangle[k, later] * coefficients[later]
        coefficients[k] = rest / triangle[k, k]
    coefficients[0] += offset
    return coefficients, centre, radius


@inner_kernel
def _derivative_at(coefficients: Floats, order: int, u: float) -> float:
    total = 0.0
    for power in range(coefficients.size - 1, order - 1, -1):
        factor = 1
        for step in range(order):
            factor *= power - step
        total = total * u + factor * coefficients[power]
    return total


@kernel
def polynomial_minimum(coefficients: Floats, low: float, high: float) -> tuple[float, float]:
    """The place and value of the minimum on [low, high].

    Each derivative is monotone between the roots of the next, so bisection finds all of its roots.
    """
    knots = np.empty(coefficients.size + 2)
    count = 0
    for order in range(coefficients.size - 2, 0, -1):
        knots[count] = high
        start = low
        found = 0
        for k in range(count + 1):
            left = start
            right = knots[k]
            start = knots[k]
            negative = _derivative_at(coefficients, order, left) < 0
            if negative != (_derivative_at(coefficients, order, right) < 0):
                for _ in range(52):
                    middle = (left + right) / 2
                    if (_derivative_at(coefficients, order, middle) < 0) == negative:
                        left = middle
                    else:
                        right = middle
                knots[found] = left
                found = found + 1
        count = found
    knots[count] = low
    knots[count + 1] = high
    best = low
    lowest = np.inf
    for k in range(count + 2):
        value = _derivative_at(coefficients, 0, knots[k])
        if value < lowest:
            best = knots[k]
            lowest = value
    return best, lowest
