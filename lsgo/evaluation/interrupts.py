"""Ctrl-C, SIGTERM and SIGHUP, put off for the moment in which they would lose a value.

The handler looks up the stack for the nearest marked function. In an `exposed` one, or in none, it raises at
once. In a `sheltered` one it leaves the exception in `pending`, for `hear`. So the marks cost no time.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import CodeType, FrameType
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])

pending: list[BaseException] = []
_is_sheltered: dict[CodeType, bool] = {}
_forking = threading.local()


class Terminated(SystemExit):
    """SIGTERM or SIGHUP. Left uncaught, it ends Python with 128 plus the signal's number."""


def sheltered(function: _Function) -> _Function:
    _is_sheltered[function.__code__] = True
    return function


def exposed(function: _Function) -> _Function:
    _is_sheltered[function.__code__] = False
    return function


def is_pending() -> bool:
    return bool(pending) and threading.current_thread() is threading.main_thread()


def hear() -> None:
    if is_pending():
        raise pending.pop()


def _handle(number: int, frame: FrameType | None) -> None:
    error = KeyboardInterrupt() if number == signal.SIGINT else Terminated(128 + number)
    while frame is not None and frame.f_code not in _is_sheltered:
        frame = frame.f_back
    if pending and number == getattr(signal, "SIGHUP", None):  # both a terminal and its shell send it
        return
    if frame is None or not _is_sheltered[frame.f_code] or pending:  # a second signal never waits
        pending.clear()
        raise error
    pending.append(error)


@contextmanager
def handling_signals() -> Iterator[None]:
    """Stand in for Python's default handlers, and for no others."""
    defaults = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    if hasattr(signal, "SIGHUP"):
        defaults[signal.SIGHUP] = signal.SIG_DFL
    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in defaults if is_main and signal.getsignal(number) == defaults[number]]
    for number in taken:
        signal.signal(number, _handle)
    try:
        yield
    finally:
        for number in taken:
            if signal.getsignal(number) is _handle:
                signal.signal(number, defaults[number])  # type: ignore[arg-type]
        hear()


def _hold_back_for_fork() -> None:
    """A child must die of SIGTERM as usual. Python forgets a signal that it caught just after the fork."""
    ours = {number for number in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(number) is _handle}
    _forking.held = ours - signal.pthread_sigmask(signal.SIG_BLOCK, ours)


def _release_after_fork() -> None:
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _forking.held)


def _restore_in_child() -> None:
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is _handle:
            signal.signal(number, signal.SIG_DFL)
    _release_after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_hold_back_for_fork, after_in_parent=_release_after_fork, after_in_child=_restore_in_child
    )
