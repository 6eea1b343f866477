"""How kernels are compiled, and the array types that they share."""

import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.core import caching, event
from numba.extending import register_jitable
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

EPS = float(np.finfo(np.float64).eps)
_CACHE_LINE = 64

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _OptionalCache(caching.FunctionCache):
    """A cache whose faults, such as a full disk or a file cut short, cost only the time to compile."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._drop_index()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            self._drop_index()  # it is written first, and may now point to an older version's code

    @property
    def has_entries(self) -> bool:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return bool(self._cache_file._load_index())
        return False

    def _drop_index(self) -> None:
        with suppress(OSError):
            os.remove(self._cache_file._index_path)


def _compiler(**options: Any) -> Callable[[_Function], _Function]:
    # NumPy's error model drops the zero check on each division, which would stop a loop vectorising.
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}

    def compile_lazily(function: _Function) -> _Function:
        dispatcher = njit(**options)(function)
        with suppress(RuntimeError):  # neither the package nor the user's cache folder is writable
            dispatcher._cache = _OptionalCache(function)
        return cast(_Function, dispatcher)

    return compile_lazily


def _for_kernels(**options: Any) -> Callable[[_Function], _Function]:
    return lambda function: register_jitable(_nrt=False, error_model="numpy", **options)(function)


kernel = _compiler()
"""`@njit(cache=True)`, with strict IEEE arithmetic."""

hot_kernel = _compiler(_nrt=False)
"""A kernel that allocates nothing, so that its array views need no reference counts."""

free_kernel = _compiler(_nrt=False, nogil=True)
"""A hot kernel that lets other threads run."""

inner_kernel = _for_kernels()
"""A hot kernel that only kernels call, so that it needs no wrapper for Python and no cache of its own."""

inline_kernel = _for_kernels(forceinline=True)
"""A piece of a hot loop. A call left in the loop would stop it vectorising."""

sum_kernel = _compiler(_nrt=False, fastmath={"reassoc"})
"""A hot kernel that may add in any order, which lets a sum vectorise. NaN and inf keep their meaning."""


def aligned(array: NDArray[Any]) -> NDArray[Any]:
    """A copy that starts on a cache line, so that no vector load straddles two."""
    buffer = np.empty(array.nbytes + _CACHE_LINE, np.uint8)
    start = -buffer.ctypes.data % _CACHE_LINE
    copy = buffer[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


class _CompileNotice(event.Listener):
    """Explains the one-off wait. A kernel that is found in the cache raises no event."""

    given = False

    def on_start(self, compilation: Any) -> None:
        module = getattr(compilation.data["dispatcher"].py_func, "__module__", None) or ""
        if not self.given and module.startswith("lsgo.") and module != "lsgo.evaluation.compiled_loop":
            self.given = True
            if sys.stderr and sys.stderr.isatty():
                print("\rlsgo: compiling kernels for this machine; later runs skip this", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
