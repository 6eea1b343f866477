"""Runs the rivals wherever the stored results lack them. It can be stopped and started again.

python -m perf.quality.former.run_rivals development holdout
"""

import argparse
import itertools
import time
from pathlib import Path

from perf.quality.former.halves import BUDGETS, HALVES, RESULTS, SEEDS, build, names_in
from perf.quality.rivals import RIVALS, Referee, rivals_for
from perf.quality.store import Store


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("halves", nargs="+", choices=HALVES)
    parser.add_argument("--folder", type=Path, default=RESULTS)
    arguments = parser.parse_args()
    for half in arguments.halves:
        store = Store(arguments.folder / f"{half}.csv")
        # The short runs come first, for an early picture. The long ones repeat them, and go on.
        rounds = [(0, BUDGETS[:1]), *((seed, BUDGETS) for seed in range(SEEDS))]
        for (seed, budgets), name in itertools.product(rounds, names_in(half)):
            problem = build(name)
            for rival in rivals_for(problem.size):
                if seed in store.by_seed(name, rival, budgets[-1]):
                    continue
                began = time.process_time()
                referee = Referee(problem, seed, [each * problem.size for each in budgets], problem.target)
                for each, score in zip(budgets, referee.run(RIVALS[rival], seed).scores, strict=True):
                    if seed not in store.by_seed(name, rival, each):
                        store.add(name, rival, each, seed, score)
                print(f"{name}, {rival}, seed {seed}: {time.process_time() - began:.1f} s", flush=True)


if __name__ == "__main__":
    main()
