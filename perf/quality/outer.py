"""The default under an outer function, beside the default without one. A stopped run goes on from the folder.

python -m perf.quality.outer results/outer grouping solving others cec2013
"""

import argparse
from collections.abc import Callable

import numpy as np

import lsgo
from lsgo.benchmarks import SUITES, by_name
from lsgo.kernels.compiled import Floats
from lsgo.study import run_study
from lsgo.study.outer import OUTER, Wrapped
from lsgo.study.records import Record
from perf.quality.suites import BUDGET, TARGET, is_exact, short

_SUMS = ("f1", "f2", "f6", "f7", "f11", "f12", "f16", "f17", "f20", "f21")  # their parts add up
_COARSE = {"f8": 1e-6, "f9": 1e-6}  # targets clear of the round-off that a weight of 1e6 brings
_SOLVED_UNDER = ("sqrt", "square", "log1p", "ratio")
_PUBLISHED = [f"cec2013-f{k}" for k in (1, 4, 7, 8, 11)]  # with figures of CCFR2-IRRG to compare with
_SIZE = 1000
_GROUP = 20


def grouping(folder: str) -> None:
    for outer in (None, *OUTER):
        runs = run_study(folder, _SUMS, "auto", [None], 1, outer=outer, workers=1, progress=False)
        costs = [run.nfev for run in runs]
        wrong = [run.settings.function for run in runs if not is_exact(run)]
        print(f"| {outer} | {short(float(np.mean(costs)))} | {short(max(costs))} | {wrong} |", flush=True)


def _run(folder: str, name: str, outer: str | None, target: float) -> Record:
    return run_study(folder, name, "auto", BUDGET, 1, outer=outer, target=target, workers=1, progress=False)[
        0
    ]


def solving(folder: str) -> None:
    """The evaluations until the inner function reaches its target, over those without an outer one."""
    targets = {name: _COARSE.get(name, TARGET) for name in SUITES["general"]}
    plain = {name: _run(folder, name, None, target).nfev for name, target in targets.items()}
    for outer in _SOLVED_UNDER:
        ratios = {}
        unsolved = []
        for name, target in targets.items():
            seen = float(Wrapped(by_name(name), outer).g(target))
            run = _run(folder, name, outer, seen)
            ratios[name] = run.nfev / plain[name]
            unsolved += [name] * (run.fun > seen)
        mean = np.exp(np.mean(np.log(list(ratios.values()))))
        slow = ", ".join(f"{name} {ratio:.1f}" for name, ratio in ratios.items() if ratio > 1.5)
        print(f"| {outer} | {mean:.2f} | {slow} | unsolved: {unsolved} |", flush=True)


def _factors(x: Floats) -> Floats:
    return np.asarray(1 + np.mean(np.cumsum(x.reshape(-1, _GROUP) - 0.3, axis=1) ** 2, axis=1))


def _chain(x: Floats) -> float:
    return float((x[0] - 0.3) ** 2 + np.sum(np.diff(x) ** 2))


def others(folder: str) -> None:
    """A product and a chain, each with the target that means 1e-9 inside."""
    problems: dict[str, tuple[Callable[[Floats], float], float]] = {
        "the sum of the groups' logarithms": (lambda x: float(np.log(_factors(x)).sum()), TARGET),
        "the product of the groups": (lambda x: float(_factors(x).prod()), 1 + TARGET),
        "a chain": (_chain, TARGET),
        "its root": (lambda x: _chain(x) ** 0.5, TARGET**0.5),
    }
    for name, (fun, target) in problems.items():
        found = lsgo.decompose(fun, [(-1, 1)] * _SIZE, rng=0, progress=False)
        result = lsgo.minimize(fun, [(-1, 1)] * _SIZE, maxfev=BUDGET, target=target, rng=0, progress=False)
        print(
            f"| {name} | {len(found.groups)} groups, {len(found.links)} links | {short(found.nfev)} "
            f"| {short(result.nfev)} | solved: {result.success} |",
            flush=True,
        )


def cec2013(folder: str) -> None:
    """√f at the end under the root, and f at the end under the square."""
    for name in _PUBLISHED:
        root = _run(folder, name, "sqrt", TARGET).fun
        square = _run(folder, name, "square", TARGET**2).fun
        print(f"| {name} | {short(root)} | {short(square**0.5)} |", flush=True)


def main() -> None:
    tables = {table.__name__: table for table in (grouping, solving, others, cec2013)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("tables", nargs="+", choices=tables)
    arguments = parser.parse_args()
    for name in arguments.tables:
        tables[name](arguments.folder)


if __name__ == "__main__":
    main()
