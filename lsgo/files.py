"""Writing a file so that a crash leaves either the old one or the new one."""

import os
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

PathLike = str | os.PathLike[str]

_PAUSES = (0.01, 0.05, 0.2)  # seconds; on Windows a virus scanner may hold a file for a moment


def as_path(name: str, path: Any) -> Path:
    """An absolute path, which stays the same if the objective changes the working folder."""
    try:
        return Path(path).expanduser().resolve()
    except TypeError:
        raise TypeError(f"{name} must be the path of a file, not {path!r}") from None


@contextmanager
def replace_atomically(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a stream whose content takes the place of `path`, and its mode, once it is whole and on disk."""
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.{threading.get_native_id()}.tmp")
    try:
        with draft.open("wb") as stream:
            with suppress(OSError):  # the file may be new
                shutil.copymode(target, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        _replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _replace(draft: Path, target: Path) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):
            return os.replace(draft, target)
        time.sleep(pause)
    return os.replace(draft, target)
