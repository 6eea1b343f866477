"""`lsgo run --residuals`: from the keywords of `minimize` to those of `least_squares`."""

from argparse import Namespace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from lsgo.api.least_squares import least_squares
from lsgo.problem.tables.variables import VariableTable

_POSING = ("bounds", "x0", "terms")


def fit(
    function: Any, variables: VariableTable, arguments: Namespace, keywords: dict[str, Any]
) -> OptimizeResult:
    """Without a start, the fit begins at the centre of the box."""
    lower, upper = np.transpose(variables.bounds)
    if variables.start is None and not np.isfinite(variables.bounds).all():
        raise ValueError("--residuals needs a start where a bound is missing: give --x0")
    start = variables.middle if variables.start is None else variables.start
    return least_squares(
        function,
        dict(zip(variables.names, start, strict=True)) if variables.names else start,
        (lower, upper),
        loss=arguments.loss or "linear",
        f_scale=1.0 if arguments.f_scale is None else arguments.f_scale,
        **{name: value for name, value in keywords.items() if name not in _POSING},
    )
