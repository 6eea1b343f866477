"""The default with one solver or one rule switched off at a time, on the development set.

    python -m perf.quality.switches FOLDER [--former] [--only SWITCH ...] [--seeds 2]

For each switch it counts the problems on which the gap that is left grows, and shrinks, by more than half,
and gives the geometric mean of the ratio. Runs are kept in the folder, so it can be resumed.
"""

import argparse
import itertools
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np

from lsgo.search.portfolio import SOLVERS
from perf.quality.compare import run
from perf.quality.curves import Curves
from perf.quality.former import halves
from perf.quality.former.compare import Entrant, Task, median, score
from perf.quality.problem import Floats
from perf.quality.rivals import RIVALS
from perf.quality.sets import KINDS, largest_budget, names_in
from perf.quality.standings import floor_of
from perf.quality.store import RESULTS, Store

BUDGETS = (2, 10, 100)
_CHANGE = 1.5  # the ratio of two gaps that counts as one
_SOLVERS = ("blocks", "spsa", "sparse", "lbfgs", "cmaes", "hops", "axes", "scan", "polish")
# A rule is switched off by a value of its constant at which it never applies.
RULES = {
    "subspace step": {"solvers.subspace_step._REACH": 0.0},
    "two-sided blocks": {"solvers.block_descent._FIRST_TRIAL": math.inf},
    "spread of curvatures": {"solvers.block_descent._BADLY_SCALED": math.inf},
    "user's units": {"solvers.subproblem._ALIKE": 0.0},
    "doubtful diagonal": {"solvers.inverse_hessian._EXPLAINED": math.inf},
    "short memory": {"solvers.inverse_hessian._COMPARED_AFTER": math.inf},
    "boldness": {"solvers.inverse_hessian._BOLDNESS": 1.0, "solvers.inverse_hessian._GREAT_BOLDNESS": 1.0},
    "spot checks": {"solvers.differences._FEWEST_CHECKED": math.inf},
    "doubtful curvature": {"solvers.differences._DOUBTFUL": (0.0, 0.0)},
    "fading promise": {"solvers.lbfgs._FADING": 0.0},
    "step beyond a kink": {"solvers.line_search._STRAIGHT": -math.inf},
    "trial of a wide run": {"solvers.cma_es._TRIAL": 0},
    "parking": {"solvers.cma_es._POLISHING": 0.0},
    "last share": {"search.scheduler._LAST_SHARE": 0.0},
    "rugged exploration": {"search.scheduler._RUGGED_EXPLORATION": 0.0},
    "waking neighbours": {"search.scheduler._HANDED_ON": 0.0},
    "steady credit": {"search.bandit._KEPT": 0.0},
    "head start": {
        "search.groups._SMOOTH_HEAD_START": 0,
        "search.groups._HEAD_START": 0,
        "search.groups._SMOOTH_START": 0.0,
    },
    "less grouping if rough": {"search.groups._SHARE_IF_ROUGH": 0.12},
    "grouping": {"search.groups._LEAST": math.inf, "search.groups._LEAST_IF_BLURRED": math.inf},
}


@contextmanager
def switched_off(switch: str) -> Iterator[None]:
    with ExitStack() as stack:
        if switch in _SOLVERS:
            stack.enter_context(
                patch.dict(SOLVERS, {switch: SOLVERS[switch]._replace(fits=lambda part: False)})
            )
        for name, value in RULES.get(switch, {}).items():
            stack.enter_context(patch(f"lsgo.{name}", value))
        yield


def _cell(off: Floats, on: Floats, floors: Floats) -> str:
    tie = 1e-8 + 1e-6 * np.abs(floors)
    ratios = np.clip((off - floors + tie) / (on - floors + tie), 0.01, 100)
    counts = f"{np.sum(ratios > _CHANGE)}, {np.sum(ratios < 1 / _CHANGE)}"
    return f"{counts}, {np.exp(np.log(ratios).mean()):.2f}"


def on_large(arguments: argparse.Namespace) -> Iterator[list[str]]:
    """The development set, at 2·n, 10·n and 100·n."""
    rivals = Curves(RESULTS / "development.csv")
    runs = Curves(arguments.folder / "switches.csv")
    names = [
        name
        for name in names_in("development")
        if KINDS[name] != "fit" and largest_budget(name) >= BUDGETS[-1] and name not in arguments.skip
    ]
    for switch in ("nothing", *arguments.only):
        with switched_off(switch):
            for name, seed in itertools.product(names, range(arguments.seeds)):
                if not runs.reaches(name, switch, seed, BUDGETS[-1]):
                    runs.add(name, switch, seed, run(name, BUDGETS[-1], seed))
        floors = np.array([floor_of(name, rivals, runs) for name in names])
        values = [
            [[runs.median(name, each, at) for name in names] for each in (switch, "nothing")]
            for at in BUDGETS
        ]
        yield [switch, *(_cell(*pair, floors) for pair in np.array(values))]


def on_former(arguments: argparse.Namespace) -> Iterator[list[str]]:
    """The smaller problems, at 100·n. The floor is the lowest value of any rival or either run."""
    runs = Store(arguments.folder / "former-switches.csv")
    floors = {}
    for half in halves.HALVES:
        theirs = Store(halves.RESULTS / f"{half}.csv")
        for name in set(halves.names_in(half)) - set(arguments.skip):
            seen = [theirs.by_seed(name, *key).values() for key in itertools.product(RIVALS, halves.BUDGETS)]
            floors[name] = min(itertools.chain(*seen))
    names = sorted(floors)
    for switch in ("nothing", *arguments.only):
        with switched_off(switch):
            for name, seed in itertools.product(names, range(arguments.seeds)):
                if seed not in runs.by_seed(name, switch, 100):
                    runs.add(name, switch, 100, seed, score(Task(name, Entrant(switch), 100, seed))[0])
        off, on = (
            np.array([median(runs.by_seed(name, each, 100).values()) for name in names])
            for each in (switch, "nothing")
        )
        lowest = np.minimum([floors[name] for name in names], np.minimum(off, on))
        yield [switch, _cell(off, on, lowest)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--former", action="store_true", help="on the smaller problems of the former sets")
    parser.add_argument("--only", nargs="+", choices=[*_SOLVERS, *RULES], default=[*_SOLVERS, *RULES])
    parser.add_argument("--skip", nargs="+", metavar="PROBLEM", default=[])
    parser.add_argument("--seeds", type=int, default=2)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    budgets = BUDGETS[-1:] if arguments.former else BUDGETS
    print(f"| switched off | {' | '.join(f'at {budget}·n: worse, better, ratio' for budget in budgets)} |")
    for row in (on_former if arguments.former else on_large)(arguments):
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
