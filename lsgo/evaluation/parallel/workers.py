"""Reads `workers` and `call_timeout`, and opens the backend that they ask for."""

import math
import numbers
import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from lsgo.evaluation.backends import Backend, Objective, local_backend
from lsgo.evaluation.command.command import Command
from lsgo.evaluation.failures import CallTimeout
from lsgo.evaluation.parallel.ask_tell import AskTell
from lsgo.evaluation.parallel.executors import dask_pool, executor_pool, multiprocessing_pool
from lsgo.evaluation.parallel.idle import IdleWatch
from lsgo.evaluation.parallel.mapped import mapped
from lsgo.evaluation.parallel.pooled import pooled
from lsgo.evaluation.parallel.process_tree import leave_with_parent, thread_limits
from lsgo.evaluation.parallel.processes import ProcessPool
from lsgo.evaluation.parallel.threads import private_copies, threaded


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
def open_backend(
    objective: Objective,
    workers: Any,
    deadline: float,
    call_timeout: float = math.inf,
    watch: IdleWatch | None = None,
) -> Iterator[Backend]:
    if isinstance(workers, AskTell):
        yield workers.backend(objective, deadline)
        return
    if isinstance(objective.fun, Command):
        is_vector = objective.output.vector or objective.output.returned
        objective = objective._replace(fun=objective.fun.expecting(is_vector))
    if call_timeout < math.inf:
        objective = objective._replace(catch=(*objective.catch, CallTimeout))
    ends_its_own_calls = hasattr(objective.fun, "with_timeout") and not objective.output.constraints
    if call_timeout < math.inf and ends_its_own_calls:
        objective = objective._replace(fun=objective.fun.with_timeout(call_timeout))  # type: ignore[attr-defined]
        call_timeout = math.inf
    if getattr(workers, "__name__", "") in ("map", "imap"):  # its owner can do more than map
        owner = getattr(workers, "__self__", None)
        workers = owner if hasattr(owner, "submit") or hasattr(owner, "apply_async") else workers
    if workers is map and call_timeout == math.inf:
        workers = 1
    is_foreign = callable(workers) or any(hasattr(workers, name) for name in ("submit", "map"))
    if is_foreign and call_timeout < math.inf:
        raise ValueError(
            "call_timeout cannot end a call in workers that are not lsgo's own: pass workers as a count, "
            "or put the time limit inside fun"
        )
    with ExitStack() as stack:
        if hasattr(objective.fun, "end_calls"):
            stack.callback(objective.fun.end_calls)
        if hasattr(workers, "scheduler_info"):
            yield pooled(stack.enter_context(dask_pool(objective, workers)), deadline, watch)
        elif hasattr(workers, "submit"):
            is_counted = hasattr(workers, "_max_workers")
            yield pooled(executor_pool(objective, workers), deadline, watch if is_counted else None)
        elif hasattr(workers, "apply_async") and hasattr(workers, "imap"):
            yield pooled(stack.enter_context(multiprocessing_pool(objective, workers)), deadline, watch)
        elif is_foreign:
            yield mapped(getattr(workers, "map", workers), objective, deadline)
        elif (count := worker_count(workers)) == 1 and call_timeout == math.inf:
            yield local_backend(objective, deadline)
        else:
            pool = stack.enter_context(closing(ProcessPool(objective, count, call_timeout)))
            backend = pooled(pool, deadline, watch)  # which starts its processes when it is first called
            if not pool.survives_losses and (copies := private_copies(objective, count)):
                backend = stack.enter_context(threaded(copies, deadline, backend))
            yield backend


@contextmanager
def process_pool(count: int, threads: int | None = None) -> Iterator[Any]:
    """An executor for whole runs. It accepts closures, shares the cores out, and is always shut down."""
    from loky import ProcessPoolExecutor

    limits = thread_limits(count, threads)
    pool = ProcessPoolExecutor(count, env=limits, initializer=leave_with_parent, initargs=(os.getpid(),))
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()
