"""Tables 2 to 5 of Chen, Ren, Wang, Liang, Liu and Du, "A Surrogate-Assisted Variable Grouping Algorithm
for General Large Scale Global Optimization Problems", quoted to stand beside our figures.
"""

import csv
import functools
from importlib import resources

from lsgo.study.records import Settings


@functools.cache
def _table(name: str) -> dict[tuple[int, str, str], dict[str, str]]:
    rows = csv.DictReader(resources.files(__name__).joinpath(f"{name}.csv").read_text().splitlines())
    return {(int(row["n"]), f"f{row['function']}", row["method"].lower()): row for row in rows}


def published(table: str, settings: Settings) -> dict[str, str]:
    """The row of "decomposition" or "optimisation" for a run in the paper's setting, or an empty one."""
    as_in_paper = settings.m == settings.n // 20 and settings.parameters == f"{settings.method} decc"
    row = _table(table).get((settings.n, settings.function, settings.method), {}) if as_in_paper else {}
    return row if row.get("budget") in (None, str(settings.budget)) else {}
