"""SLSQP and pycma, with restarts. A point is one evaluation, and the best feasible one counts."""

import warnings
from contextlib import suppress

import numpy as np
from scipy.optimize import Bounds, minimize

from lsgo.kernels.compiled import Floats
from perf.quality.constrained.problem import TOLERANCE, Problem


class _Spent(Exception):
    pass


class _Meter:
    def __init__(self, problem: Problem, budget: int) -> None:
        self.problem, self.left, self.best = problem, budget, np.inf

    def __call__(self, points: Floats) -> Floats:
        rows = self.problem.rows(points[: self.left])
        is_feasible = (self.problem.violations(rows) <= TOLERANCE) & np.isfinite(rows[:, 0])
        self.best, self.left = rows[is_feasible, 0].min(initial=self.best), self.left - len(rows)
        if not self.left:
            raise _Spent
        return rows


def _descend(meter: _Meter, start: Floats, weight: float = 1.0) -> float:
    """One run of SLSQP. One set of differences serves the objective and all constraints."""
    problem, known = meter.problem, {}

    def at(x: Floats) -> Floats:
        if known.get("x") != x.tobytes():
            known.update(
                x=x.tobytes(), row=meter(np.clip(x, problem.lower, problem.upper)[None])[0], slopes=None
            )
        return known["row"]

    def slopes(x: Floats) -> Floats:
        row = at(x)
        if known["slopes"] is None:
            steps = 1.5e-8 * np.maximum(1, np.abs(x))
            steps, free = np.where(x + steps > problem.upper, -steps, steps), problem.upper > problem.lower
            known["slopes"] = np.zeros((row.size, x.size))
            known["slopes"][:, free] = (meter((x + np.diag(steps))[free]) - row).T / steps[free]
            known["slopes"][1 : 1 + len(problem.matrix)] = problem.matrix
        return known["slopes"]

    equal = problem.low == problem.high
    constraints = [
        {
            "type": kind,
            "fun": lambda x, rows=rows, sign=sign, limit=limit: sign * (at(x)[1:] - limit)[rows],
            "jac": lambda x, rows=rows, sign=sign: sign * slopes(x)[1:][rows],
        }
        for kind, rows, sign, limit in (
            ("eq", equal, 1, problem.low),
            ("ineq", ~equal & np.isfinite(problem.low), 1, problem.low),
            ("ineq", ~equal & np.isfinite(problem.high), -1, problem.high),
        )
        if rows.any()
    ]
    return minimize(
        lambda x: weight * at(x)[0],
        start,
        jac=lambda x: weight * slopes(x)[0],
        method="SLSQP",
        bounds=Bounds(problem.lower, problem.upper),
        constraints=constraints,
        options={"maxiter": 10**4, "ftol": 1e-10},
    ).fun


def _new_start(problem: Problem, rng: np.random.Generator) -> Floats:
    reach = np.where(np.isfinite(problem.upper - problem.lower), np.inf, np.maximum(1, np.abs(problem.x0)))
    return rng.uniform(
        np.maximum(problem.lower, problem.x0 - reach), np.minimum(problem.upper, problem.x0 + reach)
    )


def slsqp(problem: Problem, budget: int, seed: int) -> float:
    """Restarts go on until the budget is spent, or four in a row have ended at the best value."""
    meter, rng, start, repeats = _Meter(problem, budget), np.random.default_rng(seed), problem.x0, 0
    with suppress(_Spent), warnings.catch_warnings(action="ignore"):
        while repeats < 4:
            best, ended = meter.best, _descend(meter, start)
            repeats = repeats + 1 if np.isclose(ended, best, 1e-7, 1e-7) else 0
            start = _new_start(problem, rng)
    return meter.best


def pycma(problem: Problem, budget: int, seed: int) -> float:
    """With its augmented Lagrangian. Samples never meet an equality, so SLSQP repairs each run's end."""
    import cma

    meter, rng, start = _Meter(problem, budget), np.random.default_rng(seed), problem.x0
    width, equal = problem.upper - problem.lower, problem.low == problem.high
    sign = np.where(np.isfinite(problem.high), 1, -1)
    limit, population = np.where(sign > 0, problem.high, problem.low), 4 + int(3 * np.log(start.size))
    with suppress(_Spent), warnings.catch_warnings(action="ignore"):
        while True:
            options = {"bounds": [0, 1], "popsize": population, "seed": rng.integers(1, 2**31), "verbose": -9}
            search = cma.CMAEvolutionStrategy((start - problem.lower) / width, 0.25, options)
            merit = cma.constraints_handler.AugmentedLagrangian(start.size, equality=equal)
            merit.logging = 0
            while not search.stop() and meter.left > 10 * start.size + population:
                shares = search.ask()
                rows = meter(problem.lower + width * np.array([*shares, search.result.xfavorite]))
                values, gaps = rows[:, 0], sign * (rows[:, 1:] - limit)
                merit.set_coefficients(values[:-1], gaps[:-1])
                search.tell(shares, [f + sum(merit(g)) for f, g in zip(values[:-1], gaps, strict=False)])
                merit.update(values[-1], gaps[-1])
            _descend(meter, problem.lower + width * search.result.xfavorite, weight=0)
            start, population = _new_start(problem, rng), 2 * population
    return meter.best
