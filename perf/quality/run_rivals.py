"""Runs the rivals wherever the stored results lack them. It can be stopped and started again.

python -m perf.quality.run_rivals development holdout
"""

import argparse
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from perf.quality import rivals
from perf.quality.curves import Curve, Curves, OutOfTime, Recorder
from perf.quality.sets import KINDS, SETS, build, largest_budget, names_in
from perf.quality.store import RESULTS

SEEDS = 3
SHORT_BUDGET = 10
LARGEST_FOR_BOBYQA = 240  # where a step takes 10 ms


class Entrant(NamedTuple):
    run: rivals.Rival
    is_random: bool = False  # the others begin at x0, and draw only their restarts
    seconds: float = math.inf  # of processor time, after which the budgets not reached are left empty
    largest_budget: int = 100


GENERAL = {
    "L-BFGS-B": Entrant(rivals.lbfgsb, largest_budget=1000),
    "Powell": Entrant(rivals.powell),
    "diagonal CMA": Entrant(rivals.RIVALS["diagonal CMA"], is_random=True),
    "CR-FM-NES": Entrant(rivals.crfmnes, is_random=True),
    "BOBYQA": Entrant(rivals.bobyqa, seconds=25, largest_budget=SHORT_BUDGET),
}
FOR_FITS = {
    "SciPy": Entrant(rivals.trust_region_reflective),
    "DFO-LS": Entrant(rivals.dfols, seconds=25),
}
ENTRANTS = GENERAL | FOR_FITS


class Task(NamedTuple):
    name: str
    method: str
    seed: int
    budget: int


def tasks(which: str, budget: int) -> Iterator[Task]:
    for seed in range(SEEDS):
        for name in names_in(which):
            problem = build(name)
            for method, entrant in (FOR_FITS if problem.residuals else GENERAL).items():
                restarts_matter = KINDS[name] == "many-minima" and entrant.largest_budget > 100
                is_timed = math.isfinite(entrant.seconds)
                needs_seeds = (entrant.is_random or problem.with_noise or restarts_matter) and not is_timed
                is_too_large = method == "BOBYQA" and problem.size > LARGEST_FOR_BOBYQA
                if (seed == 0 or needs_seeds) and not is_too_large:
                    wanted = math.inf if is_timed else budget
                    yield Task(name, method, seed, min(wanted, entrant.largest_budget, largest_budget(name)))


def run(task: Task) -> Curve:
    problem, entrant = build(task.name), ENTRANTS[task.method]
    recorder = Recorder(problem, entrant.seconds)
    referee = rivals.Referee(recorder.problem, task.seed, [task.budget * problem.size], problem.target)
    try:
        referee.run(entrant.run, task.seed, begins_at_x0=not entrant.is_random)
    except OutOfTime:
        return recorder.curve(min(recorder.budget_spent, task.budget))
    return recorder.curve(task.budget)


def is_done(task: Task, curves: Curves) -> bool:
    if math.isfinite(ENTRANTS[task.method].seconds):
        return task.seed in curves.by_seed(task.name, task.method)
    return curves.reaches(*task)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sets", nargs="+", choices=SETS)
    parser.add_argument("--folder", type=Path, default=RESULTS)
    arguments = parser.parse_args()
    # The short runs come first, for an early picture. The long ones repeat them, and go on.
    rounds = [(which, budget) for which in arguments.sets for budget in (SHORT_BUDGET, 100)]
    for which, budget in rounds + [(which, 1000) for which in arguments.sets]:
        curves = Curves(arguments.folder / f"{which}.csv")
        for task in sorted(
            tasks(which, budget), key=lambda task: math.isfinite(ENTRANTS[task.method].seconds)
        ):
            if not is_done(task, curves):
                began = time.process_time()
                curves.add(task.name, task.method, task.seed, run(task))
                print(*task, f"{time.process_time() - began:.1f} s", sep=", ", flush=True)


if __name__ == "__main__":
    main()
