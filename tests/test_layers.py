"""Imports point down the layers only, and no modules import each other."""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [  # from the top
    ["__main__", "__init__"],
    ["compat"],
    ["cli"],
    ["study", "report", "integrations"],
    ["benchmarks"],  # so that no algorithm can import them
    ["api"],
    ["search"],
    ["decc"],
    ["grouping"],
    ["solvers"],
    ["sparsity"],
    ["numerics"],
    ["evaluation"],
    ["problem"],
    ["kernels", "files", "text", "version"],
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted((ROOT / "lsgo").rglob("*.py"))
}


def imports_of(module):
    """Those inside functions and under TYPE_CHECKING count too."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                yield name if name in MODULES else node.module


def own_imports(module):
    return {name for name in imports_of(module) if name.partition(".")[0] == "lsgo"}


def depth_of(module):
    return DEPTH[[*module.split("."), "__init__"][1]]


@pytest.mark.parametrize("module", MODULES)
def test_imports_point_down(module):
    assert own_imports(module) <= MODULES.keys(), "the package itself uses no old path"
    assert [name for name in own_imports(module) if depth_of(name) < depth_of(module)] == []


def test_no_modules_import_each_other():
    order = graphlib.TopologicalSorter({module: own_imports(module) for module in MODULES}).static_order()
    assert set(order) == MODULES.keys()
