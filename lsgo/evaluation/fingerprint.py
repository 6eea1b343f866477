"""A digest of an objective's code and data, by which a checkpoint knows it again without calling it."""

import functools
import hashlib
import types
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

_DEPTH = 6


def fingerprint(thing: Any) -> str:
    """Equal for the same code on the same data, in any process. It may differ for equivalent objectives."""
    digest = hashlib.sha256()
    for part in _parts(thing, _DEPTH):
        digest.update(part)
    return digest.hexdigest()


def _parts(thing: Any, depth: int) -> Iterator[bytes]:
    thing = thing.py_func if hasattr(type(thing), "nopython_signatures") else thing
    if isinstance(thing, np.ndarray | np.generic) and not thing.dtype.hasobject:
        yield thing.tobytes()
    elif thing is None or isinstance(thing, int | float | complex | str | bytes):
        yield repr(thing).encode()
    else:
        yield name_of(thing).encode()
        for member in _members(thing) if depth else ():
            yield from _parts(member, depth - 1)


def name_of(thing: Any) -> str:
    return str(getattr(thing, "__qualname__", type(thing).__qualname__))


def _members(thing: Any) -> list[Any]:
    if isinstance(thing, tuple | list):
        return list(thing)
    if isinstance(thing, dict):
        return list(thing.items())
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, types.CodeType):
        return [thing.co_code, thing.co_names, thing.co_consts]
    if isinstance(thing, types.MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, types.FunctionType):
        used = [thing.__globals__.get(name) for name in thing.__code__.co_names]
        own = [
            each for each in used if not callable(each) or getattr(each, "__module__", "") == thing.__module__
        ]
        for cell in thing.__closure__ or ():
            with suppress(ValueError):  # a cell may be empty
                own.append(cell.cell_contents)
        return [thing.__code__, thing.__defaults__, *own]
    if isinstance(thing, types.ModuleType | type):
        return []
    # Private attributes are as a rule caches, which change from call to call.
    public = [value for name, value in getattr(thing, "__dict__", {}).items() if not name.startswith("_")]
    return [type(thing).__call__, *public] if callable(thing) else public
