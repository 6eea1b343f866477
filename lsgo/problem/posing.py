"""Reads `bounds`, `x0`, `integrality` and `log`, and refuses a contradiction by its variable's name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lsgo.kernels.compiled import Flags, Floats
from lsgo.problem import Box
from lsgo.problem.bounds import by_name, read_bounds
from lsgo.problem.variables import Variables

_Names = list[str] | None


def as_variables(
    bounds: Any, x0: Any = None, integrality: Any = None, log: Any = None, needs_box: bool = True
) -> Variables:
    """An argument that is given takes the place of a DataFrame's column."""
    named_start = by_name(x0)
    size = None if x0 is None else len(named_start) if named_start else _as_numbers(x0).size
    pairs, names, columns = read_bounds(bounds, size)
    if names is None and named_start and (bounds is None or isinstance(x0, Mapping)):
        names = list(named_start) if len(named_start) == len(pairs) else None
    integer, is_log = (
        _as_mask(name, columns.get(name) if given is None else given, names, len(pairs))
        for name, given in (("integrality", integrality), ("log", log))
    )
    box = Box(pairs[:, 0].copy(), pairs[:, 1].copy())
    x0 = columns.get("x0") if x0 is None else x0
    _check_bounds(box, names, integer, is_log, has_start=x0 is not None)
    start = None if x0 is None else _as_start(x0, box, names, integer, is_log)
    return Variables(box, start, names, is_log, integer, needs_box)


def _key(variable: int, names: _Names) -> str:
    return repr(names[variable]) if names else str(variable)


def _check_bounds(box: Box, names: _Names, integer: Flags, log: Flags, has_start: bool) -> None:
    lower, upper = box
    is_finite = np.isfinite(lower) & np.isfinite(upper)
    with np.errstate(all="ignore"):
        faults = {
            "is not finite: give numbers, or None for a missing bound": np.isnan(lower) | np.isnan(upper),
            "is reversed: put the lower bound first": lower > upper,
            "holds no finite number: widen it": (lower == np.inf) | (upper == -np.inf),
            "is wider than a float can hold: narrow it": is_finite & np.isinf(box.width),
            "is not finite: pass x0, or give every variable finite limits": ~is_finite & (not has_start),
            "reaches 0 or below, which a log scale cannot: give it bounds above 0, or take it out of log": log
            & ((upper <= 0) | ((lower <= 0) & np.isfinite(lower))),
            "holds no whole number: widen it, or take it out of integrality": integer
            & (np.ceil(np.where(log, np.maximum(lower, 1), lower)) > upper),
        }
    for fault, where in faults.items():
        if where.any():
            first = int(np.argmax(where))
            raise ValueError(f"bounds[{_key(first, names)}] = ({lower[first]}, {upper[first]}) {fault}")


def _as_numbers(x0: Any) -> Floats:
    try:
        return np.array(x0, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError("x0 is not an array of numbers: pass one number per variable") from None


def _as_start(x0: Any, box: Box, names: _Names, integer: Flags, log: Flags) -> Floats:
    if (named := by_name(x0)) is not None and names:
        _check_known("x0", list(named), names)
        if missing := [name for name in names if name not in named]:
            raise ValueError(f"x0 lacks {missing[0]!r}: pass one number per variable")
        x0 = [named[name] for name in names]
    point = _as_numbers(x0)
    if point.shape != box.lower.shape:
        raise ValueError(f"x0 has shape {point.shape}: pass {box.lower.size} numbers, as many as bounds")
    faults = {
        "is outside its bounds ({}, {}): move it inside, or widen bounds": point != box.clip(point),
        "is too large to start from, with the bounds ({}, {}): scale the variable": ~np.isfinite(
            box.upper / 2 - box.lower / 2
        )
        & (np.abs(point) > 1e290),
        "is not above 0, which a log scale needs: move it": log & (point <= 0),
    }
    for fault, where in faults.items():
        if where.any():
            first = int(np.argmax(where))
            cause = fault.format(box.lower[first], box.upper[first])
            raise ValueError(f"x0[{_key(first, names)}] = {point[first]} {cause}")
    least = np.ceil(np.where(log, np.maximum(box.lower, 1), box.lower))
    return np.where(integer, np.clip(np.rint(point), least, np.floor(box.upper)) + 0.0, point)


def _check_known(argument: str, given: list[str], names: _Names) -> None:
    known = set(names or ())
    if unknown := [name for name in given if name not in known]:
        cure = "check its spelling" if names else "name the variables, with bounds as a dict"
        raise ValueError(f"{argument} names {unknown[0]!r}, which is not in bounds: {cure}")


def _as_mask(argument: str, given: Any, names: _Names, size: int) -> Flags:
    """From one bool for all, a bool for each, or the names of the variables that are meant."""
    if given is None:
        return np.zeros(size, bool)
    named = by_name(given) if names or isinstance(given, Mapping) else None
    listed = [given] if isinstance(given, str) else given
    if isinstance(listed, list | tuple | set) and all(isinstance(each, str) for each in listed):
        named = dict.fromkeys(listed, True)
    if named is not None:
        _check_known(argument, list(named), names)
        given = [named.get(name) for name in names or [""] * size]
    flags = np.array(given, dtype=None if isinstance(given, np.ndarray) else object, ndmin=1)
    is_set = flags == 1
    if flags.shape not in ((1,), (size,)) or not (is_set | (flags == 0) | (flags == None)).all():  # noqa: E711
        raise ValueError(
            f"{argument} must be one bool for all variables, a bool for each of the {size}, or a list of "
            f"their names, not {given!r:.60}"
        )
    return np.broadcast_to(is_set, size).copy()
