"""What a point gives: one value, or a vector with a rule that ranks it."""

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem.blocks import take_rows

Sizes = tuple[int, ...]
"""The lengths of a vector's parts: the value or terms, any returned constraints, then each function's."""


class OutputError(TypeError):
    """`fun` returned the wrong kind of thing, which `catch` never hides."""


class Output(NamedTuple):
    """The parts that make a point's vector."""

    vector: bool = False  # `fun` gives terms or residuals, not one value
    returned: bool = False  # `fun` gives the values of constraints after that
    constraints: tuple[Callable[..., Any], ...] = ()  # each is called straight after `fun`
    harmless: tuple[tuple[float, ...], ...] = ()  # for each part after the first, the infinities that meet it

    @property
    def is_scalar(self) -> bool:
        return not (self.vector or self.returned or self.constraints)


class Rule(NamedTuple):
    """Ranks vectors, one to a row: the feasible by value, then the others by violation.

    Attributes:
        name: tells rules apart in a checkpoint.
        value: `(vectors, sizes)` gives what is minimised. A row's value must not depend on other rows.
        violation: `(vectors, sizes, context, indices, block)` gives 0 for each feasible candidate.
        describe: `(result, vector, sizes)` adds to a result what its point's vector tells.
    """

    name: str
    value: Callable[[Floats, Sizes], Floats]
    violation: Callable[[Floats, Sizes, Floats, Ints, Floats], Floats] | None = None
    describe: Callable[[Any, Floats, Sizes], None] | None = None


SCALAR = Output()
SUM = Rule("sum", lambda vectors, sizes: vectors[:, : sizes[0]].sum(axis=1))


class Piece(NamedTuple):
    """The answers for consecutive rows of a block, from row `start` on.

    `values` has a vector in each row if there are `sizes`. If not, it has one number for each point, as it
    does for failed points of any objective. `error` is the exception that made its only point fail.
    """

    start: int
    values: Floats
    sizes: Sizes = ()
    error: BaseException | None = None
    seconds: float | None = None  # of each call, where calls overlap in time; 0 if they were not timed


def failed(row: int, error: BaseException) -> Piece:
    return Piece(row, np.full(1, np.nan), (), error)


def _describe(result: Any) -> str:
    if hasattr(result, "dtype") and hasattr(result, "shape"):
        return f"an array of shape {result.shape}, {result.dtype}"
    return f"{result!r:.60}"


def _as_reals(result: Any) -> Floats:
    """A copy of the numbers in a result, with NaN for masked ones: none, if it holds anything else."""
    try:
        array = np.asarray(result)
    except Exception:  # as from a tensor that tracks its gradient
        array = None
    try:
        if array is None:
            return np.array(_as_reals(result.tolist()) if hasattr(result, "tolist") else _as_float(result))
        if array.dtype.kind == "O":
            array = np.array([_as_float(each) for each in array.flat]).reshape(array.shape)
    except (TypeError, ValueError):
        return np.empty(0)
    if array.dtype.kind not in "fiub":
        return np.empty(0)
    reals = array.astype(np.float64)
    if getattr(result, "_mask", None) is not None and np.ma.isMaskedArray(result):
        reals[np.ma.getmaskarray(result)] = np.nan
    return reals


def _as_float(number: Any) -> float:
    if isinstance(number, str | bytes | complex):
        raise TypeError
    return math.nan if type(number).__name__ == "NAType" else float(number)  # pandas' missing value


def as_value(result: Any) -> float:
    if isinstance(result, numbers.Real):
        return float(result)
    if (reals := _as_reals(result)).size != 1:
        raise OutputError(
            f"fun returned {_describe(result)}: it must return one real number "
            "(for a vector of terms pass terms=True, and for residuals call least_squares)"
        )
    return reals.item()


def as_values(result: Any, count: int) -> Floats:
    """The values in an array of our own, since the objective may go on using the one that it returned."""
    if type(result) is np.ndarray and result.shape == (count,) and result.dtype == np.float64:
        return result.copy()
    if (reals := _as_reals(result)).size != count:
        raise OutputError(
            f"fun returned {_describe(result)} for {count} points: with vectorized=True (x has shape (n, S)) "
            "or a block method, it must return one real number per point"
        )
    return reals.reshape(count)


def as_rows(result: Any, count: int | None, source: str) -> Floats:
    """Vectors, one to a row, from a call at one point or from a vectorized call at `count` points."""
    reals = _as_reals(result)
    if not reals.size:
        raise OutputError(f"{source} returned {_describe(result)}: it must return one or more real numbers")
    if count is None:
        return reals.reshape(1, -1)
    if reals.shape[-1:] != (count,):
        raise OutputError(
            f"{source} returned {_describe(result)} for {count} points: with vectorized=True "
            "(x has shape (n, S)), it must return shape (m, S)"
        )
    return reals.reshape(-1, count).T


def constraint_rows(result: Any, count: int | None, source: str) -> Floats:
    """As `as_rows`, but a constraint may have no rows at all."""
    if isinstance(result, list | tuple | np.ndarray) and not (
        result.size if isinstance(result, np.ndarray) else len(result)
    ):
        return np.empty((count or 1, 0))
    return as_rows(result, count, source)


def parts_of(result: Any, output: Output, count: int | None = None) -> list[Floats]:
    """Read what `fun` returned. `count` is as in `as_rows`."""
    if not output.returned:
        return [_first_part(result, output, count)]
    if isinstance(result, tuple | list) and len(result) > 1:
        limits = [constraint_rows(each, count, "fun, for its constraints,") for each in result[1:]]
        return [_first_part(result[0], output, count), np.hstack(limits)]
    rows = as_rows(result, count, "fun")
    if rows.shape[1] == 1 and not np.isfinite(rows).any():
        return [rows, rows]
    if output.vector or rows.shape[1] == 1:
        first = "terms" if output.vector else "value"
        raise OutputError(
            f'fun returned {_describe(result)}: with constraints="returned" it must return ({first}, g)'
        )
    return [rows[:, :1], rows[:, 1:]]


def _first_part(result: Any, output: Output, count: int | None) -> Floats:
    if output.vector:
        return as_rows(result, count, "fun")
    return np.array([[as_value(result)]]) if count is None else as_values(result, count)[:, None]


def joined(start: int, parts: Sequence[Floats], output: Output = SCALAR) -> Piece:
    """A lone NaN or infinity in place of a whole part marks a failed point, so its length says nothing.

    But an infinity that meets its constraint is a value like any other.
    """
    vectors = np.ascontiguousarray(parts[0] if len(parts) == 1 else np.hstack(parts))
    for place, part in enumerate(parts):
        if part.shape[1] == 1 and not (len(part) == 1 and math.isfinite(part[0, 0])):
            has_failed = ~np.isfinite(part[:, 0])
            if place and output.harmless:
                has_failed &= ~np.isin(part[:, 0], output.harmless[place - 1])
            if has_failed.all():
                return Piece(start, np.full(len(part), np.nan))
            vectors[has_failed] = np.nan
    return Piece(start, vectors, tuple(part.shape[1] for part in parts))


def with_sizes(piece: Piece, sizes: Sizes) -> Piece:
    """Check a piece against the sizes so far. Under a rule, a finite value is a vector of length 1."""
    if not piece.sizes and np.isfinite(piece.values).any():
        piece = piece._replace(values=piece.values[:, None], sizes=(1,))
    if sizes and piece.sizes and piece.sizes != sizes:
        now, before = (" + ".join(map(str, each)) for each in (piece.sizes, sizes))
        source = "fun" if len(sizes) == 1 else "fun and the constraints"
        raise OutputError(
            f"{source} returned {now} numbers at one point and {before} at another: the length must not "
            "change (for a failed point, return NaN)"
        )
    return piece


def rank(rule: Rule, piece: Piece, context: Floats, indices: Ints, block: Floats) -> tuple[Floats, Floats]:
    """The values and violations of a piece of this block. A failed point's violation is inf."""
    count = len(piece.values)
    if not piece.sizes:
        return np.full(count, np.inf), np.full(count, np.inf)
    values = rule.value(piece.values, piece.sizes)
    violations = np.zeros(count)
    if rule.violation:
        rows = take_rows(indices, block, slice(piece.start, piece.start + count))
        violations = rule.violation(piece.values, piece.sizes, context, *rows)
    return values, np.where(np.isfinite(values) & ~np.isnan(violations), violations, np.inf)


def stacked(pieces: Sequence[Piece], count: int, width: int) -> Floats:
    """One row for each point, of NaN where it failed."""
    vectors = np.full((count, width), np.nan)
    for start, values, *_ in pieces:
        if values.ndim == 2 or width == 1:
            vectors[start : start + len(values)] = values.reshape(len(values), width)
    return vectors
