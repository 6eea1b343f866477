"""Standard output, kept clean for programs that read it and safe for any text."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress


def show(text: str, errors: str = "backslashreplace") -> None:
    """Print, spelling out what the output's encoding lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(text.encode(encoding, errors).decode(encoding), flush=True)


@contextmanager
def prints_to_stderr() -> Iterator[None]:
    """Divert what Python code, compiled code and child processes print."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        with suppress(OSError, TypeError):  # C has a buffer of its own; Windows has no CDLL(None)
            ctypes.CDLL(None).fflush(None)
        os.dup2(original, 1)
        os.close(original)


def discard_stdout() -> None:
    """Nothing more gets out: not even what is flushed at exit, by Python or by a Fortran library."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
