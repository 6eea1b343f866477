"""Names and digests for the settings that a checkpoint stores."""

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np


def fingerprint(data: Any) -> str:
    """A digest of arrays, numbers, strings and None, or of tuples of them. It is the same in any process."""
    return hashlib.sha256(b"".join(_parts(data))).hexdigest()


def _parts(data: Any) -> Iterator[bytes]:
    if isinstance(data, np.ndarray | np.generic):
        yield data.tobytes()
    elif isinstance(data, tuple | list):
        yield name_of(data).encode()
        for member in data:
            yield from _parts(member)
    else:
        yield repr(data).encode()


def name_of(thing: Any) -> str:
    return str(getattr(thing, "__qualname__", type(thing).__qualname__))
