"""`minimize(terms=True)` against `minimize` on the sum: the calls until the error is 1e-8.

python -m perf.quality.terms.sums
"""

import argparse
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import lsgo
from lsgo.kernels.compiled import Floats

TARGET = 1e-8


class Sum(NamedTuple):
    terms: Callable[[Floats], Floats]  # shape (n, S) gives (m, S)
    bounds: Floats
    scalar: Callable[[Floats], float] | None = None  # a quicker way to the sum


def paper(k: int) -> Sum:
    """A group's term is the function with all the other groups at their optimum, where they add nothing."""
    f = lsgo.benchmarks.general(k)

    def terms(points: Floats) -> Floats:
        return np.array(
            [f.evaluate_block(f.optimum, group, points[group].T) for group in f.decomposition.groups]
        )

    return Sum(terms, f.bounds, f)


def rastrigin(n: int = 1000) -> Sum:
    shift = np.random.default_rng(0).uniform(-4, 4, (n, 1))
    return Sum(
        lambda x: (x - shift) ** 2 + 20 * np.sin(np.pi * (x - shift)) ** 2, np.tile([-5.0, 5.0], (n, 1))
    )


def chain(n: int = 1000) -> Sum:
    """Springs that stiffen, between shuffled variables."""
    rng = np.random.default_rng(0)
    order, shift = rng.permutation(n), rng.uniform(-3, 3, (n, 1))

    def terms(x: Floats) -> Floats:
        stretches = np.diff(x[order] - shift, axis=0, prepend=0)
        return stretches**2 + stretches**4

    return Sum(terms, np.tile([-5.0, 5.0], (n, 1)))


SUMS = {"Rastrigin": rastrigin, "chain": chain} | {f"f{k}": lambda k=k: paper(k) for k in range(16, 21)}


def calls(problem: Sum, seed: int, as_terms: bool) -> float:
    common = {"target": TARGET, "rng": seed, "progress": False}
    if as_terms:
        result = lsgo.minimize(
            problem.terms, problem.bounds, terms=True, vectorized=True, maxfev=3e5, **common
        )
    elif problem.scalar:
        result = lsgo.minimize(problem.scalar, problem.bounds, **common)
    else:
        result = lsgo.minimize(
            lambda x: problem.terms(x).sum(axis=0), problem.bounds, vectorized=True, **common
        )
    return result.nfev if result.fun <= TARGET else np.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=[*SUMS], default=[*SUMS])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--no-sum", action="store_true", help="leave out the runs on the sum")
    arguments = parser.parse_args()
    print("| median calls | as terms | as a sum | ratio | seconds as terms |\n|---|--:|--:|--:|--:|")
    for name in arguments.only:
        problem, seeds, began = SUMS[name](), range(arguments.seeds), time.process_time()
        ours = np.median([calls(problem, seed, True) for seed in seeds])
        seconds = (time.process_time() - began) / len(seeds)
        theirs = np.nan if arguments.no_sum else np.median([calls(problem, seed, False) for seed in seeds])
        print(f"| {name} | {ours:,.0f} | {theirs:,.0f} | {ours / theirs:.3f} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
