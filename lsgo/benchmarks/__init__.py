"""Test functions with a known optimum and structure. No algorithm imports this package."""

import re

from lsgo.benchmarks.benchmark import Benchmark
from lsgo.benchmarks.cec2010 import cec2010
from lsgo.benchmarks.cec2013 import cec2013
from lsgo.benchmarks.data import fetch_data
from lsgo.benchmarks.general import general
from lsgo.files import PathLike

__all__ = ["SUITES", "Benchmark", "by_name", "cec2010", "cec2013", "fetch_data", "general"]

SUITES = {
    "general": [f"f{k}" for k in range(1, 22)],
    "cec2010": [f"cec2010-f{k}" for k in range(1, 21)],
    "cec2013": [f"cec2013-f{k}" for k in range(1, 16)],
}


def by_name(name: str, n: int = 1000, m: int = 50, seed: int = 0, data: PathLike | None = None) -> Benchmark:
    """The benchmark called "f12", "cec2010-f4" or "cec2013-f8". The CEC suites have one size."""
    match = re.fullmatch(r"(?:(cec2010|cec2013)[-_:])?f(\d+)", name.lower())
    if not match or not 1 <= int(match[2]) <= len(SUITES[match[1] or "general"]):
        known = ", ".join(f"{names[0][:-1]}K with K from 1 to {len(names)}" for names in SUITES.values())
        raise ValueError(f"unknown function {name!r}: write {known}, or file.py:function")
    if match[1] is None:
        return general(int(match[2]), n, m, seed)
    return (cec2010 if match[1] == "cec2010" else cec2013)(int(match[2]), data=data)
