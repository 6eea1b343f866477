"""Ends this process's programs if it is killed, and so has no chance to end them itself.

A shell reads, from a pipe, the process groups that are running. When the pipe closes it kills the last ones
that it was told of. Windows has no such groups, and no watchdog.
"""

import os
import subprocess
import threading
from contextlib import suppress

_SCRIPT = 'while read -r line; do last=$line; done; for group in $last; do kill -s KILL -- "-$group"; done'

_lock = threading.Lock()
_groups: set[int] = set()
_shells: list[subprocess.Popen[bytes]] = []  # at most one


def watch(group: int) -> None:
    if os.name != "posix":
        return
    with _lock, suppress(OSError):  # a call is worth more than its watchdog
        _groups.add(group)
        if _shells and _shells[0].poll() is not None:
            _stop()
        if not _shells:
            _shells.append(_start())
        _send_groups()


def forget(group: int) -> None:
    with _lock, suppress(OSError):
        _groups.discard(group)
        _send_groups()


def stop_if_idle() -> None:
    with _lock:
        if _shells and not _groups:
            _stop()


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        ["/bin/sh", "-c", _SCRIPT],
        bufsize=0,
        cwd="/",
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


def _stop() -> None:
    shell = _shells.pop()
    shell.kill()
    shell.communicate()


def _send_groups() -> None:
    for shell in _shells:
        assert shell.stdin is not None
        shell.stdin.write(" ".join(map(str, _groups)).encode() + b"\n")


def _reset_after_fork() -> None:
    """A child must not hold its parent's pipe open."""
    global _lock
    _lock = threading.Lock()
    _groups.clear()
    for shell in _shells:
        assert shell.stdin is not None
        shell.stdin.close()
        shell.returncode = 0  # it is not this process's to wait for
    _shells.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_after_fork)
