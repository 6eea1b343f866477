"""A user's function from its name on the command line."""

import importlib
import importlib.util
import operator
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle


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


def _from_module(name: str) -> ModuleType:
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
    name = f"lsgo_user_{path.stem.replace('.', '_')}"
    specification = importlib.util.spec_from_file_location(name, path)
    assert specification is not None and specification.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(specification)
    sys.path.append(str(path.resolve().parent))  # so that it can import its neighbours
    specification.loader.exec_module(module)
    cloudpickle.register_pickle_by_value(module)  # workers could not import it by this name
    return module
