"""`workers=k` for a compiled objective: threads without the GIL, which cost far less than processes."""

import copy
import itertools
import math
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba
from numba.extending import is_jitted

from lsgo.evaluation import interrupts
from lsgo.evaluation.backends import FAR_OFF, PIECE_SECONDS, Backend, Objective, as_pieces, local_backend
from lsgo.evaluation.parallel.outside_code import calls_outside_code, compile_ahead
from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem.blocks import take_rows
from lsgo.problem.outputs import Piece

_LEAST_SHARE = 1e-4  # seconds of work that are worth waking a thread for
_SLOW_CALL = 0.02  # seconds from which processes cost nothing, and share out uneven calls better
_WARM_UP = 2  # rounds, whose time may include compiling

_Candidates = tuple[Floats, Ints, Floats]
_Outcome = tuple[list[Piece], range, BaseException | None]  # the answers, the rows that are left, and why


def private_copies(objective: Objective, count: int) -> list[Objective] | None:
    """One for each thread, since `args` may be scratch space. None if threads cannot share `fun`."""
    fun: Any = objective.fun
    if not objective.output.is_scalar or objective.vectorized:
        return None
    if objective.has_block_method:
        has_copies = hasattr(fun, "for_thread")
        return [objective._replace(fun=fun.for_thread()) for _ in range(count)] if has_copies else None
    if not is_jitted(fun) or not fun.targetoptions.get("nopython") or fun.targetoptions.get("parallel"):
        return None
    if not compile_ahead(fun, objective.args) or calls_outside_code(fun):
        return None
    try:
        return [objective._replace(args=copy.deepcopy(objective.args)) for _ in range(count)]
    except Exception:
        return None


def _work(backend: Backend, candidates: _Candidates, rows: range, until: float) -> _Outcome:
    context, indices, block = candidates
    pieces = []
    done = 0
    try:
        for piece in as_pieces(backend(context, *take_rows(indices, block, slice(rows.start, rows.stop)))):
            pieces.append(Piece(rows.start + piece.start, *piece[1:]))
            done += len(piece.values)
            if time.monotonic() > until:
                break
    except BaseException as error:
        return pieces, rows[done:], error
    return pieces, rows[done:], None


def _help(backend: Backend, orders: queue.SimpleQueue[Any], outcomes: queue.SimpleQueue[_Outcome]) -> None:
    while order := orders.get():
        outcomes.put(_work(backend, *order))


def _shared_out(rows: range, most: int, row_seconds: float) -> list[range]:
    """The first share, which is this thread's, is longer by the time that the others take to wake."""
    head_start = _LEAST_SHARE / row_seconds
    count = max(1, int(min(most, len(rows), len(rows) / head_start)))
    lead = min(int(head_start / 2), len(rows) - count)
    ends = [lead - (-(len(rows) - lead) * share // count) for share in range(1, count + 1)]
    return [rows[start:stop] for start, stop in itertools.pairwise([0, *ends])]


def _numba_runs_threads() -> bool:
    """A function that `fun` calls may be parallel, and Numba's own threads must have one caller."""
    with suppress(ValueError):
        return bool(numba.threading_layer() == "workqueue")
    return False


@contextmanager
def threaded(copies: list[Objective], deadline: float, processes: Backend) -> Iterator[Backend]:
    """Each round shares rows out among this thread and its helpers. Slow calls go to `processes`."""
    own, *others = (local_backend(each, FAR_OFF, releases_gil=True) for each in copies)
    orders = [queue.SimpleQueue[Any]() for _ in others]
    outcomes = queue.SimpleQueue[_Outcome]()
    row_seconds = math.inf
    rounds = 0
    is_slow = False
    is_alone = False

    def one_round(candidates: _Candidates, rows: range) -> list[_Outcome]:
        nonlocal row_seconds, rounds, is_slow, is_alone
        if rounds < _WARM_UP:
            shares = [rows[:1]]
            rest = rows[1:]
        else:
            shares = _shared_out(rows, 1 if is_alone else len(copies), row_seconds)
            rest = rows[:0]
        began = time.monotonic()
        for helper, share in zip(orders, shares[1:], strict=False):
            helper.put((candidates, share, began + PIECE_SECONDS))
        first = _work(own, candidates, shares[0], began + PIECE_SECONDS)
        latest = (time.monotonic() - began + 1e-9) / max(1, len(shares[0]) - len(first[1]))
        if (rounds := rounds + 1) >= _WARM_UP:
            is_slow = rounds > _WARM_UP and min(latest, row_seconds) > _SLOW_CALL
            row_seconds = latest
        if rounds == _WARM_UP:
            is_alone = _numba_runs_threads()
        return [first, *(outcomes.get() for _ in shares[1:]), ([], rest, None)]

    def answer(context: Floats, indices: Ints, block: Floats) -> Iterator[Piece]:
        candidates = (context.copy(), indices, block)
        waiting = [range(len(block))]
        failure = None
        limit = len(block)
        while waiting:
            rows = waiting.pop()
            if is_slow:
                for piece in as_pieces(
                    processes(candidates[0], *take_rows(indices, block, slice(rows.start, rows.stop)))
                ):
                    yield piece._replace(start=rows.start + piece.start)
            else:
                for pieces, rest, error in one_round(candidates, rows):
                    yield from pieces
                    if error is None:
                        waiting += [rest] if rest else []
                    elif rest.start < limit:  # the one that a single worker would meet
                        failure = error
                        limit = rest.start
            waiting = sorted((rows for rows in waiting if rows.start < limit), key=lambda rows: -rows.start)
            if interrupts.pending:
                interrupts.hear()
            if time.monotonic() > deadline:
                break
        if failure is not None:
            raise failure

    helpers = [
        threading.Thread(target=_help, args=(backend, own_orders, outcomes), name="lsgo", daemon=True)
        for backend, own_orders in zip(others, orders, strict=True)
    ]
    try:
        for helper in helpers:
            helper.start()
        yield answer
    finally:
        for own_orders in orders:
            own_orders.put(None)
        for helper in filter(threading.Thread.is_alive, helpers):
            helper.join(1)
