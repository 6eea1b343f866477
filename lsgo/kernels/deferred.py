"""Kernels that run as plain Python until they have done enough work to repay compiling them.

A deferred kernel gives the same bits either way. So neither it nor its callees may use `fastmath`, `**` on
a variable, or math.exp and its like, and they may not divide a Python number by zero.
"""

import functools
import time
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar

import numpy as np
from numba.extending import is_jitted

_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])

_PATIENCE = 0.3  # seconds of interpreting a kernel; compiling it takes 0.3 to 2
_MOST_WORK = 20_000  # numbers in one call, which Python gets through in about that time at worst
_PATIENCE_IF_CACHED = 0.005  # seconds. Loading the first kernel takes 0.4, which a short process can spare


def deferred(work: Callable[..., int]) -> Callable[[_Kernel], _Kernel]:
    """Decorates a kernel. `work` takes its arguments, and says about how many numbers the call computes."""

    def defer(kernel: Any) -> Any:
        if not is_jitted(kernel):  # under NUMBA_DISABLE_JIT
            return kernel
        compile_for = kernel._compile_for_args
        spent = 0.0

        def interpret(*arguments: Any) -> Any:
            nonlocal spent
            began = time.thread_time()
            result = in_python(kernel)(*arguments)
            spent += time.thread_time() - began
            return result

        @functools.cache
        def patience() -> float:
            return _PATIENCE_IF_CACHED if getattr(kernel._cache, "has_entries", False) else _PATIENCE

        def choose(*arguments: Any) -> Any:
            if kernel.overloads or spent > patience() or work(*arguments) > _MOST_WORK:
                return compile_for(*arguments)
            return interpret

        # Numba asks this for a function only while it has no machine code, so compiled calls pay nothing.
        kernel._compile_for_args = choose
        return kernel

    return defer


@functools.cache
def in_python(kernel: Any) -> Callable[..., Any]:
    """Like the compiled kernel, it warns of no overflow, and returns Python's numbers."""
    function = _with_python_callees(kernel)

    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            result = function(*map(_as_numpy, arguments))
        return tuple(map(_as_python, result)) if isinstance(result, tuple) else _as_python(result)

    return call


def _with_python_callees(kernel: Any) -> Callable[..., Any]:
    function = kernel.py_func
    scope = function.__globals__
    callees = [name for name in function.__code__.co_names if is_jitted(scope.get(name))]
    return FunctionType(
        function.__code__, scope | {name: _with_python_callees(scope[name]) for name in callees}
    )


def _as_numpy(value: Any) -> Any:
    return np.float64(value) if type(value) is float else value


def _as_python(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
