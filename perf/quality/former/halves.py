"""Which problems are in which half, and the budgets and seeds at which they are run."""

import functools
from pathlib import Path

from perf.quality.former import catalogue

HALVES = ("development", "holdout")
BUDGETS = (100, 1000)  # evaluations per variable
SEEDS = 3
RESULTS = Path(__file__).with_name("results")

build = functools.cache(catalogue.build)


def names_in(half: str) -> list[str]:
    development = Path(__file__).with_name("development.txt").read_text().split()
    return [name for name in catalogue.KINDS if (name in development) == (half == "development")]
