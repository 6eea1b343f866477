"""Running a program so that it can be ended, with every process that it starts."""

import os
import signal
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

from lsgo.evaluation.parallel.process_tree import descendants, kill_all

STDOUT, STDERR = "lsgo-stdout.txt", "lsgo-stderr.txt"

_running: dict[subprocess.Popen[bytes], str] = {}  # in this process, each with its owner


def run_program(argv: list[str], folder: Path, owner: str, timeout: float | None) -> int | None:
    """The exit status, or None if `timeout` or `end_programs` ended it.

    Output goes to files, since a child could hold a pipe open for ever. The program has a session of its
    own, so that Ctrl-C in the terminal cannot pass for its failure.
    """
    with (folder / STDOUT).open("wb", 0) as stdout, (folder / STDERR).open("wb", 0) as stderr:
        process = subprocess.Popen(
            argv, cwd=folder, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr, start_new_session=True
        )
    # Popen.wait with a timeout polls, which would add up to 50 ms to a call.
    timer = threading.Timer(timeout, _end, [process]) if timeout else None
    try:
        _running[process] = owner
        if timer:
            timer.start()
        status = process.wait()
        return status if process in _running else None
    finally:
        if timer:
            timer.cancel()
        _end(process)
        process.wait()


def end_programs(owner: str) -> None:
    for process, its_owner in list(_running.items()):
        if its_owner == owner:
            _end(process)


def _end(process: subprocess.Popen[bytes]) -> None:
    _running.pop(process, None)
    if process.returncode is None:
        kill_all(descendants(process.pid))  # this finds children that left the process group
        process.kill()
    if os.name == "posix":  # and this finds those whose parent is gone
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
