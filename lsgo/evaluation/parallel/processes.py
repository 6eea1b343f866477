"""Worker processes of our own. Each has one task at a time, so a crash or a hang is traced to its point."""

import math
import mmap
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import time
from collections.abc import Hashable
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

import numpy as np
from numba.extending import is_jitted

from lsgo.evaluation import interrupts
from lsgo.evaluation.backends import Objective
from lsgo.evaluation.failures import CallTimeout, EvaluationError, Parcel, WorkerDied, is_caught
from lsgo.evaluation.parallel.outside_code import compile_ahead
from lsgo.evaluation.parallel.process_tree import end_processes, leave_with_parent, thread_limits
from lsgo.evaluation.parallel.tasks import Reply, answer_task, pickled
from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem.blocks import point_at, share_indices
from lsgo.problem.outputs import failed

_Task = tuple[Floats, Ints, Floats]

# Before Python 3.13, Windows waits for at most 63 handles, and Python keeps some of those for itself.
_MOST_HANDLES = 60 if os.name == "nt" else sys.maxsize


class _Worker:
    def __init__(self, payload: bytes, limits: dict[str, str]) -> None:
        from loky.backend import get_context

        context = get_context("loky")
        self.pipe, far_end = context.Pipe()
        handle, self._path = tempfile.mkstemp(prefix="lsgo-")
        with open(handle, "wb") as file:
            file.write(bytes(8))
        self.calls = _shared_count(self._path)  # of the calls begun in the present task
        self.process = context.Process(target=_serve, args=(far_end, self._path, os.getpid()), env=limits)
        self.process.start()
        far_end.close()
        self.payload: bytes | None = payload  # sent on request, so that the workers start side by side
        self.is_ready = False
        self.began = math.inf
        self.task: _Task | None = None
        self.ticket = object()

    def remove_file(self) -> None:
        with suppress(OSError):
            os.remove(self._path)


def _shared_count(path: str) -> memoryview:
    with open(path, "r+b") as file:
        return memoryview(mmap.mmap(file.fileno(), 8)).cast("q")


class ProcessPool:
    """A `Pool` that replaces a worker which dies, or which overruns `call_timeout`."""

    is_ours = True

    def __init__(self, objective: Objective, count: int, call_timeout: float) -> None:
        if multiprocessing.current_process().daemon:
            raise ValueError(
                "workers and call_timeout start processes, which a worker of a multiprocessing.Pool may not: "
                "use a ProcessPoolExecutor outside, or workers=ThreadPoolExecutor(k) inside"
            )
        cure = "pass workers=ThreadPoolExecutor(k)" + ", without call_timeout" * (call_timeout < math.inf)
        self._payload = pickled(objective, cure)
        self._limits = thread_limits(count)
        self._objective = objective
        self._count = count
        self._timeout = call_timeout
        # A worker that is lost takes the other values of its task with it.
        self.survives_losses = call_timeout < math.inf or is_caught(WorkerDied(""), objective.catch)
        self.task_seconds = 0.0 if self.survives_losses else 0.01
        self._workers: list[_Worker] = []

    def width(self) -> int:
        return self._count

    def has_room(self, running: int, is_quick: bool) -> bool:
        while len(self._workers) < self._count:
            self._workers.append(_Worker(self._payload, self._limits))
        return any(worker.is_ready and not worker.task for worker in self._workers)

    def submit(self, context: Floats, indices: Ints, block: Floats) -> Hashable:
        worker = next(each for each in self._workers if each.is_ready and not each.task)
        worker.task = (context, indices, block)
        worker.ticket = object()
        worker.calls[0] = 0
        with suppress(OSError):  # `collect` will find it dead
            worker.pipe.send_bytes(pickle.dumps(worker.task, pickle.HIGHEST_PROTOCOL))
        worker.began = time.monotonic()
        return worker.ticket

    def withdraw(self, tasks: list[Hashable]) -> None:
        """Every task has started."""

    def collect(self, seconds: float) -> list[tuple[Hashable, Reply]]:
        readable = _wait_for_any([worker.pipe for worker in self._workers], seconds)
        replies = []
        for worker in list(self._workers):
            reply = None
            if worker.pipe in readable:
                reply = self._receive(worker)
            elif worker.task and time.monotonic() > worker.began + self._timeout and not worker.pipe.poll():
                reply = self._replace_worker(
                    worker, CallTimeout(f"a call took over call_timeout={self._timeout:g} s")
                )
            elif not readable and not worker.process.is_alive():  # a child of it may hold the pipe open
                reply = self._report_death(worker)
            if reply is not None:
                replies.append((worker.ticket, reply))
        return replies

    def _receive(self, worker: _Worker) -> Reply | None:
        try:
            reply: Reply = pickle.loads(worker.pipe.recv_bytes())
            if worker.payload:
                worker.pipe.send_bytes(worker.payload)
                worker.payload = None
                worker.remove_file()
                return None
        except (EOFError, OSError):
            return self._report_death(worker)
        if not worker.is_ready and reply.failure:
            raise reply.failure.error
        task = worker.task
        worker.task = None
        worker.is_ready = True
        return reply if task else None

    def _report_death(self, worker: _Worker) -> Reply | None:
        worker.process.join(1)
        code = worker.process.exitcode
        cause = f"exit status {code}" if code is None or code >= 0 else signal.strsignal(-code)
        if not worker.is_ready:
            raise EvaluationError(f"a worker died before its first call ({cause}): see its error output")
        return self._replace_worker(worker, WorkerDied(f"a worker died in a call of fun ({cause})"))

    def _replace_worker(self, worker: _Worker, error: EvaluationError) -> Reply | None:
        self._workers.remove(worker)
        calls = worker.calls[0]
        _shut_down([worker])
        if not worker.task:
            return None
        if not calls and isinstance(error, WorkerDied):  # it died while idle
            return Reply()
        error.x = point_at(*worker.task, max(0, calls - 1))
        seconds = time.monotonic() - worker.began
        if is_caught(error, self._objective.catch):
            return Reply(((failed(0, error), None),), None, seconds)
        error.add_note("The point is this exception's .x; catch=(lsgo.EvaluationError,) would go on past it.")
        return Reply((), Parcel(error), seconds)

    @interrupts.sheltered
    def close(self) -> None:
        _shut_down(self._workers)


def _wait_for_any(pipes: list[Any], seconds: float) -> list[Any]:
    """The pipes that can be read. More than the system can wait for at once are polled in turn."""
    if len(pipes) <= _MOST_HANDLES:
        return wait(pipes, seconds)
    batches = [pipes[start : start + _MOST_HANDLES] for start in range(0, len(pipes), _MOST_HANDLES)]
    give_up = time.monotonic() + seconds
    while True:
        readable = [pipe for batch in batches for pipe in wait(batch, 0)]
        if readable or time.monotonic() >= give_up:
            return readable
        time.sleep(0.001)


def _shut_down(workers: list[_Worker]) -> None:
    """An idle worker is asked to leave, so that it flushes its files."""
    idle = [worker.process for worker in workers if worker.is_ready and not worker.task]
    busy = [worker.process for worker in workers if worker.process not in idle]
    for worker in workers:
        with suppress(OSError):
            if worker.process in idle:
                worker.pipe.send_bytes(b"")
    end_processes(busy, idle)
    for worker in workers:
        worker.pipe.close()
        worker.calls.release()
        worker.remove_file()


def _serve(pipe: Any, path: str, parent: int) -> None:
    """A worker's life: ask for the objective, say when it is ready, and answer tasks."""
    leave_with_parent(parent)
    calls = _shared_count(path)
    with interrupts.handling_signals(), suppress(EOFError, ConnectionError):
        pipe.send(Reply())
        payload = pipe.recv_bytes()
        try:
            objective = _prepared(pickle.loads(payload), calls)
        except Exception as error:
            pipe.send(Reply(failure=Parcel(error)))
            return
        pipe.send(Reply())
        while message := pipe.recv_bytes():
            calls[0] = int(objective.has_block_method)
            reply = answer_task(objective, *pickle.loads(message))
            if reply.failure and isinstance(reply.failure.error, interrupts.Terminated):
                raise reply.failure.error
            pipe.send(reply)


def _prepared(objective: Objective, calls: memoryview) -> Objective:
    """Load our kernels, which `call_timeout` should not count, and count the calls where the parent sees."""
    if CallTimeout in objective.catch:
        too_large_to_defer = np.zeros(10**5), np.zeros((1, 1), np.int64), np.zeros((1, 1))
        point_at(*too_large_to_defer, 0)
        if objective.has_block_method:
            share_indices(*too_large_to_defer)
    if objective.has_block_method:
        return objective
    fun = objective.fun
    if is_jitted(fun) and not objective.vectorized:
        compile_ahead(fun, objective.args)

    def counted(x: Floats, *args: Any) -> Any:
        calls[0] = 1 if objective.vectorized else calls[0] + 1
        return fun(x, *args)

    return objective._replace(fun=counted)
