"""The ways to call an objective in this process: plain, compiled, vectorized, or by its block method.

A backend yields a block's answers piece by piece, so that a slow objective is recorded as it goes and an
exception loses nothing. A piece is a `Piece`, which may come in any order, or an array of the next values.
After the deadline a backend starts no more calls, though it always answers one row.
"""

import functools
import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numba.extending import is_jitted

from lsgo.evaluation import interrupts
from lsgo.evaluation.compiled_loop import compile_loop_around
from lsgo.evaluation.failures import Catch, is_caught
from lsgo.kernels.compiled import Floats, Ints, aligned
from lsgo.problem.blocks import as_points, chunks, rows_that_fit, share_indices, take_rows
from lsgo.problem.outputs import (
    SCALAR,
    Output,
    Piece,
    as_value,
    as_values,
    constraint_rows,
    failed,
    joined,
    parts_of,
)

Backend = Callable[[Floats, Ints, Floats], Iterator[Floats | Piece]]

PIECE_SECONDS = 0.1
FAR_OFF = sys.float_info.max
"""A deadline that never comes, but makes a backend yield on time, for a checkpoint or a progress bar."""
_SLOW_CALL = 1e-3  # seconds. Such a call is a piece by itself, so that its own time is recorded
_CACHED_FLOATS = 2**16
_COMPILED_FLOATS = 2**22  # a compiled loop builds one point at a time, so its pieces need not fit the cache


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
        return paced(_compiled_loop(objective, releases_gil), deadline, objective.catch, _COMPILED_FLOATS)
    return paced(functools.partial(_python_loop, objective), deadline, objective.catch)


def as_pieces(answers: Iterator[Floats | Piece], row: int = 0) -> Iterator[Piece]:
    for answer in answers:
        piece = answer if isinstance(answer, Piece) else Piece(row, np.asarray(answer, np.float64))
        row = piece.start + len(piece.values)
        yield piece


_Call = Callable[[int, Floats, Ints, Floats], Floats | Piece]
"""`call(start, context, indices, block)` answers rows that begin at `start`, in one call of the objective."""


def _in_calls(call: _Call, most_rows: Callable[[int], int], objective: Objective, deadline: float) -> Backend:
    size = 0

    def answer(context: Floats, indices: Ints, block: Floats) -> Iterator[Floats | Piece]:
        nonlocal size
        size = size or most_rows(context.size)
        if len(block) <= size and not objective.catch:
            yield call(0, context, indices, block)
            return
        waiting = chunks(len(block), size)[::-1]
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
            context = context.copy()
            shared = shared.copy()
            block = block.copy()
        return as_values(interruptible(method, context, shared, block, *args), len(block))

    in_calls = _in_calls(call, lambda n: 128, objective, deadline)
    is_direct = only_reads and not objective.catch

    def answer(context: Floats, indices: Ints, block: Floats) -> Iterator[Floats | Piece]:
        if is_direct and len(indices) == 1:
            yield as_values(interruptible(method, context, indices[0], block, *args), len(block))
        elif len(indices) == 1 and not objective.catch:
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
    return joined(start, interruptible(parts_at, objective, points, len(block)), objective.output)


def _call_for_vector(
    objective: Objective, start: int, context: Floats, indices: Ints, block: Floats
) -> Piece:
    point = as_points(context, indices, block)[0]
    return joined(start, interruptible(parts_at, objective, point, None), objective.output)


def parts_at(objective: Objective, x: Floats, count: int | None) -> list[Floats]:
    output = objective.output
    parts = parts_of(objective.fun(x.copy("K") if output.constraints else x, *objective.args), output, count)
    return parts + [constraint_rows(each(x.copy("K")), count, "a constraint") for each in output.constraints]


Loop = Callable[[Floats, Ints, Floats, Floats, Ints, float], int]
"""`loop(context, indices, block, out, done, until)` fills `out`, or stops between calls once it is late.

It returns how many rows it did. If it raises, `done[0]` says how far it came.
"""


def paced(loop: Loop, deadline: float, catch: Catch = (), most_floats: int = _CACHED_FLOATS) -> Backend:
    """Run a loop in pieces of bounded size that, given a deadline, take about a tenth of a second."""
    is_timed = deadline < math.inf
    done = np.zeros(1, np.int64)
    size = most = 0

    def answer(context: Floats, indices: Ints, block: Floats) -> Iterator[Floats | Piece]:
        nonlocal size, most
        if not most:
            most = max(1, most_floats // context.size)
            size = min(16, most) if is_timed else 1
        start = 0
        count = len(block)
        until = math.inf
        while start < count:
            columns = indices
            rows = block
            if start or size < count:
                columns, rows = take_rows(indices, block, slice(start, start + size))
            values = np.empty(len(rows))
            began = time.monotonic()
            if is_timed:
                until = min(began + PIECE_SECONDS, deadline)
            try:
                made = loop(context, columns, rows, values, done, until)
            except BaseException as error:
                yield values[: (made := int(done[0]))]
                if not is_caught(error, catch):
                    raise
                piece: Floats | Piece = failed(start + made, error)
                made += 1
            else:
                piece = values if made == len(values) else values[:made]
            start += made
            ended = time.monotonic()
            if ended - began > _SLOW_CALL * made:
                size = 1
            elif is_timed:
                size = max(1, min(2 * size, int(made * PIECE_SECONDS / (ended - began + 1e-9)), most))
            else:
                size = most
            yield piece
            if is_timed and ended > deadline:
                return

    return answer


def _python_loop(
    objective: Objective, context: Floats, indices: Ints, block: Floats, out: Floats, done: Ints, until: float
) -> int:
    values: list[float] = []
    try:
        _call_each(objective.fun, objective.args, as_points(context, indices, block), values, until)
    except BaseException:
        done[0] = len(values)
        raise
    finally:
        out[: len(values)] = values
    return len(values)


@interrupts.exposed
def _call_each(fun: Any, args: tuple[Any, ...], points: Floats, values: list[float], until: float) -> None:
    if interrupts.pending:
        interrupts.hear()
    now = time.monotonic if until < math.inf else None
    for point in points:
        value = fun(point, *args) if args else fun(point)
        values.append(value if isinstance(value, float) else as_value(value))
        if now and now() > until:
            return


def _compiled_loop(objective: Objective, releases_gil: bool) -> Loop:
    """Python makes the first call, which checks the result; a compiled loop makes the rest if it can."""
    compiled = None
    point = None

    def loop(context: Floats, indices: Ints, block: Floats, out: Floats, done: Ints, until: float) -> int:
        nonlocal compiled, point
        if compiled:
            return compiled(context, indices, block, out, done, point, objective.args)
        if point is not None:
            return _python_loop(objective, context, indices, block, out, done, until)
        _python_loop(objective, context, indices, block, out, done, -math.inf)
        point = aligned(context)
        done[0] = 1
        compiled = compile_loop_around(objective.fun, objective.args, releases_gil)
        return 1

    return loop
