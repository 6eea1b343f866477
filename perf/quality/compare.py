"""lsgo against the rivals' stored results. One run to the largest budget is read at each smaller one.

python -m perf.quality development --budget 10 --seeds 1
python -m perf.quality development --only smooth VARDIM --at 0.5 2 --gaps
python -m perf.quality development --only many-minima --budget 1000 --at 100 1000 --against L-BFGS-B
python -m perf.quality holdout --keep lsgo --markdown

A cell holds lsgo's value, its place (* first or tied, ! last), and the best rival's value and name.
"""

import argparse
import math
import time
from collections import Counter
from pathlib import Path

from perf.quality import ours
from perf.quality.curves import BUDGETS, Curve, Curves, Recorder
from perf.quality.run_rivals import ENTRANTS, SEEDS
from perf.quality.sets import KINDS, SETS, build, largest_budget, names_in
from perf.quality.standings import Place, floor_of, place_of, rival_values
from perf.quality.store import RESULTS

METHOD = "lsgo"
_MARKS = {Place.FIRST: "*", Place.BETWEEN: " ", Place.LAST: "!", None: " "}
_SHORT = {"L-BFGS-B": "BFGS", "diagonal CMA": "CMA", "CR-FM-NES": "NES"}


def run(name: str, budget: float, seed: int) -> Curve:
    problem = build(name)
    recorder = Recorder(problem)
    solve = ours.run_fit if problem.residuals else ours.run
    solve(recorder.problem, int(budget * problem.size), seed, problem.target)
    return recorder.curve(budget)


class Table:
    """Prints a row for each problem, and counts the places at each budget."""

    def __init__(
        self,
        rivals: Curves,
        own: Curves,
        budgets: list[float],
        *,
        against: list[str],
        gaps: bool,
        markdown: bool,
    ) -> None:
        self._rivals = rivals
        self._against = against
        self._own = own
        self._gaps = gaps
        self._markdown = markdown
        self._places: dict[float, Counter[Place]] = {budget: Counter() for budget in budgets}
        self._lowest: Counter[float] = Counter()

    def heading(self) -> None:
        if self._markdown:
            columns = "".join(f" lsgo at {budget:g}·n | best rival |" for budget in self._places)
            print(f"| problem | kind | n |{columns}\n|---|---|--:|{'--:|--:|' * len(self._places)}")
        else:
            print(f"{'':27}" + "|".join(f"{f'{budget:g}·n':^30}" for budget in self._places))

    def row(self, name: str, seconds: float) -> None:
        cells, size = [self._cell(name, budget) for budget in self._places], build(name).size
        if self._markdown:
            print(f"| {name} | {KINDS[name]} | {size} | {' | '.join(cells)} |", flush=True)
        else:
            print(f"{name:22}{size:5}{'|'.join(cells)} {seconds:.1f} s", flush=True)

    def _cell(self, name: str, budget: float) -> str:
        value = self._own.median(name, METHOD, budget)
        others = rival_values(name, self._rivals, budget, self._against)
        place, best, theirs = None, "", ""
        if others and not math.isnan(value):
            place = place_of(value, [*others.values()], floor_of(name, self._rivals))
            self._places[budget][place] += 1
            best = min(others, key=others.__getitem__)
            self._lowest[budget] += value <= others[best]
            theirs = self._number(name, others[best])
        mine = self._number(name, value)
        if self._markdown:
            mine = {Place.FIRST: f"**{mine}**", Place.LAST: f"{mine} (last)"}.get(place, mine)
            return f"{mine} | {theirs} {best}"
        return f"{mine:>11}{_MARKS[place]}{theirs:>11} {_SHORT.get(best, best):6}"

    def _number(self, name: str, value: float) -> str:
        if math.isnan(value):
            return ""
        if not self._gaps:
            return f"{value:.5g}"
        problem, floor = build(name), floor_of(name, self._rivals, self._own)
        first_gap = problem.true_value(problem.x0) - floor
        return f"{(value - floor) / first_gap if first_gap > 0 else 1:.2g}"

    def shares(self) -> None:
        print()
        for budget, places in self._places.items():
            if count := places.total():
                first, last = places[Place.FIRST], places[Place.LAST]
                print(
                    f"- At {budget:g}·n: first or tied in {first} of {count} ({first / count:.0%}), "
                    f"last in {last}. With no allowance for ties, lowest in {self._lowest[budget]}."
                )


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("set", choices=SETS)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="problems or kinds")
    parser.add_argument("--skip", nargs="+", metavar="NAME", default=[], help="problems or kinds")
    parser.add_argument("--seeds", type=int, default=SEEDS)
    parser.add_argument("--budget", type=float, choices=BUDGETS, default=100, help="in calls per variable")
    parser.add_argument("--at", type=float, nargs="+", choices=BUDGETS, help="the budgets to show")
    parser.add_argument("--against", nargs="+", choices=ENTRANTS, default=[*ENTRANTS], metavar="RIVAL")
    parser.add_argument("--gaps", action="store_true", help="show the share of the first gap that is left")
    parser.add_argument("--keep", metavar="LABEL", help="store the runs under this name, and reuse them")
    parser.add_argument("--folder", type=Path, default=RESULTS, help="of the runs that are kept")
    parser.add_argument("--rivals", type=Path, default=RESULTS, help="the folder of the rivals' results")
    parser.add_argument("--markdown", action="store_true")
    arguments = parser.parse_args()
    known = {*names_in(arguments.set), *KINDS.values()}
    if unknown := {*(arguments.only or []), *arguments.skip} - known:
        parser.error(f"no such problem or kind in the {arguments.set} set: {', '.join(sorted(unknown))}")
    return arguments


def main() -> None:
    arguments = parse()
    rivals = Curves(arguments.rivals / f"{arguments.set}.csv")
    own = Curves(arguments.folder / f"{arguments.set}-{arguments.keep}.csv" if arguments.keep else None)
    usual = [budget for budget in (2, 10, 100) if budget < arguments.budget]
    table = Table(
        rivals,
        own,
        arguments.at or [*usual, arguments.budget],
        against=arguments.against,
        gaps=arguments.gaps,
        markdown=arguments.markdown,
    )
    table.heading()
    for name in names_in(arguments.set):
        labels = {name, KINDS[name]}
        if labels & {*arguments.skip} or (arguments.only and not labels & {*arguments.only}):
            continue
        budget, began = min(arguments.budget, largest_budget(name)), time.process_time()
        for seed in range(arguments.seeds):
            if not own.reaches(name, METHOD, seed, budget):
                own.add(name, METHOD, seed, run(name, budget, seed))
        table.row(name, time.process_time() - began)
    table.shares()
