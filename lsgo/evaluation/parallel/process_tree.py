"""Starting and ending worker processes, so that nothing they started outlives the run."""

import os
import signal
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_TO_CLEAN_UP = 0.3  # seconds that a busy worker gets
_TO_LEAVE = 5.0  # and an idle one


def thread_limits(count: int, threads: int | None = None) -> dict[str, str]:
    """The environment that shares the cores out among the BLAS threads of this many workers."""
    from loky import cpu_count

    share = str(threads or max(1, cpu_count() // count))
    return {name: share if threads else os.environ.get(name, share) for name in _THREAD_LIMITS}


def descendants(pid: int) -> list[Any]:
    import psutil

    try:
        return list(psutil.Process(pid).children(recursive=True))
    except psutil.Error:
        return []


def kill_all(processes: Sequence[Any]) -> None:
    """Kill these `psutil` processes, if they are still there."""
    import psutil

    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def end_processes(busy: Sequence[Any], leaving: Sequence[Any] = ()) -> None:
    """End workers and all that they started. A busy one gets SIGTERM first, so that its `finally` runs."""
    started = [each for worker in (*busy, *leaving) if worker.is_alive() for each in descendants(worker.pid)]
    began = time.monotonic()
    for worker in busy:
        worker.terminate()
    for workers, seconds in ((busy, _TO_CLEAN_UP), (leaving, _TO_LEAVE)):
        for worker in workers:
            worker.join(max(0, began + seconds - time.monotonic()))
            if worker.is_alive():
                started += descendants(worker.pid)
                os.kill(worker.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
            _kill_group(worker.pid)  # which finds those whose parent is gone
            worker.join()
    kill_all(started)


def _kill_group(leader: int) -> None:
    if os.name == "posix":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)


def leave_with_parent(parent: int) -> None:
    """In a worker: let the parent decide what Ctrl-C means, and do not outlive it after `kill -9`."""
    if os.name == "posix":
        os.setsid()
    else:
        signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        _wait_for_end(parent)
        kill_all(descendants(os.getpid()))
        _kill_group(os.getpid())
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _wait_for_end(parent: int) -> None:
    if os.name == "posix":
        while os.getppid() == parent:
            time.sleep(0.5)
        return
    import psutil

    with suppress(psutil.NoSuchProcess):  # on Windows, an orphan keeps its parent's number
        psutil.Process(parent).wait()
