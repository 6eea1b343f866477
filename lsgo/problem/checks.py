"""Checks of single arguments. Each error names the argument and the cure."""

import inspect
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

_Choice = TypeVar("_Choice")


def _is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and not math.isnan(value)


def as_count(name: str, value: Any, least: int = 1) -> int:
    """A whole number, which may be written as a float such as 3e6."""
    if not (_is_real(value) and math.isfinite(value) and value == int(value) and value >= least):
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def as_real(name: str, value: Any, least: float = -math.inf) -> float:
    if not (_is_real(value) and value >= least):
        limit = f" of at least {least}" if least > -math.inf else ""
        raise ValueError(f"{name} must be a real number{limit}, not {value!r}")
    return float(value)


def as_seed(rng: Any) -> int:
    """One integer from which all of a run's random numbers follow."""
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError):
        raise ValueError(f"rng must be None, a whole number from 0 up or a Generator, not {rng!r}") from None


def choose(name: str, value: Any, known: Mapping[str, _Choice]) -> _Choice:
    if not (isinstance(value, str) and value in known):
        raise ValueError(f"unknown {name} {value!r}: choose one of {', '.join(known)}")
    return known[value]


def as_options(name: str, options: Any, stage: Callable[..., Any]) -> dict[str, Any]:
    """Check options against the optional parameters of the stage that will get them."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise TypeError(f"{name} must be a dict of parameter names and values, not {options!r}")
    parameters = inspect.signature(stage).parameters.values()
    known = [each.name for each in parameters if each.default is not each.empty]
    unknown = [key for key in options if key not in known]
    if unknown and not any(each.kind is each.VAR_KEYWORD for each in parameters):
        cure = f"choose from {', '.join(known)}" if known else "this method has none"
        raise ValueError(f"{name} has the unknown parameter {unknown[0]!r}: {cure}")
    return dict(options)


def accepts(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> bool:
    try:
        inspect.signature(function, follow_wrapped=False).bind(*arguments, **keywords)
    except ValueError:  # some built-in functions have no signature
        return True
    except TypeError:
        return False
    return True


def as_arguments(args: Any, function: Callable[..., Any]) -> tuple[Any, ...]:
    """Those after the point. An array is one argument, unless the function needs each of its entries."""
    if isinstance(args, tuple | list):
        return tuple(args)
    function = getattr(function, "py_func", function)
    is_sequence = isinstance(args, np.ndarray) and args.ndim > 0 and not accepts(function, None, args)
    return tuple(args) if is_sequence else (args,)
