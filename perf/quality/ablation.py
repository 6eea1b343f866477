"""The default with one ingredient taken out at a time.

python -m perf.quality.ablation results/ablation
"""

import argparse

import numpy as np

from lsgo import Evaluator
from lsgo.kernels.compiled import Ints
from lsgo.search.portfolio import FOR_VALUES
from lsgo.study import Method, run_study

BUDGET = 1_000_000
TARGET = 1e-9


def one_group(evaluator: Evaluator, rng: np.random.Generator) -> list[Ints]:
    return [evaluator.box.free]


def variants() -> list[Method]:
    # These problems have no whole numbers, and the opening is a hundredth of their budget.
    removed = [name for name in FOR_VALUES if name not in ("steps", "blocks", "spsa")]
    without = {name: {"solvers": [other for other in FOR_VALUES if other != name]} for name in removed}
    return [
        Method("all", "auto", "auto"),
        Method("no grouping", one_group, "auto"),
        *(Method(f"no {name}", "auto", "auto", options) for name, options in without.items()),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    methods = variants()
    print(f"| problem | {' | '.join(method.name for method in methods)} |\n|---{'|--:' * len(methods)}|")
    for problem in ("f5", "f12", "f16", "f19", "cec2013-f2", "cec2010-f18"):
        runs = run_study(
            arguments.folder, problem, methods, BUDGET, arguments.seeds, target=TARGET, workers=1
        )
        values, costs = np.median(
            np.reshape([(run.fun, run.nfev) for run in runs], (arguments.seeds, -1, 2)), axis=0
        ).T
        cells = [
            f"solved in {cost:.1e}" if value <= TARGET else f"{value:.3g}"
            for value, cost in zip(values, costs, strict=True)
        ]
        print(f"| {problem} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
