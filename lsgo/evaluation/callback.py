"""The user's callback, in any of the forms that `differential_evolution` takes."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

Listener = Callable[[OptimizeResult, float], Any]
"""Gets the intermediate result, and the share of the budget that is spent."""


def as_listener(callback: Any) -> Listener:
    if not callable(callback):
        raise TypeError(f"callback must be a function of the intermediate result, or None, not {callback!r}")
    if _takes(callback, 0):
        return lambda result, spent: callback(result)
    if _takes(callback, intermediate_result=0):
        return lambda result, spent: callback(intermediate_result=result)
    if _takes(callback, 0, 0):
        return lambda result, spent: callback(result.x, spent)
    if _takes(callback, 0, convergence=0):
        return lambda result, spent: callback(result.x, convergence=spent)
    raise TypeError("callback must take (intermediate_result) or (x, convergence)")


def _takes(callback: Callable[..., Any], *arguments: Any, **keywords: Any) -> bool:
    try:
        inspect.signature(callback, follow_wrapped=False).bind(*arguments, **keywords)
    except ValueError:  # some built-in functions have no signature
        return True
    except TypeError:
        return False
    return True


def asks_to_stop(listener: Listener, result: OptimizeResult, spent: float) -> bool:
    try:
        answer = listener(result, spent)
    except StopIteration:
        return True
    return isinstance(answer, bool | np.bool_) and bool(answer)
