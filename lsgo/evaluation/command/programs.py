"""Running a program so that it can be ended, with every process that it starts."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from lsgo.evaluation.command import watchdog
from lsgo.evaluation.parallel.process_tree import descendants, kill_all

STDOUT = "lsgo-stdout.txt"
STDERR = "lsgo-stderr.txt"

_APART: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":  # which ignores that
    _APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}

_running: dict[subprocess.Popen[bytes], str] = {}  # in this process, each with its owner


def run_program(argv: list[str], folder: Path, owner: str, timeout: float | None) -> int | None:
    """The exit status, or None if `timeout` or `end_programs` ended it.

    Output goes to files, since a child could hold a pipe open for ever. The program has a session of its
    own, so that Ctrl-C in the terminal cannot pass for its failure.
    """
    with (folder / STDOUT).open("wb", 0) as stdout, (folder / STDERR).open("wb", 0) as stderr:
        process = subprocess.Popen(
            argv, cwd=folder, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr, **_APART
        )
    # Popen.wait with a timeout polls, which would add up to 50 ms to a call.
    timer = threading.Timer(timeout, _end, [process]) if timeout else None
    try:
        _running[process] = owner
        watchdog.watch(process.pid)
        if timer:
            timer.start()
        status = process.wait()
        return status if process in _running else None
    finally:
        if timer:
            timer.cancel()
        _end(process)
        watchdog.forget(process.pid)
        process.wait()


def find_program(name: str) -> str:
    """The absolute path. It is not resolved, since a program may go by the name of its link."""
    # Before Python 3.12, `which` does not find ./solver as solver.exe.
    suffixes = os.environ.get("PATHEXT", ".EXE").split(";") if sys.platform == "win32" else []
    for suffix in (*suffixes, ""):
        if found := shutil.which(name + suffix):
            return os.path.abspath(found)
    if not os.path.isfile(name):
        raise FileNotFoundError(
            f"the program {name!r} was not found: give its path, or add its folder to PATH"
        )
    if os.access(name, os.X_OK):
        raise FileNotFoundError(f"the program {name!r} is not on PATH: write ./{name}")
    raise PermissionError(
        f"the program {name!r} is not executable: use chmod +x, or name its interpreter first"
    )


def end_programs(owner: str) -> None:
    for process, its_owner in list(_running.items()):
        if its_owner == owner:
            _end(process)
            watchdog.forget(process.pid)
    watchdog.stop_if_idle()


def _end(process: subprocess.Popen[bytes]) -> None:
    _running.pop(process, None)
    if process.returncode is None:
        kill_all(descendants(process.pid))  # this finds children that left the process group
        process.kill()
    if os.name == "posix":  # and this finds those whose parent is gone
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
