"""lsgo as a method of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from lsgo.pipeline import minimize

_DERIVATIVES = ("jac", "hess", "hessp")


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Pass this as `method=`. SciPy's `options` are the keywords of `minimize`, and `disp` is `progress`."""
    if bounds is None:
        raise ValueError("lsgo needs bounds: pass a finite (lower, upper) pair for each variable")
    if constraints:
        raise ValueError("lsgo takes no constraints but bounds: add a penalty to fun instead")
    if unused := [name for name in (*_DERIVATIVES, "tol") if options.pop(name, None) is not None]:
        warnings.warn(
            f"lsgo does not use {', '.join(unused)}; options maxfev and target end a run", stacklevel=3
        )
    if "disp" in options:
        options.setdefault("progress", options.pop("disp"))
    if unknown := options.keys() - inspect.signature(minimize).parameters.keys():
        raise ValueError(
            f"options has the unknown key {min(unknown)!r}: use keywords of lsgo.minimize, such as maxfev"
        )
    if isinstance(bounds, Bounds):
        bounds = Bounds(*np.broadcast_arrays(bounds.lb, bounds.ub, x0)[:2])
    return minimize(fun, bounds, args=args, x0=x0, callback=_as_callback(callback), **options)


def _as_callback(callback: Callable[..., Any] | None) -> Callable[[OptimizeResult], Any] | None:
    """SciPy hands over the result if the parameter is named for it, and otherwise the point."""
    if callback is None:
        return None
    if set(inspect.signature(callback).parameters) == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.x)
