"""Pools made of a user's workers: an executor, a `multiprocessing` pool, or a Dask cluster."""

import functools
import itertools
import os
import pickle
import queue
import shutil
import tempfile
import time
import uuid
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from lsgo.evaluation.backends import Objective
from lsgo.evaluation.failures import Parcel, WorkerDied, is_caught
from lsgo.evaluation.parallel.tasks import Reply, answer_task, pickled
from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem.blocks import point_at
from lsgo.problem.outputs import failed

_UNKNOWN_WIDTH = 256  # tasks to offer at once to workers whose number is hidden


class FuturePool:
    """A `Pool` of workers that return futures.

    Args:
        start: starts a task, and gives its future.
        width: how many calls can run now.
        withdraw: stops those of some futures that have not started. None if that cannot be done.
        has_lost_a_worker: for a pool that would wait for a dead worker for ever.
        survives: whether the workers are of use after one has died, and that is to be caught.
    """

    is_ours = False

    def __init__(
        self,
        start: Callable[[Floats, Ints, Floats], Any],
        width: Callable[[], int],
        withdraw: Callable[[list[Any]], Any] | None,
        *,
        task_seconds: float = 0.01,
        has_lost_a_worker: Callable[[], bool] = lambda: False,
        survives: bool = False,
    ) -> None:
        self._start = start
        self.width = width
        self._withdraw = withdraw
        self._has_lost_a_worker = has_lost_a_worker
        self._survives = survives
        self.task_seconds = 0.0 if survives else task_seconds
        self._tasks: dict[Any, tuple[Floats, Ints, Floats]] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._withdrawn: set[Any] = set()

    def has_room(self, running: int, is_quick: bool) -> bool:
        """Tasks in reserve hide the time that they travel, but must not delay the end of a run."""
        return running < self.width() * (2 if is_quick or self._withdraw else 1)

    def submit(self, context: Floats, indices: Ints, block: Floats) -> Hashable:
        try:
            future = self._start(context, indices, block)
        except BrokenExecutor as error:  # a task under way has the better claim to the blame
            future = Future[Reply]()
            future.set_exception(error)
        self._tasks[future] = context, indices, block
        future.add_done_callback(self._ended.put)
        return future

    def withdraw(self, tasks: list[Hashable]) -> None:
        if self._withdraw and tasks:
            self._withdrawn.update(tasks)
            self._withdraw(tasks)

    def collect(self, seconds: float) -> list[tuple[Hashable, Reply]]:
        ended = []
        with suppress(queue.Empty):
            ended.append(self._ended.get(timeout=seconds))
            while not self._ended.empty():
                ended.append(self._ended.get_nowait())
        if not ended and self._tasks and self._has_lost_a_worker():
            oldest = next(iter(self._tasks))
            return [(oldest, self._death(self._tasks.pop(oldest), "a worker of the pool died"))]
        return [(future, self._reply(future)) for future in ended if future in self._tasks]

    def _reply(self, future: Any) -> Reply:
        task = self._tasks.pop(future)
        if future in self._withdrawn and future.cancelled():
            return Reply()
        try:
            return future.result()
        except Exception as error:
            if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
                return self._death(task, str(error))
            return Reply(failure=Parcel(error))

    def _death(self, task: tuple[Floats, Ints, Floats], cause: str) -> Reply:
        error = WorkerDied(f"a worker died in a call of fun ({cause})", point_at(*task, 0))
        if self._survives:
            return Reply(((failed(0, error), None),))
        error.add_note(
            "This exception's .x is one of the points under way. With workers=k, lsgo knows which it was, "
            "and catch=(lsgo.EvaluationError,) goes on past it."
        )
        return Reply(failure=Parcel(error))


def executor_pool(objective: Objective, executor: Any) -> FuturePool:
    width = getattr(executor, "_max_workers", None) or _UNKNOWN_WIDTH
    run_id = uuid.uuid4().hex
    numbers = itertools.count()

    def start(*task: Any) -> Any:
        return executor.submit(_answer_afresh, f"{run_id}-{next(numbers)}", objective, *task)

    def cancel(futures: list[Any]) -> None:
        for future in reversed(futures):
            future.cancel()

    # A process pool soon moves a task to where it cannot be cancelled, and loky's trips over one that was.
    can_cancel = not hasattr(executor, "_call_queue")
    return FuturePool(start, lambda: width, cancel if can_cancel else None)


def _answer_afresh(task_id: str, *task: Any) -> Reply:
    """The id makes each task unique, since Dask's executor answers an equal one with the old value."""
    return answer_task(*task)


@contextmanager
def multiprocessing_pool(objective: Objective, pool: Any) -> Iterator[FuturePool]:
    """Such a pool replaces a dead worker in silence, and its task never ends.

    Where workers retire by `maxtasksperchild`, an exit alone proves nothing. So each keeps a file while busy.
    """
    width = getattr(pool, "_processes", None) or _UNKNOWN_WIDTH
    members = set[Any]()
    folder = tempfile.mkdtemp(prefix="lsgo-") if getattr(pool, "_maxtasksperchild", None) else None
    answer = functools.partial(_answer_with_busy_file, folder) if folder else answer_task

    def start(*task: Any) -> Future[Reply]:
        members.update(each for each in getattr(pool, "_pool", ()) if each.is_alive())
        future = Future[Reply]()
        pool.apply_async(
            answer, (objective, *task), callback=future.set_result, error_callback=future.set_exception
        )
        return future

    def has_lost_a_worker() -> bool:
        exited = {member for member in members if getattr(member, "exitcode", None) is not None}
        members.difference_update(exited)
        if folder:
            return any(member.exitcode for member in exited) or _has_orphaned_file(folder)
        return bool(exited)

    try:
        yield FuturePool(start, lambda: width, None, has_lost_a_worker=has_lost_a_worker)
    finally:
        if folder:
            shutil.rmtree(folder, ignore_errors=True)


def _answer_with_busy_file(folder: str, *task: Any) -> Reply:
    busy = Path(folder, str(os.getpid()))
    with suppress(OSError):  # the run may be over
        busy.touch()
    reply = answer_task(*task)
    busy.unlink(missing_ok=True)
    return reply


def _has_orphaned_file(folder: str) -> bool:
    import psutil

    # The file is looked for again, since its worker may have finished and retired meanwhile.
    return any(not psutil.pid_exists(int(busy.name)) and busy.exists() for busy in Path(folder).iterdir())


@contextmanager
def dask_pool(objective: Objective, client: Any) -> Iterator[FuturePool]:
    """A plugin brings the objective to each worker, now or when it joins. Its removal withdraws the tasks.

    Dask's own `cancel` would also drop the calls that are under way.
    """
    from distributed import WorkerPlugin

    name = f"lsgo-{uuid.uuid4().hex}"
    payload = pickled(objective, "pass workers=ThreadPoolExecutor(k)")
    is_installed = False
    threads = 1
    counted_at = -1.0

    class ObjectivePlugin(WorkerPlugin):
        loaded: Objective | None = None

        def load(self) -> Objective:
            self.loaded = self.loaded or pickle.loads(payload)
            return self.loaded

    def start(*task: Any) -> Any:
        nonlocal is_installed
        if not is_installed:
            client.register_plugin(ObjectivePlugin(), name=name)
            is_installed = True
        return client.submit(_answer_by_plugin, name, *task, pure=False)

    def uninstall(futures: Any = None) -> None:
        nonlocal is_installed
        if is_installed and client.status == "running":
            is_installed = False
            client.unregister_worker_plugin(name)

    def width() -> int:
        nonlocal threads, counted_at
        if time.monotonic() > counted_at + 0.5:
            threads = max(1, sum(client.nthreads().values()))
            counted_at = time.monotonic()
        return threads

    try:
        survives = is_caught(WorkerDied(""), objective.catch)
        yield FuturePool(start, width, uninstall, task_seconds=0.05, survives=survives)
    finally:
        uninstall()


def _answer_by_plugin(name: str, context: Floats, indices: Ints, block: Floats) -> Reply:
    from distributed import get_worker

    if (plugin := get_worker().plugins.get(name)) is None:
        return Reply()
    return answer_task(plugin.load(), context, indices, block)
