"""One run of lsgo on a problem."""

import warnings

from scipy.optimize import Bounds, OptimizeResult

import lsgo
from perf.quality.problem import Problem


def run(
    problem: Problem, maxfev: int, seed: int, target: float | None, solver: str | None = None
) -> OptimizeResult:
    """The default method, or one of its solvers alone on all the variables."""
    observed = problem.observed(seed)
    alone = {"grouping": [range(problem.size)], "options": {"solvers": [solver]}} if solver else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lsgo.NoiseWarning)
        return lsgo.minimize(
            lambda columns: observed(columns.T),
            Bounds(problem.lower, problem.upper),
            x0=problem.x0,
            maxfev=maxfev,
            target=target,
            rng=seed,
            vectorized=True,
            progress=False,
            **alone,
        )


def run_fit(problem: Problem, maxfev: int, seed: int, target: float | None) -> OptimizeResult:
    bounds = problem.lower, problem.upper
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lsgo.NoiseWarning)
        return lsgo.least_squares(
            problem.residuals, problem.x0, bounds, maxfev=maxfev, target=target, rng=seed, progress=False
        )
