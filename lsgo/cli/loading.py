"""A user's function from its name on the command line."""

import builtins
import importlib
import importlib.util
import operator
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from lsgo.evaluation.failures import EvaluationError

_loaded: set[str] = set()  # the names under which files were imported here


def names_own_function(name: str) -> bool:
    return ":" in name and not name.lower().startswith(("cec2010:", "cec2013:"))


def load_function(name: str) -> Callable[..., Any]:
    """Import `module:function` or `file.py:function`."""
    source, _, attribute = name.rpartition(":")
    module = _from_file(Path(source)) if source.endswith(".py") else _from_module(source)
    try:
        function = operator.attrgetter(attribute)(module)
    except AttributeError:
        function = None
    if not callable(function):
        raise ValueError(f"{source} has no function {attribute!r}: write its name after the colon")
    return function


def load_constraints(names: list[str]) -> list[Any]:
    """Each is "returned", or names a constraint or a list of them."""
    constraints: list[Any] = []
    for name in names:
        source, _, attribute = name.rpartition(":")
        if name != "returned" and not source:
            raise ValueError(f"--constraints {name} is unknown: write returned, or file.py:name")
        given = name if name == "returned" else getattr(_shared_module(source), attribute, None)
        if given is None:
            raise ValueError(f"{source} has no constraints {attribute!r}: write their name after the colon")
        constraints += given if isinstance(given, list | tuple) else [given]
    return constraints


def _shared_module(source: str) -> ModuleType:
    """The function's own file is not run again, so that both see one cache and one set of classes."""
    if not source.endswith(".py"):
        return _from_module(source)
    path = str(Path(source).resolve())
    known = (
        sys.modules[name] for name in _loaded if getattr(sys.modules.get(name), "__file__", None) == path
    )
    return next(known, None) or _from_file(Path(source))


def load_exception(name: str, function: Any) -> type[Exception]:
    """A built-in one, one from the function's own file, or `module.Name`."""
    source, _, attribute = name.replace(":", ".").rpartition(".")
    own = sys.modules.get(getattr(function, "__module__", ""))
    if source:
        kind = getattr(_shared_module(source), attribute, None)
    else:
        kind = getattr(
            own, name, getattr(builtins, name, EvaluationError if name == "EvaluationError" else None)
        )
    if not (isinstance(kind, type) and issubclass(kind, Exception)):
        raise ValueError(
            f"--catch {name} is no exception: name one such as RuntimeError or numpy.linalg.LinAlgError"
        )
    return kind


def _from_module(name: str) -> ModuleType:
    if not name or name.startswith(".") or {"/", "\\"} & set(name):
        raise ValueError(
            f"{name!r} is neither a module nor a Python file: write {name or 'file'}.py:function"
        )
    sys.path.append(str(Path.cwd()))
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not name.startswith(error.name or ""):
            raise
        raise ValueError(
            f"there is no module {name!r}: install it, or write path/to/file.py:function"
        ) from None


def _from_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise ValueError(f"there is no file {path}: check the path before the colon")
    path = path.resolve()
    name, root = _own_name(path)
    specification = importlib.util.spec_from_file_location(name, path)
    assert specification is not None and specification.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(specification)
    _loaded.add(name)
    sys.path.extend({str(path.parent), str(root)})  # so that it can import its neighbours
    specification.loader.exec_module(module)
    cloudpickle.register_pickle_by_value(module)  # so that workers do not run the file again
    return module


def _own_name(path: Path) -> tuple[str, Path]:
    """The name that `import` would give the file, which Numba's cache records, and its root folder."""
    name = path.stem.replace(".", "_")
    root = path.parent
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        name = f"{root.name}.{name}"
        root = root.parent
    if name in sys.modules:
        is_taken = name not in _loaded and getattr(sys.modules[name], "__file__", None) != str(path)
    else:
        is_taken = name in sys.stdlib_module_names
    return f"lsgo_user_{name}" if is_taken else name, root
