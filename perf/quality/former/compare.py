"""The default method against the rivals' stored results, or against its own solvers.

python -m perf.quality.former development --budgets 100 --seeds 1
python -m perf.quality.former holdout --keep lsgo --markdown
python -m perf.quality.former holdout --keep lsgo --own
"""

import argparse
import multiprocessing
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lsgo.search.portfolio import FOR_VALUES as SOLVERS
from perf.quality import ours
from perf.quality.former.catalogue import KINDS
from perf.quality.former.halves import BUDGETS, HALVES, RESULTS, SEEDS, build, names_in
from perf.quality.problem import tolerance
from perf.quality.rivals import RIVALS
from perf.quality.store import Store


class Entrant(NamedTuple):
    label: str
    solver: str | None = None
    divisor: int = 1  # of the budget


class Task(NamedTuple):
    name: str
    entrant: Entrant
    budget: int
    seed: int


def score(task: Task) -> tuple[float, float]:
    """The true value at the recommended point, and the seconds that the run took."""
    problem, began = build(task.name), time.process_time()
    maxfev = task.budget * problem.size // task.entrant.divisor
    result = ours.run(problem, maxfev, task.seed, problem.target, task.entrant.solver)
    return problem.true_value(result.x), time.process_time() - began


def rank(value: float, others: Iterable[float]) -> int:
    """One more than the number of others that are better by more than a tie."""
    return 1 + sum(value > other + tolerance(other) for other in others)


def median(values: Iterable[float]) -> float:
    return float(np.median([*values] or [np.nan]))


def print_row(name: str, kind: str, cells: Iterable[str], last: str, markdown: bool) -> None:
    if markdown:
        print(f"| {name} | {kind} | {' | '.join(cells)} | {last} |")
    else:
        print(f"{name:19}{kind:21}{''.join(f'{cell:>16}' for cell in cells)}  {last}", flush=True)


def cell(value: float, is_best: bool, markdown: bool) -> str:
    if np.isnan(value):
        return ""
    text = f"{value:.3g}" if abs(value) < 1e-3 else f"{value:.8g}"
    return (f"**{text}**" if markdown else f"*{text}") if is_best else text


def shares(ranks: list[int]) -> str:
    first, low = sum(each == 1 for each in ranks), sum(each > 3 for each in ranks)
    return (
        f"first or tied in {first} of {len(ranks)} ({first / len(ranks):.0%}), "
        f"below third in {low} ({low / len(ranks):.0%}), mean rank {np.mean(ranks):.2f}"
    )


def compare(arguments: argparse.Namespace, budget: int, mapper: Callable) -> list[int]:
    """Prints one budget's table, running what it lacks, and returns the ranks."""
    label, seeds, markdown = arguments.keep or "lsgo", range(arguments.seeds), arguments.markdown
    entrants = [Entrant(label, arguments.solver)]
    if arguments.own:
        entrants += [Entrant(solver, solver, 3) for solver in SOLVERS]
    rivals = [] if arguments.own else [*RIVALS]
    theirs = Store(arguments.folder / f"{arguments.half}.csv")
    kept = Store(arguments.folder / f"{arguments.half}-{label}.csv" if arguments.keep else None)
    names = [
        name
        for name in names_in(arguments.half)
        if (not arguments.only or {name, KINDS[name]} & {*arguments.only}) and name not in arguments.skip
    ]
    tasks = [
        Task(name, entrant, budget, seed)
        for name in names
        for entrant in entrants
        for seed in seeds
        if seed not in kept.by_seed(name, entrant.label, budget)
    ]
    outcomes, ranks = mapper(score, tasks), []
    columns = [entrant.label for entrant in entrants] + rivals
    print()
    print_row(f"{budget}·n evaluations", "kind, n", columns, "rank", markdown)
    if markdown:
        print(f"|---|---{'|--:' * (len(columns) + 1)}|")
    for name in names:
        seconds = 0.0
        for task in (task for task in tasks if task.name == name):
            value, spent = next(outcomes)
            kept.add(name, task.entrant.label, budget, task.seed, value)
            seconds += spent
        row = [median(kept.by_seed(name, each.label, budget)[seed] for seed in seeds) for each in entrants]
        row += [median(theirs.by_seed(name, rival, budget).values()) for rival in rivals]
        cells = [cell(value, rank(value, row) == 1, markdown) for value in row]
        place = "?"
        if not np.isnan(row[1:]).all():
            ranks.append(place := rank(row[0], row))
        last = f"{place}" if markdown else f"{place} {seconds:5.1f} s"
        print_row(name, f"{KINDS[name]}, {build(name).size}", cells, last, markdown)
    if ranks:
        print(f"\nAt {budget}·n: {shares(ranks)}.")
    return ranks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("half", choices=HALVES)
    parser.add_argument("--budgets", type=int, nargs="+", choices=BUDGETS, default=BUDGETS)
    parser.add_argument("--seeds", type=int, default=SEEDS)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="problems or kinds")
    parser.add_argument("--skip", nargs="+", metavar="NAME", default=[])
    parser.add_argument("--solver", choices=[*SOLVERS], help="run this alone, in place of the default")
    parser.add_argument("--own", action="store_true", help="against each solver with a third of the budget")
    parser.add_argument("--keep", metavar="LABEL", help="store the runs under this name, and reuse them")
    parser.add_argument("--folder", type=Path, default=RESULTS, help="of the stored results")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--markdown", action="store_true")
    arguments = parser.parse_args()
    spawn = multiprocessing.get_context("spawn")  # JAX does not survive a fork
    with ProcessPoolExecutor(arguments.jobs, spawn) if arguments.jobs > 1 else nullcontext() as pool:
        mapper = pool.map if pool else map
        ranks = [place for budget in arguments.budgets for place in compare(arguments, budget, mapper)]
    if ranks and len(arguments.budgets) > 1:
        print(f"In all: {shares(ranks)}.")
