"""The default against three other optimisers on problems from outside this field.

python -m perf.outside results/outside
"""

import argparse

import numpy as np
from scipy.stats import rankdata

from lsgo.study import run_study
from perf.models import outside_problems
from perf.rivals import RIVALS

BUDGETS = (100, 1000)  # evaluations per variable
SEEDS = 3


def tied_ranks(values: np.ndarray) -> np.ndarray:
    """Values within 1e-8 of the best, absolutely or relatively, tie with it."""
    best = values.min()
    return rankdata(np.where(values - best <= 1e-8 * max(1, abs(best)), best, values))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--workers", type=int, default=-1)
    arguments = parser.parse_args()
    rows: dict[int, dict[str, np.ndarray]] = {each: {} for each in BUDGETS}
    for problem in outside_problems():
        n, common = len(problem.bounds), {"seeds": SEEDS, "workers": arguments.workers}
        if problem.name.startswith("COCO"):
            common["target"] = 1e-8  # these are errors, and all below this tie
        # The rivals do not plan by the budget, so their longest run holds the shorter ones.
        theirs = run_study(arguments.folder, problem, RIVALS, max(BUDGETS) * n, **common)
        for each in BUDGETS:
            ours = run_study(arguments.folder, problem, "auto", each * n, **common)
            values = np.reshape([record.value_at(each * n) for record in theirs], (SEEDS, -1))
            rows[each][problem.name] = np.median(
                np.column_stack([[record.fun for record in ours], values]), axis=0
            )
    names = ["lsgo", *(rival.name for rival in RIVALS)]
    for each, table in rows.items():
        print(f"\n| {each}·n evaluations | {' | '.join(names)} |\n|---{'|--:' * len(names)}|")
        for name, medians in table.items():
            ranks = tied_ranks(medians)
            digits = 3 if name.startswith("COCO") else 9
            cells = [
                f"**{v:.{digits}g}**" if r == ranks.min() else f"{v:.{digits}g}"
                for v, r in zip(medians, ranks, strict=True)
            ]
            print(f"| {name} | {' | '.join(cells)} |")
        mean_ranks = np.mean([tied_ranks(medians) for medians in table.values()], axis=0)
        print(f"| mean rank | {' | '.join(f'{rank:.2f}' for rank in mean_ranks)} |")


if __name__ == "__main__":
    main()
