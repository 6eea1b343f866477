"""Runs with no budget given, and where one ends unsolved, with the default budget spent in full.

python -m perf.stopping [general] [cec2010] [cec2013]
"""

import sys

import lsgo

_SUITES = {"general": ("f", 21), "cec2010": ("cec2010-f", 20), "cec2013": ("cec2013-f", 15)}
_SOLVED = 1e-8


def main() -> None:
    for prefix, count in map(_SUITES.__getitem__, sys.argv[1:] or _SUITES):
        for name in (f"{prefix}{k}" for k in range(1, count + 1)):
            f = lsgo.benchmarks.by_name(name)
            result, budget = lsgo.minimize(f, f.bounds, rng=0, progress=False), 3000 * f.n
            line = f"{name:12} {result.fun:9.2g} after {result.nfev / budget:4.0%} of the budget"
            if result.fun > _SOLVED and result.nfev < budget:
                line += (
                    f", {lsgo.minimize(f, f.bounds, maxfev=budget, rng=0, progress=False).fun:.2g} after all"
                )
            print(line, flush=True)


if __name__ == "__main__":
    main()
