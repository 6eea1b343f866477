"""Reads `constraints` in each of SciPy's forms, and refuses a contradiction before any evaluation."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from lsgo.kernels.compiled import Floats
from lsgo.problem import as_real
from lsgo.problem.checks import as_arguments
from lsgo.problem.linear import Linear
from lsgo.problem.outputs import Output, OutputError, Sizes

_FORMS = (
    'pass a LinearConstraint, a NonlinearConstraint, a dict as SciPy takes, "returned", or a list of these'
)


class Given(NamedTuple):
    """One constraint, which may have many rows. It has a matrix, a function, or neither if it is returned."""

    label: str
    low: Floats
    high: Floats
    matrix: sparse.csr_array | None = None
    function: Callable[..., Any] | None = None
    is_kept: bool = False

    @property
    def harmless(self) -> tuple[float, ...]:
        """The infinities that meet it, if it may have a single row."""
        return tuple(
            float(limit[0]) for limit in (self.low, self.high) if limit.size == 1 and np.isinf(limit)
        )


class Constraints(NamedTuple):
    """`keeps_linear`: no call may violate a linear constraint."""

    given: tuple[Given, ...]
    linear: Linear
    keeps_linear: bool
    tolerance: float

    @property
    def measured(self) -> list[Given]:
        """Those that take a call, in the order of a point's vector."""
        return sorted(
            (each for each in self.given if each.matrix is None), key=lambda each: bool(each.function)
        )

    def output(self, has_terms: bool) -> Output:
        functions = tuple(each.function for each in self.measured if each.function)
        harmless = tuple(each.harmless for each in self.measured)
        return Output(has_terms, len(functions) < len(self.measured), functions, harmless)

    def limits(self, sizes: Sizes) -> tuple[Floats, Floats]:
        """For the part of a vector after the objective's, once a call has shown the lengths."""
        limits = [np.empty((2, 0))]
        for each, size in zip(self.measured, sizes[1:], strict=True):
            if each.low.size not in (1, size):
                raise OutputError(
                    f"{each.label} returned {size} numbers, but its lb and ub have {each.low.size}: "
                    "give one limit for all, or one for each"
                )
            limits.append(np.broadcast_to([each.low, each.high], (2, size)))
        low, high = np.hstack(limits)
        return low, high


def as_constraints(constraints: Any, n: int, tolerance: Any) -> Constraints | None:
    tolerance = as_real("feasibility_tol", tolerance, 0)
    if constraints is None:
        return None
    if isinstance(constraints, str | Mapping) or not isinstance(constraints, Iterable):
        given = [_read("constraints", constraints, n)]
    elif not (given := [_read(f"constraints[{k}]", each, n) for k, each in enumerate(constraints)]):
        return None
    if sum(each.matrix is None and each.function is None for each in given) > 1:
        raise ValueError('constraints has "returned" twice: fun returns all of them in one array')
    known = [each for each in given if each.matrix is not None]
    linear = Linear(
        sparse.vstack([sparse.csr_array((0, n)), *(each.matrix for each in known)], format="csr"),
        np.concatenate([[], *(each.low for each in known)]),
        np.concatenate([[], *(each.high for each in known)]),
    )
    return Constraints(tuple(given), linear, any(each.is_kept for each in known), tolerance)


def _read(label: str, constraint: Any, n: int) -> Given:
    if isinstance(constraint, str) and constraint == "returned":
        return Given("the returned g", np.array([-np.inf]), np.zeros(1))
    if isinstance(constraint, Mapping):
        return _from_dict(label, constraint)
    if not isinstance(constraint, LinearConstraint | NonlinearConstraint | Bounds):
        raise TypeError(f"{label} is {constraint!r:.60}: {_FORMS}")
    low, high = _limits(label, constraint.lb, constraint.ub)
    is_kept = bool(np.any(constraint.keep_feasible))
    if isinstance(constraint, NonlinearConstraint):
        if is_kept:
            raise ValueError(
                f"{label} has keep_feasible=True, but only a call can tell whether a nonlinear constraint "
                "holds: leave it out, and return NaN from fun where it cannot be evaluated"
            )
        return _of_function(label, low, high, _function(label, constraint.fun))
    matrix = _matrix(label, sparse.eye_array(n) if isinstance(constraint, Bounds) else constraint.A, n)
    if low.size not in (1, rows := matrix.shape[0]):
        raise ValueError(f"{label} has {rows} rows, but its lb and ub have {low.size}: give one for each row")
    return Given(label, np.resize(low, rows), np.resize(high, rows), matrix, is_kept=is_kept)


def _from_dict(label: str, constraint: Mapping[str, Any]) -> Given:
    kind = str(constraint.get("type")).lower()
    if kind not in ("eq", "ineq"):
        raise ValueError(f"{label} has the type {constraint.get('type')!r}: write 'eq' or 'ineq'")
    function = _function(label, constraint.get("fun"))
    if args := as_arguments(constraint.get("args", ()), function):
        function = functools.partial(_with_args, function, args)
    return _of_function(label, np.zeros(1), np.array([0 if kind == "eq" else np.inf]), function)


def _of_function(label: str, low: Floats, high: Floats, function: Callable[..., Any]) -> Given:
    if ((low <= 0) & (high >= 1)).all():
        function = functools.partial(_refusing_bools, label, function)
    return Given(label, low, high, function=function)


def _with_args(function: Callable[..., Any], args: tuple[Any, ...], x: Floats) -> Any:
    return function(x, *args)


def _refusing_bools(label: str, function: Callable[..., Any], x: Floats) -> Any:
    result = function(x)
    parts = result if isinstance(result, list | tuple) else [result]
    if any(isinstance(part, bool) or getattr(part, "dtype", None) == np.dtype(bool) for part in parts):
        raise OutputError(
            f"{label} returned True or False, and both count as met, since they are 1 and 0: return by "
            "how much it holds, such as `limit - x[0]` for `x[0] <= limit`"
        )
    return result


def _function(label: str, function: Any) -> Callable[..., Any]:
    if not callable(function):
        raise TypeError(f"{label} has the fun {function!r:.60}: give it a function of a point")
    return function


def _limits(label: str, lb: Any, ub: Any) -> tuple[Floats, Floats]:
    try:
        low, high = np.broadcast_arrays(*(np.array(each, np.float64).ravel() for each in (lb, ub)))
    except (TypeError, ValueError):
        raise ValueError(f"{label} has an lb and a ub that are not numbers of one length") from None
    faults = {
        "is not a pair of numbers: write -np.inf or np.inf for a missing limit": np.isnan(low)
        | np.isnan(high),
        "cannot be met: put the lower limit first": (low > high) | (low == np.inf) | (high == -np.inf),
    }
    for fault, where in faults.items():
        if where.any():
            row = int(np.argmax(where))
            raise ValueError(f"{row_label(label, row, low.size)}, from {low[row]} to {high[row]}, {fault}")
    return low.copy(), high.copy()


def _matrix(label: str, given: Any, n: int) -> sparse.csr_array:
    if len(given.shape) != 2 or given.shape[1] != n:
        raise ValueError(
            f"{label} has a matrix of shape {given.shape}: give it {n} columns, one for each variable"
        )
    matrix = sparse.csr_array(given, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        raise ValueError(f"{label} has NaN or an infinity in its matrix: write numbers")
    return matrix


def row_label(label: str, row: int, rows: int) -> str:
    return f"row {row} of {label}" if rows > 1 else label
