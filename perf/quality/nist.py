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

    return Regression(residuals, table[:, :2].T, table[:, 2], table[:, 3])


def digits(found: Floats, certified: Floats) -> float:
    """The log relative error of the worst entry."""
    return (
        float(-np.log10(np.clip(np.nan_to_num(np.abs(found / certified - 1), nan=1).max(), 1e-11, 1))) + 0.0
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    scores = []
    print(f"{'':10}start  calls  digits of x  of the errors")
    for path in sorted(parser.parse_args().folder.glob("*.dat")):
        problem = read(path)
        for number, start in enumerate(problem.starts, 1):
            fit = lsgo.least_squares(problem.residuals, start, rng=0, progress=False)
            with warnings.catch_warnings(action="ignore"):
                errors = lsgo.standard_errors(fit)
            scores.append((digits(fit.x, problem.values), digits(errors, problem.errors)))
            print(f"{path.stem:10}{number:5}{fit.nfev:7}{scores[-1][0]:13.1f}{scores[-1][1]:15.1f}")
    right = np.sum(np.array(scores) >= [4, 3], axis=0)
    print(f"Of {len(scores)} fits, {right[0]} have x to 4 digits, and {right[1]} the errors to 3.")


if __name__ == "__main__":
    main()
