"""Backends that evaluate elsewhere: a process pool, an executor, a Dask client or a map."""

import functools
import math
import numbers
import os
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from lsgo.evaluation.backends import Backend, Objective, local_backend, paced
from lsgo.evaluation.blocks import as_points, chunks, take_rows
from lsgo.kernels.compiled import Floats, Ints

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_UNKNOWN_WIDTH = 256  # tasks to offer at once to workers whose number is hidden

_Answer = tuple[Floats, BaseException | None]


def worker_count(workers: Any) -> int:
    """Read `workers` as a count, where -1 means every core."""
    if (
        isinstance(workers, bool)
        or not isinstance(workers, numbers.Integral)
        or not (workers == -1 or int(workers) > 0)
    ):
        raise ValueError(f"workers must be a count of at least 1, or -1 for all cores, not {workers!r}")
    if workers == -1:
        from loky import cpu_count

        return int(cpu_count())
    return int(workers)


@contextmanager
def process_pool(count: int, threads: int | None = None, **options: Any) -> Iterator[Any]:
    """A pool that accepts closures, shares the cores out among its BLAS threads, and is always shut down."""
    from loky import ProcessPoolExecutor, cpu_count

    share = str(threads or max(1, cpu_count() // count))
    limits = {name: share if threads else os.environ.get(name, share) for name in _THREAD_LIMITS}
    pool = ProcessPoolExecutor(count, env=limits, initializer=_start_worker, initargs=(os.getpid(), options))
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


_resident: dict[str, Any] = {}  # in a worker: what was sent once, at its start


def _start_worker(parent: int, options: dict[str, Any]) -> None:
    import signal
    import threading

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    _resident.update(options)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    if os.name == "posix":  # after `kill -9` nobody is left to shut the pool down
        threading.Thread(target=leave_with_parent, daemon=True).start()


@contextmanager
def open_backend(objective: Objective, workers: Any, deadline: float) -> Iterator[Backend]:
    if hasattr(workers, "scheduler_info"):
        with _dask_backend(objective, workers, deadline) as backend:
            yield backend
    elif hasattr(workers, "submit"):
        yield _pooled(functools.partial(workers.submit, _answer, objective), _UNKNOWN_WIDTH, deadline)
    elif callable(mapper := getattr(workers, "map", workers)):
        yield paced(functools.partial(_mapped_loop, mapper, objective), deadline, _UNKNOWN_WIDTH)
    elif (count := worker_count(workers)) == 1:
        yield local_backend(objective, deadline)
    else:
        with process_pool(count, objective=_pickled(objective)) as pool:
            yield _pooled(functools.partial(pool.submit, _answer_resident), 4 * count, deadline)


def _pickled(objective: Objective) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(objective))
    except Exception as error:
        raise TypeError(
            f"fun or args cannot be sent to other processes ({error}): open files and locks inside fun, "
            "or pass workers=ThreadPoolExecutor(k)"
        ) from None


def _unpickled(payload: bytes) -> Objective:
    import cloudpickle

    return cloudpickle.loads(payload)


@contextmanager
def _dask_backend(objective: Objective, client: Any, deadline: float) -> Iterator[Backend]:
    # Unlike scattered data, the result of a task is made again if the worker that held it dies.
    resident = client.submit(_unpickled, _pickled(objective), pure=False)
    threads = max(1, sum(client.nthreads().values()))
    try:
        yield _pooled(functools.partial(client.submit, _answer, resident, pure=False), 4 * threads, deadline)
    finally:
        resident.release()


def _answer(objective: Objective, context: Floats, indices: Ints, block: Floats) -> _Answer:
    """One task. An exception travels back beside the values that came before it."""
    pieces, failure = [np.empty(0)], None
    # Some transports hand over read-only arrays, for which every kernel would compile anew.
    arrays: list[Any] = [np.require(array, requirements=("C", "W")) for array in (context, indices, block)]
    try:
        for piece in local_backend(objective, math.inf, compile_loop=False)(*arrays):
            pieces.append(piece)
    except Exception as error:
        error.add_note("Raised in a worker:\n" + "".join(traceback.format_tb(error.__traceback__)[-3:]))
        failure = error
    return np.concatenate(pieces), failure


def _answer_resident(context: Floats, indices: Ints, block: Floats) -> _Answer:
    if isinstance(_resident["objective"], bytes):
        _resident["objective"] = _unpickled(_resident["objective"])
    return _answer(_resident["objective"], context, indices, block)


def _pooled(submit: Callable[..., Any], width: int, deadline: float) -> Backend:
    """Keep up to `width` tasks under way, and yield their values in order."""
    row_seconds = math.inf

    def answer(context: Floats, indices: Ints, block: Floats) -> Iterator[Floats]:
        nonlocal row_seconds
        # Slow rows travel alone, which balances the load and bounds what a crash can lose.
        size = max(1, min(len(block) // width, int(0.05 / row_seconds)))
        waiting, running = deque(chunks(len(block), size)), deque[Any]()
        began = time.monotonic()
        try:
            while waiting or running:
                while waiting and len(running) < width:
                    running.append(submit(context, *take_rows(indices, block, waiting.popleft())))
                values, failure = running.popleft().result()
                yield values
                if failure is not None:
                    raise failure
                if time.monotonic() > deadline:
                    waiting.clear()
                    # Withdraw from the back only, so that the values stay in order with no gap.
                    while running and running[-1].cancel():
                        running.pop()
        finally:
            for task in running:
                task.cancel()
        row_seconds = (time.monotonic() - began + 1e-9) / len(block)

    return answer


def _mapped_loop(
    mapper: Any, objective: Objective, context: Floats, indices: Ints, block: Floats, out: Floats, done: Ints
) -> None:
    for row, value in enumerate(mapper(objective, list(as_points(context, indices, block)))):
        out[row], done[0] = value, row + 1
    if done[0] != len(block):
        raise ValueError("workers(function, points) must return one value per point, in order, as map does")
