"""Fit ψ to sets of four values whose weighted sum should vanish under it. Nothing is evaluated here."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import least_squares

from lsgo.grouping.outer.transforms import IDENTITY, BoxCox, Series, Transform, growth
from lsgo.kernels.compiled import EPS, Floats
from lsgo.numerics.noise import Noise

FOUR_POINT = np.array([1.0, -1.0, -1.0, 1.0])
"""For f with neither of two independent sets moved, with one, with the other, and with both."""

EXACT = 2.0
"""The misfit, in tolerances, up to which ψ explains the values: the noise was measured at other points."""

_SIMPLE = 10  # the largest power, and denominator, that someone would write
_FARTHEST = 1e3  # origin, in spreads of the values. Further off, the exponential does as well
_ITERATIONS = 12
_ORIGINS = 24  # tried on each side of the values, before the best is refined
_LARGEST_EXPONENT = 300.0
_DEGREES = (3, 5, 7, 10, 13, 16, 20, 24, 28)


class Quadruples(NamedTuple):
    values: Floats  # shape (k, 4)
    noise: Noise
    weights: Floats = FOUR_POINT

    def tolerances(self, psi: Transform) -> Floats:
        """What the noise in each value, and the arithmetic of ψ, can do to ψ of it."""
        errors = self.noise.tolerance(self.values) + 2 * EPS * np.abs(self.values - psi.origin)
        return psi.slope(self.values) * errors + 2 * EPS * np.abs(psi(self.values))

    def misfit(self, psi: Transform) -> float:
        """The largest weighted sum, in units of its tolerance."""
        with np.errstate(all="ignore"):
            sums = np.abs(psi(self.values) @ self.weights)
            ratios = np.where(sums == 0, 0.0, sums / (self.tolerances(psi) @ np.abs(self.weights)))
        return float(np.nan_to_num(ratios, nan=math.inf).max())


def fit_box_cox(data: Quadruples) -> BoxCox:
    """The simplest shifted power that is exact, or else the closest one.

    An origin of exactly 0 and a power such as 1/2 come first, since they hold far beyond the data.
    """
    closest = None
    least = math.inf
    with np.errstate(all="ignore"):
        for psi, residuals in _candidates(data):
            if np.abs(residuals).max() <= EXACT and data.misfit(psi) <= EXACT:
                return psi
            if closest is None or _size(residuals) < least:
                closest = psi
                least = _size(residuals)
    assert closest is not None
    return closest


def fit_series(data: Quadruples) -> Series | None:
    """The shortest series that is exact, or else the closest. None if none of them is increasing.

    A series converges slowly near a singular point, so it is tried on several scales.
    """
    box_cox = fit_box_cox(data)
    scales = [box_cox, IDENTITY]
    if data.values.min() > 0:
        scales.append(BoxCox(0.0, 0.0, float(np.median(data.values))))
    if 0 < data.values.max() < 1:  # as a probability does, it may saturate at 1
        scales.append(BoxCox(0.0, 1.0, -1.0))
    if box_cox.power < math.inf:
        edge = float(data.values.min() if box_cox.unit > 0 else data.values.max())
        scales += [BoxCox(0.0, edge + k * (box_cox.origin - edge), box_cox.unit) for k in (1, 2, 4)]
    found = (series for inner in scales for series in _series_in(inner, data) if series.is_increasing)
    return min(found, key=lambda each: (max(data.misfit(each), EXACT), each.coefficients.size), default=None)


def _series_in(inner: BoxCox, data: Quadruples) -> Iterator[Series]:
    """By least squares, for rising degrees. The linear term is held at 1, since ψ = 0 would fit too."""
    with np.errstate(all="ignore"):
        seen = inner(data.values)
        centre = float(seen.max() + seen.min()) / 2
        radius = float(seen.max() - seen.min()) / 2
        scale = radius / (data.tolerances(inner) @ np.abs(data.weights))
    if not (radius > 0 and np.isfinite(scale).all()):
        return
    for degree in _DEGREES:
        if 2 * degree > len(seen):  # so many coefficients could fit anything
            break
        basis = chebyshev.chebvander((seen - centre) / radius, degree)
        sums = scale[:, None] * np.einsum("kjd,j->kd", basis, data.weights)
        higher = np.linalg.lstsq(sums[:, 2:], -sums[:, 1], rcond=None)[0]
        series = Series(inner, centre, radius, np.concatenate([[0.0, 1.0], higher]))
        yield series
        if data.misfit(series) <= EXACT:
            return


class _Logarithms:
    """The values on the scale z on which a shifted power is exp(rate · z), each row from its first value."""

    def __init__(self, data: Quadruples, origin: float | None) -> None:
        """With no origin, z is the value itself."""
        values = data.values
        first = values[:, :1]
        tolerances = data.noise.tolerance(values)
        self._weights = data.weights
        self._origin = origin
        self._middle = float(np.median(values))
        if origin is None:
            self._z = values - first
            self._tolerances = tolerances
        else:
            change = (values - first) / (first - origin)
            self._z = np.where(change > -0.5, np.log1p(change), np.log((values - origin) / (first - origin)))
            self._tolerances = tolerances / np.abs(values - origin) + EPS * np.abs(self._z)

    def residuals(self, rate: float) -> Floats:
        return np.nan_to_num(self._sums(rate) / self._scales(rate), nan=1 / EPS**2)

    def best_rate(self) -> float:
        """By Gauss-Newton steps from 0."""
        rate = 0.0
        longest = float(np.abs(self._z).max())
        for _ in range(_ITERATIONS if longest > 0 else 0):
            step = 1e-4 / longest
            scales = self._scales(rate)
            slopes = (self._sums(rate + step) - self._sums(rate - step)) / (2 * step * scales)
            change = -float(slopes @ (self._sums(rate) / scales) / (slopes @ slopes))
            if not abs(rate + change) * longest < _LARGEST_EXPONENT:
                break
            rate += change
            if abs(change) <= 4 * EPS * abs(rate) or np.abs(change * slopes).max() < 1e-3:
                break
        return rate

    def transform(self, rate: float) -> BoxCox:
        if self._origin is None:
            # A concave exponential is the mirror image of a convex one.
            psi = BoxCox(math.inf, self._middle, 1 / rate) if rate else BoxCox(1.0, 0.0, 1.0)
        else:
            psi = BoxCox(rate, self._origin, self._middle - self._origin)
        return psi.precise_near(self._middle)

    def _sums(self, rate: float) -> Floats:
        return growth(rate, self._z) @ self._weights

    def _scales(self, rate: float) -> Floats:
        return (np.exp(rate * self._z) * self._tolerances) @ np.abs(self._weights)


def _candidates(data: Quadruples) -> Iterator[tuple[BoxCox, Floats]]:
    """Each with its residuals, from the simplest."""
    unshifted = _with_origin(data, 0.0) if data.values.min() > 0 or data.values.max() < 0 else []
    yield from unshifted[:-1]
    yield from _with_origin(data, None)
    yield from unshifted[-1:]
    yield from _with_origin(data, _best_origin(data))


def _with_origin(data: Quadruples, origin: float | None) -> list[tuple[BoxCox, Floats]]:
    """The best power, after the simple fraction that is nearest to it."""
    logarithms = _Logarithms(data, origin)
    rates = [logarithms.best_rate()]
    if origin is not None and abs(rates[0]) <= _SIMPLE:
        rates.insert(0, float(Fraction(rates[0]).limit_denominator(_SIMPLE)))
    return [(logarithms.transform(rate), logarithms.residuals(rate)) for rate in rates]


def _best_origin(data: Quadruples) -> float:
    """Searched by the logarithm of its distance from the values, below them and above."""
    lowest = float(data.values.min())
    highest = float(data.values.max())
    spans = np.ptp(data.values, axis=1)
    nearest = max(1e-3 * spans[spans > 0].min(), 4 * EPS * min(abs(lowest), abs(highest)))
    logs = np.linspace(math.log(nearest), math.log(_FARTHEST * (highest - lowest)), _ORIGINS)

    def origin_at(log: float, side: int) -> float:
        edge = lowest if side < 0 else highest
        return edge + side * max(math.exp(min(max(log, logs[0] - 20), logs[-1])), 4 * EPS * abs(edge))

    def residuals(log: Floats, side: int) -> Floats:
        logarithms = _Logarithms(data, origin_at(log[0], side))
        return logarithms.residuals(logarithms.best_rate())

    trials = [(log, side) for side in (-1, 1) for log in logs[:, None]]
    start, side = min(trials, key=lambda trial: _size(residuals(*trial)))
    # The unknown is measured from 1, because the differences of `least_squares` are relative to it.
    found = least_squares(
        lambda shift: residuals(start + shift - 1, side),
        np.ones(1),
        method="lm",
        diff_step=1e-6,
        xtol=1e-15,
        max_nfev=60,
    )
    return origin_at(float(start[0] + found.x[0] - 1), side)


def _size(residuals: Floats) -> float:
    return float(residuals @ residuals)
