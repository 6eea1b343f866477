"""NIST's reference regressions (StRD): the digits of the certified values and standard errors that are found.

    python -m perf.quality.nist FOLDER

The folder holds the .dat files of https://www.itl.nist.gov/div898/strd/nls/nls_main.shtml. Each model is read
from its file, and run as Python.
"""

import argparse
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import lsgo
from lsgo.kernels.compiled import Floats

_FUNCTIONS = {"exp": np.exp, "log": np.log, "sin": np.sin, "cos": np.cos, "arctan": np.arctan, "pi": np.pi}


class Regression(NamedTuple):
    residuals: Callable[[Floats], Floats]
    starts: Floats
    values: Floats
    errors: Floats
    sum_of_squares: float


def read(path: Path) -> Regression:
    text = path.read_text()
    table = np.array([row.split() for row in re.findall(r"(?m)^\s*b\d+\s*=(.*)$", text)], float)
    labels, *rows = text.rpartition("Data:")[2].strip().splitlines()
    data = dict(zip(labels.split(), np.loadtxt(rows).T, strict=True))
    left, right = re.findall(r"(?ms)^\s*(y|log\[y\])\s*=(.*?)\+\s*e\s*$", text)[0]
    formula = " ".join(f"({right}) - {left}".split()).replace("[", "(").replace("]", ")")
    code = compile(formula, path.name, "eval")

    def residuals(b: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return eval(code, _FUNCTIONS | data | {f"b{k}": value for k, value in enumerate(b, 1)})

    certified = float(re.findall(r"Residual Sum of Squares:\s*(\S+)", text)[0])
    return Regression(residuals, table[:, :2].T, table[:, 2], table[:, 3], certified)


def digits(found: Floats, certified: Floats) -> float:
    """The log relative error of the worst entry."""
    return (
        float(-np.log10(np.clip(np.nan_to_num(np.abs(found / certified - 1), nan=1).max(), 1e-11, 1))) + 0.0
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    scores = []
    reached = unearned = doubted = calls = 0
    print(f"{'':10}start  calls  digits of x  of the errors")
    for path in sorted(arguments.folder.glob("*.dat")):
        problem = read(path)
        for number, start in enumerate(problem.starts, 1):
            fit = lsgo.least_squares(problem.residuals, start, rng=arguments.seed, progress=False)
            with warnings.catch_warnings(action="ignore"):
                errors = lsgo.standard_errors(fit)
            order = np.argsort(fit.x)[np.argsort(np.argsort(problem.values))]  # like terms may change places
            scores.append((digits(fit.x[order], problem.values), digits(errors[order], problem.errors)))
            print(f"{path.stem:10}{number:5}{fit.nfev:7}{scores[-1][0]:13.1f}{scores[-1][1]:15.1f}")
            has_reached = 2 * fit.cost <= problem.sum_of_squares * (1 + 1e-6) + 1e-24
            calls += fit.nfev
            reached += has_reached
            unearned += fit.success and not has_reached
            doubted += has_reached and not fit.success
            if not (has_reached and fit.success):
                print(f"  {2 * fit.cost / problem.sum_of_squares:.6g} times the certified sum. {fit.message}")
    print(f"{reached} reach the certified sum of squares, in {calls} calls.")
    print(f"{unearned} claim a success without it, and {doubted} doubt a right answer.")
    right = np.sum(np.array(scores) >= [4, 3], axis=0)
    print(f"Of {len(scores)} fits, {right[0]} have x to 4 digits, and {right[1]} the errors to 3.")


if __name__ == "__main__":
    main()
