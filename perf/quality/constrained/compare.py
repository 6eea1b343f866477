"""python -m perf.quality.constrained.compare development|holdout [NAME ...] [--seed 0] [--quick]

The rivals' values are kept in rivals.csv. Those that it lacks are measured and added.
"""

import argparse
import csv
import re
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import lsgo
from perf.quality.constrained import rivals, rugged, smooth
from perf.quality.constrained.problem import Problem

STORE = Path(__file__).with_name("rivals.csv")


def names_in(half: str) -> list[str]:
    """Dealt at random. The equality and inequality forms of one Lukšan–Vlček problem stay together."""
    names = []
    for kind in (smooth.SIZES, rugged.BUILDERS):
        family = {name: re.sub("^LUKVL[EI]", "LUKVL", name) for name in kind}
        dealt = np.random.default_rng(2026).permutation(sorted(set(family.values())))
        names += [name for name in kind if family[name] in dealt[int(half == "holdout") :: 2]]
    return names


def pose(name: str) -> tuple[Problem, int, tuple[str, ...]]:
    """The problem, its budget and its rivals."""
    if name in smooth.SIZES:
        return (problem := smooth.build(name)), 500 * problem.x0.size, ("slsqp",)
    return (problem := rugged.BUILDERS[name]()), 1000 * problem.x0.size, ("slsqp", "pycma")


def rival_value(name: str, rival: str, problem: Problem, budget: int) -> float:
    STORE.touch()
    for row in csv.reader(STORE.read_text().splitlines()):
        if row[:2] == [name, rival]:
            return float(row[2])
    value = float(getattr(rivals, rival)(problem, budget, seed=0))
    with STORE.open("a") as stream:
        stream.write(f"{name},{rival},{value!r}\n")
    return value


def solve(problem: Problem, keep_feasible: bool = False, **keywords: Any) -> Any:
    linear, last = len(problem.matrix), []

    def fun(x: Any) -> Any:
        last[:] = [problem.outputs(x.T).T]
        return last[0][0]

    constraints: list[Any] = []
    if linear:
        constraints += [
            LinearConstraint(problem.matrix, problem.low[:linear], problem.high[:linear], keep_feasible)
        ]
    if linear < problem.low.size:
        constraints += [
            NonlinearConstraint(lambda x: last[0][1:], problem.low[linear:], problem.high[linear:])
        ]
    bounds = Bounds(problem.lower, problem.upper)
    return lsgo.minimize(fun, bounds, x0=problem.x0, constraints=constraints, vectorized=True, **keywords)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("half", choices=("development", "holdout"))
    parser.add_argument("only", nargs="*")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="end a smooth problem's run at SLSQP's value")
    arguments, verdicts = parser.parse_intermixed_args(), {"smooth": [], "rugged": []}
    for name in arguments.only or names_in(arguments.half):
        problem, budget, opponents = pose(name)
        theirs = {rival: rival_value(name, rival, problem, budget) for rival in opponents}
        kind, least = "smooth" if name in smooth.SIZES else "rugged", min(theirs.values())
        # Within the tolerance on the constraints, the last digits of a minimum are a matter of luck.
        mark = least + 1e-6 * max(1, abs(least)) if kind == "smooth" else np.nextafter(least, -np.inf)
        target = min(mark, 1e300) if arguments.quick and kind == "smooth" else None
        began = time.process_time()
        result = solve(problem, maxfev=budget, target=target, rng=arguments.seed, progress=False)
        verdicts[kind].append(result.maxcv <= 1e-6 and result.fun <= mark)
        print(
            f"{name:20} n={problem.x0.size:<4} {'yes' if verdicts[kind][-1] else 'NO ':3}",
            f"lsgo {result.fun:<13.8g}",
            *(f"{rival} {value:<13.8g}" for rival, value in theirs.items()),
            f"maxcv {result.maxcv:.0e}, {result.nfev / problem.x0.size:.0f}·n,",
            f"{time.process_time() - began:.1f} s",
            f"{result.fun / problem.bound - 1:.3%} over the bound" if np.isfinite(problem.bound) else "",
            flush=True,
        )
    print(f"smooth: feasible, and as low as SLSQP, on {sum(verdicts['smooth'])} of {len(verdicts['smooth'])}")
    print(f"rugged: feasible, and lower than both, on {sum(verdicts['rugged'])} of {len(verdicts['rugged'])}")


if __name__ == "__main__":
    main()
