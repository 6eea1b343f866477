"""C and Fortran routines behind an `@njit` objective.

They may keep static storage, which threads would share. So they are detected, and sent to processes.
"""

import ctypes
import io
import os
import re
from contextlib import suppress
from typing import Any

import numpy as np
from llvmlite import binding
from numba import typeof, types
from numba.extending import is_jitted

# What Numba's own code calls: LLVM's intrinsics, its runtime, Python's API, and C's stateless functions.
_OWN_ROUTINE = re.compile(
    r"llvm\.|NRT_|numba_|npy_|_?Py|__svml_|mem(cpy|move|set|cmp|chr)$|bcmp$"
    r"|(a?(sin|cos|tan)h?|atan2|sincos|exp(2|10|m1)?|log(2|10|1p)?|pow|sqrt|cbrt|hypot|erfc?|[lt]gamma"
    r"|floor|ceil|trunc|round|rint|fabs|fmod|fmin|fmax|remainder|copysign|nextafter|ldexp|frexp)f?$"
)
_WRAPPER = re.compile(r"_ZN7cpython|cfunc\.")  # Numba's entry points, which do call through pointers
_CALL_BY_POINTER = re.compile(r"\bcall [^@\n]*(%[\w.]+|%\"[^\"]*\"|inttoptr \([^)]*\))\(")
_OBJECT_MODE = "@PyObject_Call"


def compile_ahead(fun: Any, args: tuple[Any, ...]) -> bool:
    """Compile `fun` for a point, and say whether it has any code. An error is left to its first call."""
    with suppress(Exception):
        fun.compile(tuple(map(typeof, (np.zeros(1), *args))))
    return bool(fun.overloads)


def calls_outside_code(fun: Any) -> bool:
    """Whether the compiled code of `fun`, or of anything that it calls, leaves Numba. True if unsure."""
    try:
        modules = [each.library._get_module_for_linking() for each in fun.overloads.values()]
    except Exception:
        return True
    return any(_leaves_numba(routine) for module in modules for routine in module.functions)


def _leaves_numba(routine: Any) -> bool:
    if routine.is_declaration:
        return not _OWN_ROUTINE.match(routine.name)
    if _WRAPPER.match(routine.name):
        return False
    code = str(routine)
    return _OBJECT_MODE in code or bool(_CALL_BY_POINTER.search(code))


def dumps_with_routines(objective: Any) -> bytes:
    """As `cloudpickle.dumps`, but a routine of a shared library travels as its file and name."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, each: Any) -> Any:
            return _reduced(each) or super().reducer_override(each)

    stream = io.BytesIO()
    Pickler(stream).dump(objective)
    return stream.getvalue()


def _reduced(each: Any) -> tuple[Any, ...] | None:
    if is_jitted(each):  # Numba would hand its globals to a pickler of its own
        return _load_jitted, (type(each), each._reduce_states())
    if isinstance(each, type) and issubclass(each, ctypes._Pointer) and hasattr(each, "_type_"):
        return ctypes.POINTER, (each._type_,)
    if isinstance(each, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        origin = _origin(ctypes.cast(each, ctypes.c_void_p).value)
        return origin and (_load_routine, (*origin, each.restype, each.argtypes))
    if isinstance(each, types.ExternalFunction):
        origin = _origin(binding.address_of_symbol(each.symbol))
        return origin and (_load_external, (*origin, each.symbol, each.sig))
    return None


class _SymbolInfo(ctypes.Structure):
    _fields_ = (
        ("file", ctypes.c_char_p),
        ("base", ctypes.c_void_p),
        ("name", ctypes.c_char_p),
        ("address", ctypes.c_void_p),
    )


def _origin(address: int | None) -> tuple[str, str] | None:
    """The library and the name of the routine at this address."""
    dladdr = getattr(ctypes.CDLL(None), "dladdr", None) if os.name == "posix" else None
    info = _SymbolInfo()
    if not (address and dladdr and dladdr(ctypes.c_void_p(address), ctypes.byref(info))):
        return None
    if info.address != address or not info.name:
        return None
    return os.path.abspath(os.fsdecode(info.file)), info.name.decode()


def _load_jitted(kind: Any, state: dict[str, Any]) -> Any:
    return kind._rebuild(**state)


def _load_routine(library: str, name: str, restype: Any, argtypes: Any) -> Any:
    routine = ctypes.CDLL(library)[name]
    routine.restype = restype
    if argtypes is not None:
        routine.argtypes = argtypes
    return routine


def _load_external(library: str, name: str, symbol: str, signature: Any) -> Any:
    binding.add_symbol(symbol, ctypes.cast(ctypes.CDLL(library)[name], ctypes.c_void_p).value)
    return types.ExternalFunction(symbol, signature)
