"""`least_squares` on Moré and Wild's small dense problems, beside SciPy's and DFO-LS, each with its defaults.

pip install optimagic DFO-LS
python -m perf.quality.terms.dense
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize

import lsgo
from lsgo.kernels.compiled import Floats


def dfo_ls(fun: Callable[[Floats], Floats], x0: Floats) -> Any:
    import dfols

    return dfols.solve(fun, x0, do_logging=False)


SOLVERS = {
    "lsgo": lambda fun, x0: lsgo.least_squares(fun, x0, rng=0),
    "SciPy": scipy.optimize.least_squares,
    "DFO-LS": dfo_ls,
}


def attempt(solver: str, problem: dict[str, Any]) -> tuple[bool, int]:
    """Whether all but 1e-7 of the first gap was closed, and the calls made before the solver stopped."""
    calls, x0 = 0, np.array(problem["start_x"], float)

    def counted(x: Floats) -> Floats:
        nonlocal calls
        calls += 1
        return problem["fun"](x)

    with warnings.catch_warnings(action="ignore"):
        x = SOLVERS[solver](counted, x0).x
    first, last, least = *(np.sum(problem["fun"](at) ** 2) for at in (x0, x)), problem["solution_criterion"]
    return last - least <= 1e-7 * (first - least) + 1e-6 * least, calls  # the minima are given to 7 digits


def main() -> None:
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--solvers", nargs="+", choices=[*SOLVERS], default=[*SOLVERS])
    solvers, rows = parser.parse_args().solvers, []
    print(f"{'calls (! if unsolved)':40}", *(f"{solver:>8}" for solver in solvers))
    for name, problem in MORE_WILD_PROBLEMS.items():
        if len(problem["start_x"]) <= 12:  # the package adds a larger one to the 53
            rows.append([attempt(solver, problem) for solver in solvers])
            print(f"{name:40}", *(f"{'' if solved else '!'}{calls}".rjust(8) for solved, calls in rows[-1]))
    solved, calls = np.transpose(rows, (2, 0, 1))
    common = calls[solved.all(axis=1)]
    print(f"{f'solved, of {len(rows)}':40}", *(f"{count:8}" for count in solved.sum(axis=0)))
    print(
        f"{f'calls on the {len(common)} that all solve':40}", *(f"{total:8}" for total in common.sum(axis=0))
    )
    print(f"{'their geometric mean':40}", *(f"{mean:8.1f}" for mean in np.exp(np.log(common).mean(axis=0))))


if __name__ == "__main__":
    main()
