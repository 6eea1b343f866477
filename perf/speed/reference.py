"""The CEC suites against independent implementations, for agreement and for speed.

pip install "setuptools<81" wheel cython requests opfunu==1.0.4
pip install --no-build-isolation cec2013lsgo==2.2
python -m perf.speed.reference
"""

import functools
from collections.abc import Callable

import numpy as np
from cec2013lsgo import cec2013
from opfunu.cec_based import cec2010

import lsgo
from lsgo.benchmarks import Benchmark
from lsgo.kernels.compiled import Floats
from perf.speed.timing import hardware, per_call, seconds

WRONG_IN_OPFUNU = (7, 12, 17, 19)


def random_points(f: Benchmark) -> Floats:
    return np.random.default_rng(0).uniform(*f.bounds.T, (200, f.n))


def worst_difference(ours: Benchmark, theirs: Callable[[Floats], float]) -> float:
    """Relative, at random points and near the optimum."""
    points = random_points(ours)
    if ours.optimum is not None:
        offsets = np.repeat([1e-1, 1e-2, 1e-3], 5)[:, None] * points[:15] / ours.bounds[:, 1]
        points = np.vstack([points, ours.optimum + offsets])
    return max(abs(ours(x) / theirs(x) - 1) for x in points)


def against_opfunu() -> None:
    differences = [
        worst_difference(lsgo.benchmarks.cec2010(k), getattr(cec2010, f"F{k}2010")(ndim=1000).evaluate)
        for k in range(1, 21)
        if k not in WRONG_IN_OPFUNU
    ]
    print(f"CEC'2010, worst relative difference: {max(differences):.0e}")


def against_cpp() -> None:
    print("| F | worst relative difference | C++, µs | ours, µs | ratio | 3e6 C++ calls / DECC-RDG2 run |")
    print("|---|--:|--:|--:|--:|--:|")
    suite = cec2013.Benchmark()
    for k in range(1, 16):
        ours = lsgo.benchmarks.cec2013(k)
        theirs = suite.get_function(k)
        whole = ""
        their_call, our_call = (per_call(each, random_points(ours)) for each in (theirs, ours))
        if 4 <= k <= 11:
            run = functools.partial(lsgo.minimize, ours, ours.bounds, method="decc", grouping="rdg2", rng=0)
            whole = f"{3e6 * their_call / seconds(run, 1):.0f}"
        calls = f"{1e6 * their_call:.1f} | {1e6 * our_call:.1f} | {their_call / our_call:.1f}"
        print(f"| {k} | {worst_difference(ours, theirs):.0e} | {calls} | {whole} |", flush=True)


if __name__ == "__main__":
    print(hardware())
    against_opfunu()
    against_cpp()
