"""The increasing functions ψ that undo an outer function. Each is defined for every value, and keeps inf."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from lsgo.kernels.compiled import Floats

_LOWEST_EXPONENT = -600.0  # of e, with room for a solver's arithmetic before overflow
_NEARLY_LOG = 0.05  # below this power, u^p / p is mostly its constant part
_DIGITS_LOST = 1e3  # the growth of round-off at which ψ is given another zero
_OVERHANG = 1.1  # a series is trusted this far out, where its data end at 1


@dataclass(frozen=True)
class BoxCox:
    """A shifted power (Box and Cox, 1964), with its two limits, the logarithm and the exponential.

    With u = (f − origin) / unit, ψ is ±u^power / power, or ±log u for a power of 0, or exp(u) for a power of
    inf. A negative `unit` puts the origin above the values, as for a curve that saturates.

    Attributes:
        zero: if given, a constant is taken from ψ so that it vanishes at this value, with no loss of digits.
    """

    power: float
    origin: float
    unit: float
    zero: float | None = None

    def __call__(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            seen = self._exponential(values) if self.power == math.inf else self._power(values)
        return np.where(values < math.inf, np.copysign(1.0, self.unit) * seen, math.inf)

    def slope(self, values: Floats) -> Floats:
        u = (values - self.origin) / self.unit
        with np.errstate(all="ignore"):
            return (np.exp(u) if self.power == math.inf else np.abs(u) ** (self.power - 1)) / abs(self.unit)

    def covers(self, value: float) -> bool:
        """Whether the value is on the near side of the origin. Beyond it ψ only goes on rising."""
        return self.power == math.inf or (value - self.origin) / self.unit > 0

    def precise_near(self, value: float) -> "BoxCox":
        """The same function but for a constant, which changes only if it would swamp the value's digits."""
        at = np.array([value])
        natural = dataclasses.replace(self, zero=None)
        zeros = [zero for zero in (0.0, value - abs(value)) if self.covers(zero)]
        choices = [self, natural, *(dataclasses.replace(self, zero=zero) for zero in zeros)]
        sizes = [abs(choice(at)[0]) for choice in choices]
        is_precise = sizes[0] <= _DIGITS_LOST * self.slope(at)[0] * abs(value)
        return self if is_precise or sizes[0] <= _DIGITS_LOST * min(sizes) else choices[np.argmin(sizes)]

    def _exponential(self, values: Floats) -> Floats:
        if self.zero is None:
            return np.exp((values - self.origin) / self.unit)
        return np.exp((self.zero - self.origin) / self.unit) * np.expm1((values - self.zero) / self.unit)

    def _power(self, values: Floats) -> Floats:
        power = self.power
        u = (values - self.origin) / self.unit
        if self.zero is None and power >= _NEARLY_LOG:
            return np.copysign(np.abs(u) ** power, u) / power
        least = math.exp(_LOWEST_EXPONENT / max(1.0, abs(power)))
        inside = np.maximum(u, least)
        if self.zero is not None:
            u_zero = np.float64(self.zero - self.origin) / self.unit
            change = (values - self.zero) / (self.zero - self.origin)
            logs = np.where(change > -0.5, np.log1p(change), np.log(inside / u_zero))
            seen = u_zero**power * growth(power, logs)
        else:
            seen = inside**power / power if power <= -_NEARLY_LOG else growth(power, np.log(inside))
        return np.where(u < least, seen - np.abs(seen) * (least - u), seen)


def growth(rate: float, logs: Floats) -> Floats:
    """(exp(rate · logs) − 1) / rate, also at a rate of 0."""
    return np.expm1(rate * logs) / rate if rate else logs


@dataclass(frozen=True, eq=False)
class Series:
    """A Chebyshev series in (inner(f) − centre) / radius, continued by its tangents."""

    inner: BoxCox
    centre: float
    radius: float
    coefficients: Floats

    def __call__(self, values: Floats) -> Floats:
        place, inside = self._places(values)
        tangent = chebyshev.chebval(inside, chebyshev.chebder(self.coefficients))
        return chebyshev.chebval(inside, self.coefficients) + tangent * (place - inside)

    def slope(self, values: Floats) -> Floats:
        tangent = chebyshev.chebval(self._places(values)[1], chebyshev.chebder(self.coefficients))
        return tangent * self.inner.slope(values) / self.radius

    def covers(self, value: float) -> bool:
        """Whether the value is among the data, or nearly."""
        return bool(abs(self._places(np.array([value]))[0][0]) <= _OVERHANG)

    def precise_near(self, value: float) -> "Series | None":
        """Itself, or None if its round-off would swamp the value's digits."""
        round_off = np.abs(self.coefficients).sum()
        return self if round_off <= _DIGITS_LOST * self.slope(np.array([value]))[0] * abs(value) else None

    @property
    def origin(self) -> float:
        return self.inner.origin

    @property
    def is_increasing(self) -> bool:
        places = np.linspace(-_OVERHANG, _OVERHANG, 20 * self.coefficients.size)
        return bool((chebyshev.chebval(places, chebyshev.chebder(self.coefficients)) > 0).all())

    def _places(self, values: Floats) -> tuple[Floats, Floats]:
        place = (self.inner(values) - self.centre) / self.radius
        return place, np.clip(place, -_OVERHANG, _OVERHANG)


Transform = BoxCox | Series
IDENTITY = BoxCox(power=1.0, origin=0.0, unit=1.0)
