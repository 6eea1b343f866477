"""Calls that give no answer, and how their exceptions travel between processes."""

import pickle
import traceback
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from lsgo.kernels.compiled import Flags, Floats
from lsgo.problem.outputs import OutputError

Catch = tuple[type[Exception], ...]

_FAIR_TRY = 60  # failed calls with no success, after which the set-up must be wrong
_MOST_NAMED = 5  # outputs in one message
_COST_OF_A_LOST_CALL = 5  # a hang or a crash is slow, so fewer of them are tried


class EvaluationError(RuntimeError):
    """A call gave no answer: its worker died, or its program failed. `x` is the point."""

    def __init__(self, message: str, x: Floats | None = None) -> None:
        super().__init__(message)
        self.x = x


class CallTimeout(EvaluationError):
    """A call was ended after `call_timeout`. Its point counts as failed."""


class WorkerDied(EvaluationError):
    """The process that made a call is gone."""


def as_catch(catch: Any) -> Catch:
    kinds = tuple(catch) if isinstance(catch, tuple | list | set) else () if catch is None else (catch,)
    if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in kinds):
        raise TypeError(f"catch must hold classes of Exception, such as (RuntimeError,), not {catch!r}")
    return kinds


def is_caught(error: BaseException, catch: Catch) -> bool:
    """Whether this exception only marks its point as failed."""
    return isinstance(error, catch) and not isinstance(error, OutputError)


class FairTry:
    """Watches the calls before any success. If all fail, the set-up is wrong: `catch` must not hide it."""

    def __init__(self) -> None:
        self._first: BaseException | None = None
        self._tries = 0
        self._never_finite: Flags | None = None

    def add_vectors(self, vectors: Floats) -> None:
        never_finite = np.asarray(~np.isfinite(vectors).any(axis=0))
        self._never_finite = never_finite if self._never_finite is None else never_finite & self._never_finite

    def culprits(self, noun: str, among: slice) -> str | None:
        """Names those of these outputs that were finite in no call, if any other was. One is a `noun`."""
        if self._never_finite is None or self._never_finite.all() or not self._never_finite[among].any():
            return None
        outputs = np.flatnonzero(self._never_finite[among])
        if outputs.size == 1:
            return f"{noun} {outputs[0]}"
        more = f" and {outputs.size - _MOST_NAMED} more" if outputs.size > _MOST_NAMED else ""
        return f"each of the {noun}s {', '.join(map(str, outputs[:_MOST_NAMED]))}{more}"

    def add(self, error: BaseException, nfev: int) -> None:
        self._first = self._first or error
        self._tries += _COST_OF_A_LOST_CALL if isinstance(error, CallTimeout | WorkerDied) else 1
        if self._tries >= _FAIR_TRY:
            self.give_up(nfev)

    def give_up(self, nfev: int) -> None:
        if self._first:
            add_note(self._first, f"lsgo: all {nfev} calls failed. This was the first error.")
            raise self._first


class Parcel:
    """An exception that survives pickling with its message and traceback, whatever its class does."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        error = self.error
        summary = f"{type(error).__qualname__}: {error}"
        frames = error.__traceback__
        while frames and frames.tb_frame.f_globals.get("__name__", "").startswith("lsgo."):
            frames = frames.tb_next
        trace = "".join(traceback.format_exception(type(error), error, frames)).rstrip() if frames else ""
        return _unpack, (next(_faithful_pickles(error), b""), summary, trace)


def _faithful_pickles(error: BaseException) -> Iterator[bytes]:
    import cloudpickle

    # Pickle calls `type(error)(*error.args)`, which is wrong for a class with an `__init__` of its own.
    forms: tuple[Any, ...] = (error, (type(error), error.args, vars(error)), (type(error), (str(error),), {}))
    for form in forms:
        for module in (pickle, cloudpickle):
            try:
                is_faithful = str(_load(payload := module.dumps(form))) == str(error)
            except Exception:
                continue
            if is_faithful:
                yield payload


def _load(payload: bytes) -> BaseException:
    if isinstance(form := pickle.loads(payload), BaseException):
        return form
    kind, args, attributes = form
    error = kind.__new__(kind)
    object.__setattr__(error, "args", args)
    vars(error).update(attributes)
    return error


def _unpack(payload: bytes, summary: str, trace: str) -> Parcel:
    try:
        error = _load(payload)
    except Exception:
        error = EvaluationError(summary)
    if trace:
        add_note(error, f"Raised in a worker:\n{trace}")
    return Parcel(error)


def add_note(error: BaseException, note: str) -> None:
    with suppress(AttributeError):  # an exception may be frozen
        error.add_note(note)
