"""What the manual promises of any run."""

import numpy as np
import pytest
import scipy.optimize

from tests.crossing.problems import DECIMALS, Problem
from tests.crossing.runs import run_as_drawn, run_plainly

AMPLE = 200  # calls per variable
FEASIBILITY_TOL = 1e-6


def check(case, checkpoint):
    problem = Problem(case)
    result, points = run_plainly(problem)
    calls_are_allowed(problem, points)
    calls_are_counted_and_kept(problem, result, points)
    result_is_true(problem, result)
    if case.budget is None or case.budget >= AMPLE:
        assert problem.violation(result.x) <= 1.001 * FEASIBILITY_TOL, "a feasible problem ended infeasible"
        minimum_is_found(problem, result)
    convergence_is_real(problem, result)
    if case.call == "Optimizer" or case.vectorized or case.has_threads or case.crashes_at is not None:
        other, points = run_as_drawn(problem, checkpoint)
        calls_are_allowed(problem, points)
        result_is_true(problem, other)
        if not case.noise:  # whose draws depend on the order of the calls
            results_agree(result, other)


def resolution(problem):
    """The gap to a minimum that a finished run may leave."""
    case = problem.case
    whole_value = problem.minimum + problem.constant**2 / 2
    rounding = 10.0**-DECIMALS * problem.is_rounded.any()
    relative = 1e-5 + 100 * case.noise + 30 * rounding
    return relative * (1 + problem.minimum) + (10 * (case.tol or 0) + 1e-14) * (1 + whole_value)


def calls_are_allowed(problem, points):
    assert ((points >= problem.lower) & (points <= problem.upper)).all(), "a call outside the bounds"
    assert not (points[:, problem.is_whole] % 1).any(), "a call that is not whole"
    if problem.case.linear and problem.case.is_kept:
        excess = (points - problem.best) @ problem.row
        excess = np.abs(excess) if problem.case.linear == "==" else excess
        round_off = 1e-9 * (1 + np.abs(points) @ problem.row)
        assert (excess <= round_off).all(), "a call breaks a kept constraint"


def calls_are_counted_and_kept(problem, result, points):
    case = problem.case
    assert result.nfev == len(points), "nfev is not the number of calls"
    assert case.budget is None or result.nfev <= problem.maxfev, "past the budget"
    table = result.evaluations
    assert table.complete and np.array_equal(table.x, points), "the table is not that of the calls"
    assert result.nfail == table.failed.sum(), "nfail is not that of the table"
    if case.failure != "1e10":
        assert table.failed.tolist() == list(map(problem.fails_at, points)), "wrong failures in the table"


def result_is_true(problem, result):
    case = problem.case
    assert result.names == problem.names
    calls_are_allowed(problem, result.x[None])
    if problem.fails_at(result.x):
        assert not result.success, "success at a failed point"
        return
    value = result.get("cost", result.fun)
    true_value = problem.value(result.x)
    constant = problem.constant**2 / 2
    allowance = 100 * case.noise * (1 + np.sqrt(true_value)) + 1e-14 * abs(value)
    assert value == pytest.approx(true_value + constant, rel=0, abs=allowance), "fun is not fun(x)"
    violation = problem.violation(result.x)
    if case.linear or case.nonlinear:
        assert result.maxcv == pytest.approx(violation, rel=1e-9, abs=1e-9), "maxcv is not that at x"
        assert result.maxcv <= FEASIBILITY_TOL or not result.success, "success while infeasible"
    if case.target is not None and result.success:
        assert true_value <= problem.minimum + case.target + allowance, "success above the target"
    if not case.noise:
        assert (np.diff(result.history[:, 1]) <= 0).all(), "the history rises"
        table = result.evaluations
        lowest = table.fun[(table.violation == 0) & ~table.failed].min(initial=np.inf)
        give = resolution(problem) if problem.is_fit else 0  # which takes a kink's scatter for luck
        assert value <= lowest + give, "a feasible call was lower than the result"


def results_agree(result, other):
    assert np.array_equal(result.evaluations.x, other.evaluations.x), "the same seed called other points"
    assert np.array_equal(result.x, other.x), "the same seed gave another point"
    fields = ("nfev", "nfail", "success")
    assert [result[name] for name in fields] == [other[name] for name in fields], "another outcome"


def minimum_is_found(problem, result):
    """By the default method on a smooth convex problem, unless it says that it may not have been."""
    case = problem.case
    is_convex = case.shape in ("quadratic", "quartic") and case.nonlinear != "=="
    # A spent budget is a success, and these are slow. `convergence_is_real` covers their other endings.
    is_slow = (case.noise and np.isinf(problem.upper).any()) or (case.is_at_edge and case.is_edge_oblique)
    is_excused = problem.is_whole.any() or (is_slow and "budget" in result.message)
    if case.call != "decc" and is_convex and result.success and not is_excused:
        gap = problem.value(result.x) - problem.minimum
        assert gap <= max(case.target or 0, 0) + 10 * resolution(problem), "success far above the minimum"


def convergence_is_real(problem, result):
    """A run that ended by itself, with success, is where a local search by SciPy gains nothing."""
    case = problem.case
    was_stopped = any(word in result.message for word in ("budget", "target"))
    if was_stopped or not result.success or case.shape == "kinked":
        return

    def at(step):
        return result.x + step * problem.unit

    reach = np.where(problem.is_whole, 0, 0.1)
    lower = np.maximum(-reach, (problem.lower - result.x) / problem.unit)
    upper = np.minimum(reach, (problem.upper - result.x) / problem.unit)
    excesses = [
        (case.linear, problem.linear_excess),
        (case.nonlinear, problem.excess),
        (case.failure, problem.beyond_edge),
    ]
    limits = [
        {"type": "eq" if sign == "==" else "ineq", "fun": lambda step, excess=excess: -excess(at(step))}
        for sign, excess in excesses
        if sign
    ]
    local = scipy.optimize.minimize(
        lambda step: problem.value(at(step)),
        np.zeros(problem.n),
        method="SLSQP",
        bounds=scipy.optimize.Bounds(lower, upper),
        constraints=limits,
        options={"maxiter": 30, "ftol": 1e-12, "eps": 1e-6},
    )
    if max(problem.violation(at(local.x)), problem.beyond_edge(at(local.x))) <= 1e-9:
        gain = problem.value(result.x) - local.fun
        assert gain <= resolution(problem) + 1e-5 * local.fun, "converged where SciPy still gains"
