"""Increasing functions to wrap a benchmark in. They change neither its groups nor its minimiser."""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from lsgo.benchmarks import Benchmark
from lsgo.kernels.compiled import Floats
from lsgo.problem import choose

_SMALLEST = float(np.finfo(np.float64).tiny)

OUTER: dict[str, Callable[[Floats, float], Floats]] = {
    "sqrt": lambda values, typical: np.sqrt(values),
    "square": lambda values, typical: np.square(values),
    "log": lambda values, typical: np.log(np.maximum(values, _SMALLEST)),
    "log1p": lambda values, typical: np.log1p(values),
    "ratio": lambda values, typical: values / (values + typical),
    "tanh": lambda values, typical: np.tanh(values / typical),
}
"""Each takes the values, which are not negative, and a typical one: that at the centre of the box."""


class Wrapped:
    """g(f) for a benchmark f, with its bounds, optimum and ideal decomposition."""

    block_method_only_reads = True

    def __init__(self, inner: Benchmark, outer: str) -> None:
        choose("outer", outer, OUTER)
        self.inner = inner
        self.outer = outer
        self.bounds = inner.bounds
        self.optimum = inner.optimum
        self.decomposition = inner.decomposition
        self._typical = inner(inner.bounds.mean(axis=1)) or 1.0

    def __call__(self, x: ArrayLike) -> float:
        return float(self.g(self.inner(x)))

    def evaluate_block(self, context: ArrayLike, indices: ArrayLike, block: ArrayLike) -> Floats:
        return self.g(self.inner.evaluate_block(context, indices, block))

    def g(self, values: Floats | float) -> Floats:
        return OUTER[self.outer](np.maximum(values, 0.0), self._typical)


def wrapped_name(function: str, outer: str | None) -> str:
    return f"{outer}({function})" if outer else function


def split_name(name: str) -> tuple[str, str | None]:
    """The function and the outer function in a name such as "sqrt(f12)"."""
    match = re.fullmatch(rf"({'|'.join(OUTER)})\((.+)\)", name)
    return (match[2], match[1]) if match else (name, None)
