"""The ways to call an objective in this process: plain, compiled, vectorized, or by its block method.

A backend yields a block's values in order, piece by piece, so that a slow objective is recorded as it
goes and an exception loses nothing that came before it. After the deadline it yields no more.
"""

import functools
import numbers
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numba import njit, types
from numba.core.errors import NumbaError
from numba.extending import is_jitted

from lsgo.evaluation.blocks import (
    as_points,
    chunks,
    is_a_run,
    rows_that_fit,
    share_indices,
    take_rows,
    write_point,
)
from lsgo.kernels.compiled import Floats, Ints, aligned

Backend = Callable[[Floats, Ints, Floats], Iterator[Floats]]

_PIECE_SECONDS = 0.1
_CACHED_FLOATS = 2**16


class Objective(NamedTuple):
    fun: Callable[..., Any]
    args: tuple[Any, ...] = ()
    vectorized: bool = False

    def __call__(self, point: Floats) -> float:
        if self.vectorized:
            return float(as_values(self.fun(point[:, None], *self.args), 1)[0])
        return as_value(self.fun(point, *self.args))


def _describe(result: Any) -> str:
    return (
        f"an array of shape {result.shape}, {result.dtype}" if hasattr(result, "dtype") else f"{result!r:.60}"
    )


def _as_reals(result: Any) -> Floats:
    """The numbers in a result: none, if it holds anything else."""
    try:
        array = np.asarray(result)
    except ValueError:
        return np.empty(0)
    return array.astype(np.float64) if array.dtype.kind in "fiub" else np.empty(0)


def as_value(result: Any) -> float:
    if isinstance(result, numbers.Real):
        return float(result)
    if (reals := _as_reals(result)).size != 1:
        raise TypeError(
            f"fun returned {_describe(result)}: it must return one real number "
            "(for residuals, return their sum of squares)"
        )
    return reals.item()


def as_values(result: Any, count: int) -> Floats:
    """The values in an array of our own, since the objective may go on using the one that it returned."""
    if type(result) is np.ndarray and result.shape == (count,) and result.dtype == np.float64:
        return result.copy()
    if (reals := _as_reals(result)).size != count:
        raise TypeError(
            f"fun returned {_describe(result)} for {count} points: with vectorized=True (x has shape (n, S)) "
            "or a block method, it must return one real number per point"
        )
    return reals.reshape(count)


def local_backend(objective: Objective, deadline: float, compile_loop: bool = True) -> Backend:
    if hasattr(objective.fun, "evaluate_block"):
        return _block_method(objective, deadline)
    if objective.vectorized:
        return _vectorized(objective, deadline)
    if compile_loop and is_jitted(objective.fun):
        return paced(_compiled_loop(objective), deadline)
    return paced(functools.partial(_python_loop, objective), deadline)


def _block_method(objective: Objective, deadline: float) -> Backend:
    method, args = objective.fun.evaluate_block, objective.args  # type: ignore[attr-defined]
    only_reads = getattr(objective.fun, "block_method_only_reads", False)

    def ask(context: Floats, indices: Ints, block: Floats) -> Floats:
        if not only_reads:
            context, indices, block = context.copy(), indices.copy(), block.copy()
        return as_values(method(context, indices, block, *args), len(block))

    def answer(context: Floats, indices: Ints, block: Floats) -> Iterator[Floats]:
        if len(indices) == 1:
            yield ask(context, indices[0], block)
            return
        for rows in chunks(len(block), 128):
            yield ask(context, *share_indices(context, indices[rows], block[rows]))
            if time.monotonic() > deadline:
                return

    return answer


def _vectorized(objective: Objective, deadline: float) -> Backend:
    def answer(context: Floats, indices: Ints, block: Floats) -> Iterator[Floats]:
        for rows in chunks(len(block), rows_that_fit(context.size)):
            points = as_points(context, *take_rows(indices, block, rows))
            # Each point stays contiguous, so NumPy sums it in the same order as it would alone.
            yield as_values(objective.fun(points.T, *objective.args), len(points))
            if time.monotonic() > deadline:
                return

    return answer


Loop = Callable[[Floats, Ints, Floats, Floats, Ints], None]
"""`loop(context, indices, block, out, done)` fills `out`. Even if it raises, `done[0]` says how far."""


def paced(loop: Loop, deadline: float, fewest_rows: int = 1) -> Backend:
    """Run a loop in pieces of about a tenth of a second, small enough to stay in the cache."""
    size, done = fewest_rows, np.zeros(1, np.int64)

    def answer(context: Floats, indices: Ints, block: Floats) -> Iterator[Floats]:
        nonlocal size
        start, count = 0, len(block)
        while start < count:
            whole = size >= count and not start
            columns, rows = indices, block
            if not whole:
                columns, rows = take_rows(indices, block, slice(start, start + size))
            values, done[0], began = np.empty(len(rows)), 0, time.monotonic()
            try:
                loop(context, columns, rows, values, done)
            except BaseException:
                yield values[: done[0]]
                raise
            ended = time.monotonic()
            start += len(values)
            if not whole or ended - began > _PIECE_SECONDS:
                affordable = int(len(values) * _PIECE_SECONDS / (ended - began + 1e-9))
                size = max(fewest_rows, min(2 * size, affordable, _CACHED_FLOATS // context.size))
            yield values
            if ended > deadline:
                return

    return answer


def _python_loop(
    objective: Objective, context: Floats, indices: Ints, block: Floats, out: Floats, done: Ints
) -> None:
    fun, args, _ = objective
    values = []
    try:
        for point in as_points(context, indices, block):
            value = fun(point, *args) if args else fun(point)
            values.append(value if isinstance(value, float) else as_value(value))
    finally:
        out[: len(values)], done[0] = values, len(values)


def _compiled_loop(objective: Objective) -> Loop:
    """Python makes the first call, which checks the result; a compiled loop makes the rest if it can."""
    compiled, point = None, None

    def loop(context: Floats, indices: Ints, block: Floats, out: Floats, done: Ints) -> None:
        nonlocal compiled, point
        if compiled:
            compiled(context, indices, block, out, done, point, objective.args)
            return
        _python_loop(objective, context, indices, block, out, done)
        if point is None:
            point = aligned(context)
            compiled = _try_compiling(
                objective.fun, context, indices, block[:0], out, done, point, objective.args
            )

    return loop


def _try_compiling(fun: Any, *no_work: Any) -> Any:
    results = [signature.return_type for signature in fun.nopython_signatures]
    if not results or not all(isinstance(result, types.Float | types.Integer) for result in results):
        return None
    loop = _loop_around(fun)
    try:
        loop(*no_work)
    except (NumbaError, TypeError, ValueError):
        return None
    return loop


@functools.lru_cache(maxsize=16)
def _loop_around(fun: Any) -> Any:
    """Numba cannot cache a kernel that calls a user's function, so this one is kept small."""

    @njit
    def loop(
        context: Floats, indices: Ints, block: Floats, out: Floats, done: Ints, point: Floats, args: Any
    ) -> None:
        run = is_a_run(indices)
        for row in range(block.shape[0]):
            write_point(context, indices, block, row, run, point)
            out[row] = fun(point, *args)
            done[0] = row + 1

    return loop
