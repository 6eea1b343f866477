"""The ways to call an objective in this process: plain, compiled, vectorized, or by its block method.

A backend yields a block's answers piece by piece, so that a slow objective is recorded as it goes and an
exception loses nothing. A piece is a `Piece`, which may come in any order, or an array of the next values.
After the deadline a backend starts no more calls, though it always answers one row.
"""

import functools
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numba.extending import is_jitted

from lsgo.evaluation import interrupts
from lsgo.evaluation.blocks import as_points, chunks, rows_that_fit, share_indices, take_rows
from lsgo.evaluation.compiled_loop import compile_loop_around
from lsgo.evaluation.failures import Catch, is_caught
from lsgo.evaluation.outputs import (
    SCALAR,
    Output,
    Piece,
    as_rows,
    as_value,
    as_values,
    failed,
    joined,
    parts_of,
)
from lsgo.kernels.compiled import Floats, Ints, aligned

Backend = Callable[[Floats, Ints, Floats], Iterator[Floats | Piece]]

PIECE_SECONDS = 0.1
_CACHED_FLOATS = 2**16


class Objective(NamedTuple):
    fun: Callable[..., Any]
    args: tuple[Any, ...] = ()
    vectorized: bool = False
    output: Output = SCALAR
    catch: Catch = ()

    def __call__(self, point: Floats) -> float:
        if self.vectorized:
            return float(as_values(self.fun(point[:, None], *self.args), 1)[0])
        return as_value(self.fun(point, *self.args))

    @property
    def has_block_method(self) -> bool:
        return self.output.is_scalar and hasattr(self.fun, "evaluate_block")


def local_backend(
    objective: Objective, deadline: float, compile_loop: bool = True, releases_gil: bool = False
) -> Backend:
    if objective.has_block_method:
        return _block_method(objective, deadline)
    if objective.vectorized:
        return _in_calls(functools.partial(_call_vectorized, objective), rows_that_fit, objective, deadline)
    if not objective.output.is_scalar:
        return _in_calls(functools.partial(_call_for_vector, objective), lambda n: 1, objective, deadline)
    if compile_loop and is_jitted(objective.fun):
        return paced(_compiled_loop(objective, releases_gil), deadline, objective.catch)
    return paced(functools.partial(_python_loop, objective), deadline, objective.catch)


def as_pieces(answers: Iterator[Floats | Piece], row: int = 0) -> Iterator[Piece]:
    for answer in answers:
        piece = answer if isinstance(answer, Piece) else Piece(row, np.asarray(answer, np.float64))
        row = piece.start + len(piece.values)
        yield piece


_Call = Callable[[int, Floats, Ints, Floats], Floats | Piece]
"""`call(start, context, indices, block)` answers rows that begin at `start`, in one call of the objective."""


def _in_calls(call: _Call, most_rows: Callable[[int], int], objective: Objective, deadline: float) -> Backend:
    def answer(context: Floats, indices: Ints, block: Floats) -> Iterator[Floats | Piece]:
        waiting = chunks(len(block), most_rows(context.size))[::-1]
        while waiting:
            rows = waiting.pop()
            try:
                piece = call(rows.start, context, *take_rows(indices, block, rows))
            except Exception as error:
                if not is_caught(error, objective.catch):
                    raise
                if len(members := range(len(block))[rows]) > 1:  # to find out which of them fail
                    waiting += [slice(row, row + 1) for row in reversed(members)]
                    continue
                piece = failed(rows.start, error)
            yield piece
            if time.monotonic() > deadline:
                return

    return answer


@interrupts.exposed
def interruptible(function: Callable[..., Any], *arguments: Any) -> Any:
    if interrupts.pending:
        interrupts.hear()
    return function(*arguments)


def _block_method(objective: Objective, deadline: float) -> Backend:
    method, args = objective.fun.evaluate_block, objective.args  # type: ignore[attr-defined]
    only_reads = getattr(objective.fun, "block_method_only_reads", False)

    def call(start: int, context: Floats, indices: Ints, block: Floats) -> Floats:
        shared, block = (indices[0], block) if len(indices) == 1 else share_indices(context, indices, block)
        if not only_reads:
            context, shared, block = context.copy(), shared.copy(), block.copy()
        return as_values(interruptible(method, context, shared, block, *args), len(block))

    in_calls = _in_calls(call, lambda n: 128, objective, deadline)

    def answer(context: Floats, indices: Ints, block: Floats) -> Iterator[Floats | Piece]:
        if len(indices) == 1 and not objective.catch:
            yield call(0, context, indices, block)
        else:
            yield from in_calls(context, indices, block)

    return answer


def _call_vectorized(
    objective: Objective, start: int, context: Floats, indices: Ints, block: Floats
) -> Floats | Piece:
    # Each point stays contiguous, so NumPy sums it in the same order as it would alone.
    points = as_points(context, indices, block).T
    if objective.output.is_scalar:
        return as_values(interruptible(objective.fun, points, *objective.args), len(block))
    return joined(start, interruptible(parts_at, objective, points, len(block)))


def _call_for_vector(
    objective: Objective, start: int, context: Floats, indices: Ints, block: Floats
) -> Piece:
    return joined(start, interruptible(parts_at, objective, as_points(context, indices, block)[0], None))


def parts_at(objective: Objective, x: Floats, count: int | None) -> list[Floats]:
    output = objective.output
    parts = parts_of(objective.fun(x.copy("K") if output.constraints else x, *objective.args), output, count)
    return parts + [as_rows(each(x.copy("K")), count, "a constraint") for each in output.constraints]


Loop = Callable[[Floats, Ints, Floats, Floats, Ints, float], None]
"""`loop(context, indices, block, out, done, until)` fills `out`, or stops between calls once it is late.

Even if it raises, `done[0]` says how far it came.
"""


def paced(loop: Loop, deadline: float, catch: Catch = ()) -> Backend:
    """Run a loop in pieces of about a tenth of a second, small enough to stay in the cache."""
    size, done = 16, np.zeros(1, np.int64)

    def answer(context: Floats, indices: Ints, block: Floats) -> Iterator[Floats | Piece]:
        nonlocal size
        start, count = 0, len(block)
        while start < count:
            whole = size >= count and not start
            columns, rows = indices, block
            if not whole:
                columns, rows = take_rows(indices, block, slice(start, start + size))
            values, done[0], began = np.empty(len(rows)), 0, time.monotonic()
            until = began + PIECE_SECONDS
            try:
                loop(context, columns, rows, values, done, until if until < deadline else deadline)
            except BaseException as error:
                yield values[: done[0]]
                if not is_caught(error, catch):
                    raise
                start += int(done[0]) + 1
                yield failed(start - 1, error)
                ended = time.monotonic()
            else:
                ended = time.monotonic()
                if done[0] < len(values):
                    values = values[: done[0]]
                start += len(values)
                if not whole or ended > until:
                    affordable = int(len(values) * PIECE_SECONDS / (ended - began + 1e-9))
                    size = max(1, min(2 * size, affordable, _CACHED_FLOATS // context.size))
                yield values
            if ended > deadline:
                return

    return answer


def _python_loop(
    objective: Objective, context: Floats, indices: Ints, block: Floats, out: Floats, done: Ints, until: float
) -> None:
    values: list[float] = []
    try:
        _call_each(objective.fun, objective.args, as_points(context, indices, block), values, until)
    finally:
        out[: len(values)], done[0] = values, len(values)


@interrupts.exposed
def _call_each(fun: Any, args: tuple[Any, ...], points: Floats, values: list[float], until: float) -> None:
    if interrupts.pending:
        interrupts.hear()
    now = time.monotonic
    for point in points:
        value = fun(point, *args) if args else fun(point)
        values.append(value if isinstance(value, float) else as_value(value))
        if now() > until:
            return


def _compiled_loop(objective: Objective, releases_gil: bool) -> Loop:
    """Python makes the first call, which checks the result; a compiled loop makes the rest if it can."""
    compiled, point = None, None

    def loop(context: Floats, indices: Ints, block: Floats, out: Floats, done: Ints, until: float) -> None:
        nonlocal compiled, point
        if compiled:
            compiled(context, indices, block, out, done, point, objective.args)
            return
        _python_loop(objective, context, indices, block, out, done, -math.inf if point is None else until)
        if point is None:
            point = aligned(context)
            compiled = compile_loop_around(objective.fun, objective.args, releases_gil)

    return loop
