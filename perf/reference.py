"""The CEC'2013 functions against the reference C++ code, for agreement and for speed.

pip install "setuptools<81" wheel cython && pip install --no-build-isolation cec2013lsgo==2.2
python -m perf.reference
"""

import functools

import numpy as np
from cec2013lsgo.cec2013 import Benchmark

import lsgo
from perf.timing import hardware, per_call, seconds


def main() -> None:
    print(hardware())
    print("| F | worst relative difference | C++, µs | ours, µs | ratio | 3e6 C++ calls / DECC-RDG2 run |")
    print("|---|--:|--:|--:|--:|--:|")
    rng, suite = np.random.default_rng(0), Benchmark()
    for k in range(1, 16):
        ours, theirs = lsgo.benchmarks.cec2013(k), suite.get_function(k)
        points = checked = rng.uniform(*ours.bounds.T, (200, ours.n))
        if ours.optimum is not None:
            checked = np.vstack(
                [points, ours.optimum + np.outer([1e-1, 1e-2, 1e-3], points[0] / ours.bounds[:, 1])]
            )
        difference = max(abs(ours(x) / theirs(x) - 1) for x in checked)
        their_call, our_call, whole = per_call(theirs, points), per_call(ours, points), ""
        if 4 <= k <= 11:
            run = functools.partial(lsgo.minimize, ours, ours.bounds, method="decc", grouping="rdg2", rng=0)
            whole = f"{3e6 * their_call / seconds(run, 1):.0f}"
        calls = f"{1e6 * their_call:.1f} | {1e6 * our_call:.1f} | {their_call / our_call:.1f}"
        print(f"| {k} | {difference:.0e} | {calls} | {whole} |", flush=True)


if __name__ == "__main__":
    main()
