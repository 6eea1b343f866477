"""This checkout against release 0.1.0, each measured in processes of its own that take turns."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_RELEASE = "ad3f11a"
CHECKOUT = Path(__file__).parents[2]


@contextmanager
def released() -> Iterator[Path]:
    """A folder that holds the released package."""
    archive = subprocess.check_output(["git", "archive", _RELEASE, "lsgo"], cwd=CHECKOUT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


def python(root: Path, *arguments: str, cache: str | None = None) -> str:
    """What Python prints when it imports lsgo from `root`."""
    environment = os.environ | {"PYTHONPATH": str(root)} | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    done = subprocess.run(
        [sys.executable, *arguments], cwd=root, env=environment, check=True, capture_output=True, text=True
    )
    return done.stdout
