"""The default on the three benchmark suites. A stopped run goes on from the folder.

python -m perf.quality.suites results/default general large cec2013 cec2010
"""

import argparse
from collections.abc import Sequence

import numpy as np

from lsgo.benchmarks import SUITES
from lsgo.study import run_study
from lsgo.study.records import Record

BUDGET = 3_000_000
TARGET = 1e-9


def short(value: float, digits: int = 2) -> str:
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}" if value else "0"


def is_exact(run: Record) -> bool:
    """Whether the groups are the ideal ones. A measure that does not apply is NaN."""
    return bool(np.nanmin([run.rho1, run.rho2]) == 100)


def _cost(runs: Sequence[Record]) -> str:
    """The median evaluations, and the worst value if some run fell short."""
    worst = max(run.fun for run in runs)
    cost = short(float(np.median([run.nfev for run in runs])))
    return cost if worst <= TARGET else f"{cost}; worst ends at {short(worst)}"


def _runs(folder: str, name: str, seeds: int) -> list[Record]:
    return run_study(folder, name, "auto", BUDGET, seeds, target=TARGET, workers=1, progress=False)


def general(folder: str, seeds: int) -> None:
    costs = []
    for name in SUITES["general"]:
        groupings = run_study(folder, name, "auto", [None], seeds, workers=1, progress=False)
        exact = sum(is_exact(run) for run in groupings)
        runs = _runs(folder, name, seeds)
        costs.append(np.median([run.nfev for run in runs]))
        grouping = float(np.mean([run.nfev for run in groupings]))
        print(f"| {name} | {short(grouping)}, {exact} exact | {_cost(runs)} |", flush=True)
    print(f"Geometric mean of the evaluations to solve: {short(np.exp(np.mean(np.log(costs))), 3)}")


def large(folder: str, seeds: int) -> None:
    for name in SUITES["general"]:
        runs = run_study(
            folder, name, "auto", 2 * BUDGET, seeds, n=2000, m=100, target=TARGET, workers=1, progress=False
        )
        print(f"| {name} | {_cost(runs)} |", flush=True)


def cec2013(folder: str, seeds: int) -> None:
    for name in SUITES["cec2013"]:
        values = [run.fun for run in _runs(folder, name, seeds)]
        print(f"| {name} | {short(float(np.median(values)), 3)} | {short(max(values), 3)} |", flush=True)


def cec2010(folder: str, seeds: int) -> None:
    for name in SUITES["cec2010"]:
        print(f"| {name} | {_cost(_runs(folder, name, seeds))} |", flush=True)


def main() -> None:
    tables = {table.__name__: table for table in (general, large, cec2013, cec2010)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("tables", nargs="+", choices=tables)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    for name in arguments.tables:
        tables[name](arguments.folder, arguments.seeds)


if __name__ == "__main__":
    main()
