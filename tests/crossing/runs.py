"""Poses a `Case` through the public calls."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np

import lsgo
from tests.crossing.problems import Crash, Simulator


def run_plainly(problem):
    """One call at a time, without a break. Returns the result, and the points that were called."""
    simulator = Simulator(problem)
    return _call(problem, simulator, _keywords(problem)), np.reshape(simulator.points, (-1, problem.n))


def run_as_drawn(problem, checkpoint):
    """The same run in blocks, in threads, by ask and tell, or with a crash and a resume."""
    case = problem.case
    simulator = Simulator(problem, case.crashes_at)
    keywords = _keywords(problem) | {"checkpoint": None if case.crashes_at is None else checkpoint}
    with ThreadPoolExecutor(3) as threads:
        if case.call == "Optimizer":
            attempt = _ask_and_tell
            fun = simulator
        else:
            attempt = _call
            fun = simulator.of_columns if case.vectorized else simulator
            keywords["constraints"] = problem.constraints(case.vectorized)
            keywords |= {"vectorized": case.vectorized, "workers": threads if case.has_threads else 1}
        with suppress(Crash):
            return attempt(problem, fun, keywords), np.reshape(simulator.points, (-1, problem.n))
        return attempt(problem, fun, keywords), np.reshape(simulator.points, (-1, problem.n))


def _keywords(problem):
    case = problem.case
    bounds = list(zip(problem.lower, problem.upper, strict=True))
    keywords = {
        "bounds": dict(zip(problem.names, bounds, strict=True)) if problem.names else bounds,
        "integrality": problem.is_whole,
        "log": problem.is_log,
        "constraints": problem.constraints(),
        "maxfev": problem.maxfev,
        "target": None if case.target is None else problem.minimum + problem.constant**2 / 2 + case.target,
        "tol": case.tol,
        "batch_size": case.batch_size,
        "rng": case.seed,
        "progress": False,
    }
    if case.has_start or problem.is_fit or np.isinf(bounds).any():
        keywords["x0"] = problem.start
    if case.known:
        keywords["known"] = problem.known, list(map(Simulator(problem).answer, problem.known))
    if not problem.is_fit:
        keywords |= {"terms": case.terms, "method": "decc" if case.call == "decc" else "auto"}
    elif not problem.names:
        keywords["bounds"] = problem.lower, problem.upper
    return keywords


def _call(problem, fun, keywords):
    call = lsgo.least_squares if problem.is_fit else lsgo.minimize
    return call(fun, catch=ArithmeticError if problem.case.failure == "raise" else (), **keywords)


def _ask_and_tell(problem, fun, keywords):
    def answer(x):
        with suppress(ArithmeticError):
            return fun(x)
        return np.nan

    with lsgo.Optimizer(**keywords) as search:
        while not search.stop():
            points = search.ask(50)[::-1]
            search.tell(points, [answer(x) for x in points])
        return search.result
