"""lsgo as a method of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from lsgo.api.minimize import minimize
from lsgo.kernels.compiled import Floats

_SYNONYMS = {"disp": "progress", "maxfun": "maxfev"}


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Pass this as `method=`. SciPy's `options` are the keywords of `minimize`, and `disp` is `progress`.

    Other options are ignored with a warning. The result also has `status`, 0 on success, and `nit`, the
    number of times that the best value fell.
    """
    for theirs, ours in _SYNONYMS.items():
        if theirs in options:
            options.setdefault(ours, options.pop(theirs))
    known = inspect.signature(minimize).parameters
    if unused := [name for name, value in options.items() if name not in known and value is not None]:
        _warn(f"lsgo does not use {', '.join(unused)}: its options are the keywords of lsgo.minimize")
    options = {name: value for name, value in options.items() if name in known}
    bounds = _for_each_variable([(None, None)] if bounds is None else bounds, len(x0))
    options |= {"constraints": constraints} if constraints else {}
    result = minimize(
        fun, bounds, args=args, x0=_inside(x0, bounds), callback=_as_callback(callback), **options
    )
    result.update(nit=len(np.unique(result.history[:, 1])), status=int(not result.success))
    return result


def _warn(message: str, depth: int = 0) -> None:
    warnings.warn(message, OptimizeWarning, stacklevel=4 + depth)


def _for_each_variable(bounds: Any, n: int) -> Floats:
    try:
        if isinstance(bounds, Bounds):
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        pairs = [(-np.inf if low is None else low, np.inf if high is None else high) for low, high in bounds]
        return np.broadcast_to(np.array(pairs, np.float64), (n, 2))
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be one (lower, upper) pair, or {n} of them, as many as x0") from None


def _inside(x0: Any, bounds: Floats) -> Floats:
    """SciPy's own methods clip the start, and `basinhopping` relies on it."""
    lower, upper = bounds.T
    if ((x0 < lower) | (x0 > upper)).any() and (lower <= upper).all():
        _warn("x0 lies outside the bounds, and was moved onto them", depth=1)
    return np.clip(x0, lower, upper)


def _as_callback(callback: Callable[..., Any] | None) -> Callable[[OptimizeResult], Any] | None:
    """SciPy hands over the result if the parameter is named for it, and otherwise the point."""
    if callback is None:
        return None
    if set(inspect.signature(callback).parameters) == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.x)
