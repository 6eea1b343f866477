"""The search box."""

from typing import Any, NamedTuple

import numpy as np

from lsgo.kernels.compiled import Floats, Ints


class Box(NamedTuple):
    """Finite bounds. A variable whose bounds are equal is fixed."""

    lower: Floats
    upper: Floats

    @property
    def width(self) -> Floats:
        return self.upper - self.lower

    @property
    def centre(self) -> Floats:
        return self.lower + self.width / 2

    @property
    def free(self) -> Ints:
        return np.flatnonzero(self.upper > self.lower)

    def take(self, indices: Ints) -> "Box":
        return Box(self.lower[indices], self.upper[indices])

    def clip(self, points: Floats) -> Floats:
        """The nearest points inside the box. NaN goes to the lower bound."""
        return np.fmin(np.fmax(points, self.lower), self.upper)

    def at(self, fractions: Floats) -> Floats:
        """The points at these fractions of each range."""
        return self.clip(self.lower + fractions * self.width)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return self.at(rng.random((count, self.lower.size)))

    def near_centre(self, rng: np.random.Generator) -> Floats:
        """A generic point: the exact centre is a symmetry point of many functions."""
        return self.at(rng.uniform(0.45, 0.55, self.lower.size))

    def inward(self, point: Floats) -> Floats:
        """For each variable, the sign of a move toward the centre."""
        return np.where(point > self.centre, -1.0, 1.0)


def as_box(bounds: Any) -> Box:
    """Read (lower, upper) pairs or a `scipy.optimize.Bounds`."""
    cure = "pass one (lower, upper) pair of numbers per variable, such as [(-5, 5)] * 1000"
    if isinstance(bounds, Box):
        bounds = np.column_stack(bounds)
    elif hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    try:
        pairs = np.array(list(bounds), dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"bounds is not a table of numbers: {cure}") from None
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise ValueError(f"bounds has shape {pairs.shape}, not (n, 2): {cure}")
    box = Box(pairs[:, 0].copy(), pairs[:, 1].copy())
    with np.errstate(all="ignore"):
        faults = {
            "is not finite: give every variable finite limits": ~np.isfinite(pairs).all(axis=1),
            "is reversed: put the lower bound first": box.lower > box.upper,
            "is wider than a float can hold: narrow it": ~np.isfinite(box.width),
        }
    for fault, where in faults.items():
        if where.any():
            first = int(np.argmax(where))
            raise ValueError(f"bounds[{first}] = {tuple(pairs[first].tolist())} {fault}")
    return box


def as_start(x0: Any, box: Box) -> Floats | None:
    if x0 is None:
        return None
    try:
        point = np.array(x0, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError("x0 is not an array of numbers: pass one number per variable") from None
    if point.shape != box.lower.shape:
        raise ValueError(f"x0 has shape {point.shape}: pass {box.lower.size} numbers, as many as bounds")
    outside = np.flatnonzero(point != box.clip(point))
    if outside.size:
        first = outside[0]
        raise ValueError(
            f"x0[{first}] = {point[first]} is outside its bounds ({box.lower[first]}, {box.upper[first]}): "
            "move it inside, or widen bounds"
        )
    return point
