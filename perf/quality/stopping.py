"""Runs with no budget given, and where one ends unsolved, with the default budget spent in full.

python -m perf.quality.stopping [general] [cec2010] [cec2013]
"""

import sys

import lsgo
from lsgo.benchmarks import SUITES

_SOLVED = 1e-8


def main() -> None:
    for suite in sys.argv[1:] or SUITES:
        for name in SUITES[suite]:
            f = lsgo.benchmarks.by_name(name)
            result, budget = lsgo.minimize(f, f.bounds, rng=0, progress=False), 3000 * f.n
            line = f"{name:12} {result.fun:9.2g} after {result.nfev / budget:4.0%} of the budget"
            if result.fun > _SOLVED and result.nfev < budget:
                spent = lsgo.minimize(f, f.bounds, maxfev=budget, rng=0, progress=False)
                line += f", {spent.fun:.2g} after all of it"
            print(line, flush=True)


if __name__ == "__main__":
    main()
