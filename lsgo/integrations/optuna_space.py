"""Optuna's numeric parameters as lsgo's variables. One with a step is the whole number of its steps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

from lsgo.kernels.compiled import Floats


def is_numeric(distribution: BaseDistribution) -> bool:
    return isinstance(distribution, FloatDistribution | IntDistribution) and not distribution.single()


class Space:
    """`bounds`, `integer` and `log` are as `Optimizer` takes them."""

    def __init__(self, distributions: Mapping[str, Any]) -> None:
        self.distributions = dict(distributions)
        listed = list(distributions.values())
        self._low = np.array([each.low for each in listed], float)
        self._high = np.array([each.high for each in listed], float)
        self.integer = np.array([each.step is not None for each in listed])
        self.log = np.array([each.log for each in listed])
        self._origin = np.where(self.integer & ~self.log, self._low, 0.0)
        self._step = np.array([each.step or 1 for each in listed], float)
        self.bounds = np.column_stack([self._in_steps(self._low), self._in_steps(self._high)])

    def holds(self, distributions: Mapping[str, BaseDistribution]) -> bool:
        """Whether a trial with these distributions has a point here."""
        return all(distributions.get(name) == each for name, each in self.distributions.items())

    def point(self, params: Mapping[str, Any]) -> Floats:
        return self._in_steps(np.array([params[name] for name in self.distributions], float))

    def params(self, point: Floats) -> dict[str, Any]:
        values = np.clip(self._origin + self._step * point, self._low, self._high).tolist()
        return {
            name: round(value) if isinstance(each, IntDistribution) else value
            for (name, each), value in zip(self.distributions.items(), values, strict=True)
        }

    def near(self, point: Floats | None, spread: float, rng: np.random.Generator) -> Floats:
        """A random point around this one, or else around the centre. `spread` is a share of each range."""
        lower, upper = ends = self._scaled(self.bounds.T)
        centre = ends.mean(axis=0) if point is None else self._scaled(point)
        moved = centre + spread * (upper - lower) * rng.standard_normal(centre.size)
        moved[self.log] = np.exp(moved[self.log])
        return np.clip(np.where(self.integer, np.rint(moved), moved), *self.bounds.T)

    def _in_steps(self, values: Floats) -> Floats:
        steps = (values - self._origin) / self._step
        return np.where(self.integer, np.rint(steps), steps)

    def _scaled(self, points: Floats) -> Floats:
        return np.log(points, out=points.copy(), where=self.log)
