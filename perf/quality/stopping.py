"""Runs with no budget given, and where one ends unsolved, with the default budget spent in full.

python -m perf.quality.stopping [general] [cec2010] [cec2013]
"""

import sys

import numpy as np

import lsgo
from lsgo.benchmarks import SUITES

_SOLVED = 1e-8
_ANSWER = 1e-9  # any digits beyond it count as waiting


def main() -> None:
    for suite in sys.argv[1:] or SUITES:
        ratios = []
        for name in SUITES[suite]:
            f = lsgo.benchmarks.by_name(name)
            result, budget = lsgo.minimize(f, f.bounds, rng=0, progress=False), 3000 * f.n
            counts, values = result.history.T
            ratios.append(result.nfev / counts[np.argmax(values <= max(result.fun, _ANSWER))])
            line = f"{name:12} {result.fun:9.2g} after {result.nfev:7} evaluations"
            line += f", {ratios[-1]:.1f} times what its answer took"
            if result.fun > _SOLVED and result.nfev < budget:
                spent = lsgo.minimize(f, f.bounds, maxfev=budget, rng=0, progress=False)
                line += f", {spent.fun:.2g} after all of it"
            print(line, flush=True)
        print(f"{suite}: the median is {np.median(ratios):.2f} times")


if __name__ == "__main__":
    main()
