"""Modules under the paths that they had in an earlier release."""

import functools
import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def _into(package: str, old_package: str, names: str) -> dict[str, str]:
    return {f"{old_package}.{name}": f"{package}.{name}" for name in names.split()}


NEW_PATHS = {
    **_into("lsgo.compat.solvers", "lsgo.solvers", "axes cmaes coordinate part quasi_newton"),
    **_into("lsgo.search", "lsgo", "portfolio"),
    "lsgo.adaptive": "lsgo.search.default",
    "lsgo.scheduler": "lsgo.search.bandit",
    **_into("lsgo.cli", "lsgo", "arguments loading"),
    **_into("lsgo.evaluation", "lsgo", "backends evaluator progress"),
    **_into("lsgo.grouping.default", "lsgo.grouping", "additive hybrid refine"),
    **_into("lsgo.grouping.rivals", "lsgo.grouping", "blind dg dg2 eviid fii fvis gdg rdg vil"),
    **_into("lsgo.grouping.rivals", "lsgo.grouping", "corner pairs recursive"),
    **_into("lsgo.kernels", "lsgo", "compiled stream vector_math"),
    **_into("lsgo.problem", "lsgo", "blocks decomposition fingerprint"),
    "lsgo.bounds_file": "lsgo.problem.tables.variables",
    "lsgo.checkpoint": "lsgo.evaluation.checkpoint.checkpoint",
    "lsgo.grouping.parts": "lsgo.search.pieces",
    "lsgo.grouping_stage": "lsgo.grouping.stage",
    "lsgo.noise": "lsgo.numerics.noise",
    "lsgo.pipeline": "lsgo.api.minimize",
    "lsgo.run": "lsgo.api.run",
    "lsgo.scipy_adapter": "lsgo.api.scipy_method",
    "lsgo.workers": "lsgo.evaluation.parallel.workers",
}


class _OldPaths:
    """A finder and loader for which an old path is the very module at the new one, not a copy of it."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in NEW_PATHS else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(NEW_PATHS[module.__name__])


def _moved_attribute(package: str, name: str) -> ModuleType:
    """For a package's `__getattr__`, so that `lsgo.evaluator` needs no import of its own."""
    if f"{package}.{name}" not in NEW_PATHS:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return importlib.import_module(f"{package}.{name}")


def install() -> None:
    sys.meta_path.append(_OldPaths())
    for package in {path.rpartition(".")[0] for path in NEW_PATHS}:
        vars(sys.modules[package])["__getattr__"] = functools.partial(_moved_attribute, package)
