"""Evaluations until 1e-8 of the first gap is left, on smooth CUTEst problems, against L-BFGS-B.

python -m perf.quality.smooth
python -m perf.quality.smooth --large
"""

import argparse
import resource
import time
from pathlib import Path

import numpy as np
import scipy.optimize
from numba import njit

import lsgo
from perf.quality import ours
from perf.quality.problem import Floats, Problem, box_around
from perf.quality.problems.libraries import cutest, cutest_model
from perf.quality.rivals import Referee, lbfgsb
from perf.quality.store import RESULTS, Store

SIZE = 120
BUDGET = 2000  # evaluations per variable
NAMES = [
    *("ARWHEAD", "BDQRTIC", "BROYDN3DLS", "COSINE", "CURLY10", "DIXMAANB", "DIXMAANE1", "DIXMAANJ"),
    *("DIXON3DQ", "DQDRTIC", "DQRTIC", "EDENSCH", "ENGVAL1", "EXTROSNB", "FLETCHCR", "GENROSE"),
    *("LIARWHD", "NONDIA", "NONDQUAR", "POWELLSG", "SCHMVETT", "SROSENBR", "TQUARTIC", "WOODS"),
]
_SIZES = {"ENGVAL1": {"_n": SIZE}, "TQUARTIC": {"_n": SIZE}, "WOODS": {"n": SIZE, "ns": SIZE // 4}}


def reference_minimum(name: str, problem: Problem) -> float:
    """Where L-BFGS-B ends when it is given exact gradients."""
    import jax

    model = cutest_model(name, **_SIZES.get(name, {"n": SIZE}))
    both = jax.jit(jax.value_and_grad(lambda y: model.objective(y, model.args)))
    options = {"maxfun": 20_000, "maxiter": 20_000, "ftol": 0, "gtol": 0}
    bounds = scipy.optimize.Bounds(problem.lower, problem.upper)
    return scipy.optimize.minimize(both, problem.x0, jac=True, bounds=bounds, options=options).fun


def target_and_rival_cost(name: str, problem: Problem, store: Store) -> tuple[float, float]:
    if not store.by_seed(name, "minimum", BUDGET):
        store.add(name, "minimum", BUDGET, 0, reference_minimum(name, problem))
    least = store.by_seed(name, "minimum", BUDGET)[0]
    target = least + 1e-8 * (problem.true_value(problem.x0) - least)
    if not store.by_seed(name, "L-BFGS-B", BUDGET):
        referee = Referee(problem, 0, [BUDGET * SIZE], target).run(lbfgsb, 0)
        store.add(name, "L-BFGS-B", BUDGET, 0, referee.nfev if referee.scores[0] <= target else np.inf)
    return target, store.by_seed(name, "L-BFGS-B", BUDGET)[0]


def cost(problem: Problem, target: float, seed: int, solver: str | None) -> float:
    history = ours.run(problem, BUDGET * SIZE, seed, target, solver).history
    return min(history[history[:, 1] <= target, 0], default=np.inf)


def table(names: list[str], seeds: int, solver: str | None, folder: Path) -> None:
    store, ratios = Store(folder / "smooth.csv"), {}
    print(f"| {'evaluations / n':15} |   lsgo | L-BFGS-B | ratio |\n|---|--:|--:|--:|")
    for name in names:
        problem = cutest(name, **_SIZES.get(name, {"n": SIZE}))
        target, theirs = target_and_rival_cost(name, problem, store)
        mine = np.median([cost(problem, target, seed, solver) for seed in range(seeds)])
        if np.isfinite(theirs):
            ratios[name] = min(mine, BUDGET * SIZE) / theirs
        ratio = f"{'>' * int(np.isinf(mine))}{ratios[name]:.2f}" if name in ratios else ""
        print(f"| {name:15} | {mine / SIZE:6.1f} | {theirs / SIZE:8.1f} | {ratio:>5} |", flush=True)
    if ratios:
        mean, worst = np.exp(np.log([*ratios.values()]).mean()), max(ratios, key=ratios.__getitem__)
        print(
            f"\nOn the {len(ratios)} that L-BFGS-B solves, with a failure (inf) charged as {BUDGET}·n: "
            f"geometric mean {mean:.2f}, at most {ratios[worst]:.2f} ({worst})."
        )


@njit
def dixon3dq(x: Floats) -> float:
    total = (x[0] - 1) ** 2 + (x[-1] - 1) ** 2
    for i in range(1, x.size - 1):
        total += (x[i] - x[i + 1]) ** 2
    return total


def large(size: int, budget: int) -> None:
    x0, began = np.full(size, -1.0), time.process_time()
    bounds, target = np.column_stack(box_around(x0)), 1e-8 * dixon3dq(x0)
    result = lsgo.minimize(dixon3dq, bounds, x0=x0, maxfev=budget * size, target=target, rng=0)
    print(
        f"DIXON3DQ, n = {size}: {result.fun:.2g} (target {target:.2g}) after {result.nfev / size:.1f}·n, "
        f"{time.process_time() - began:.0f} s, {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10} MB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=NAMES, default=NAMES, metavar="NAME")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--solver", help="run this alone, in place of the default")
    parser.add_argument("--large", type=int, nargs="?", const=10_000, metavar="N", help="DIXON3DQ only")
    parser.add_argument("--budget", type=int, default=200, help="of --large, per variable")
    parser.add_argument("--folder", type=Path, default=RESULTS, help="of the stored results")
    arguments = parser.parse_args()
    if arguments.large:
        large(arguments.large, arguments.budget)
    else:
        table(arguments.only, arguments.seeds, arguments.solver, arguments.folder)


if __name__ == "__main__":
    main()
