"""A compiled loop around an `@njit` objective."""

import ctypes
import functools
import os
from typing import Any

import numpy as np
from numba import njit, types
from numba.core.errors import NumbaError

from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem.blocks import is_a_run, write_point

# C's `time` counts whole seconds, and takes a few nanoseconds.
_second = ctypes.CDLL("msvcrt")._time64 if os.name == "nt" else ctypes.CDLL(None).time
_second.argtypes = [ctypes.c_size_t]
_second.restype = ctypes.c_int64


def compile_loop_around(fun: Any, args: tuple[Any, ...], releases_gil: bool) -> Any:
    """`loop(context, indices, block, out, done, point, args)`, or None. `fun` has been called before."""
    results = [signature.return_type for signature in fun.nopython_signatures]
    if not results or not all(isinstance(result, types.Float | types.Integer) for result in results):
        return None
    loop = _loop_around(fun, releases_gil)
    row = np.empty(0)
    table = np.empty((0, 0))
    try:
        loop(row, table.astype(np.int64), table, row, row.astype(np.int64), row, args)
    except (NumbaError, TypeError, ValueError):
        return None
    return loop


@functools.lru_cache(maxsize=16)
def _loop_around(fun: Any, releases_gil: bool) -> Any:
    """Numba cannot cache a kernel that calls a user's function, so this one is kept small."""

    @njit(nogil=releases_gil)
    def loop(
        context: Floats, indices: Ints, block: Floats, out: Floats, done: Ints, point: Floats, args: Any
    ) -> int:
        run = is_a_run(indices)
        began = _second(0)
        for row in range(block.shape[0]):
            done[0] = row
            write_point(context, indices, block, row, run, point)
            out[row] = fun(point, *args)
            if _second(0) != began:  # the calls may have turned slow
                return row + 1
        return block.shape[0]

    return loop
