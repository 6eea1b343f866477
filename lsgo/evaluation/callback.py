"""The user's callback, in any of the forms that `differential_evolution` takes."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from lsgo.problem.checks import accepts

_NAMES_OF_A_POINT = {"x", "xk", "x_k", "p", "params", "point", "theta", "beta"}

Listener = Callable[[OptimizeResult, float], Any]
"""Gets the intermediate result, and the share of the budget that is spent."""


def as_listener(callback: Any) -> Listener:
    if not callable(callback):
        raise TypeError(f"callback must be a function of the intermediate result, or None, not {callback!r}")
    names = _parameters(callback)
    if "convergence" in names[1:2] and accepts(callback, 0, convergence=0):
        return lambda result, spent: callback(_as_point(result), convergence=spent)
    if accepts(callback, 0) and names and names[0] in _NAMES_OF_A_POINT:
        return lambda result, spent: callback(_as_point(result))
    if accepts(callback, 0):
        return lambda result, spent: callback(result)
    if accepts(callback, intermediate_result=0):
        return lambda result, spent: callback(intermediate_result=result)
    if accepts(callback, 0, 0):
        return lambda result, spent: callback(result.x, spent)
    if accepts(callback, 0, convergence=0):
        return lambda result, spent: callback(result.x, convergence=spent)
    raise TypeError("callback must take (intermediate_result) or (x, convergence)")


class _PointWithFields(np.ndarray):
    """The point, as SciPy hands it over, which also answers for the fields of the intermediate result."""

    result: OptimizeResult

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "result"), name)

    def __getitem__(self, key: Any) -> Any:
        return self.result[key] if isinstance(key, str) else self.view(np.ndarray)[key]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array


def _as_point(result: OptimizeResult) -> _PointWithFields:
    point = result.x.view(_PointWithFields)
    point.result = result
    return point


def _parameters(callback: Callable[..., Any]) -> list[str]:
    try:
        return list(inspect.signature(callback).parameters)
    except ValueError:
        return []


def asks_to_stop(listener: Listener, result: OptimizeResult, spent: float) -> bool:
    try:
        answer = listener(result, spent)
    except StopIteration:
        return True
    return isinstance(answer, bool | np.bool_) and bool(answer)
