"""Small problems with any mix of features, each built around its global minimum.

In a group, z = cumsum(u − u*), where u is x in its variable's unit. The residuals are z + offsets, and the
offsets make u* meet the Karush-Kuhn-Tucker conditions of convex constraints. Any other residual is 0 at u*.
"""

import threading
import zlib
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import LinearConstraint, NonlinearConstraint

RANGES = {
    "plain": (-4, 4),
    "whole": (-4, 4),
    "log": (0.01, 100),
    "unbounded": (-np.inf, np.inf),
    "one bound": (-4, np.inf),
    "fixed": (2, 2),
    "on its bound": (-4, 1),
    "large": (-4, 4),
    "small": (-4, 4),
    "far from 0": (-4, 4),
    "far and unbounded": (-np.inf, np.inf),
    "far from its start": (-np.inf, np.inf),
    "rounded": (-4, 4),
    "idle": (-4, 4),
}
UNITS = {"large": 1e10, "small": 1e-7}
ORIGINS = {"far from 0": 3e5, "far and unbounded": -3e4}
DECIMALS = 4  # to which the objective reads a rounded variable


class Case(NamedTuple):
    call: str = "minimize"  # or "decc", "least_squares" or "Optimizer"
    groups: tuple = (("plain", "plain"),)  # of kinds of variable
    shape: str = "quadratic"  # or "quartic", "rugged" or "kinked"
    seed: int = 0
    terms: bool = False
    has_names: bool = False
    has_start: bool = True
    linear: str | None = None  # "<=" or "=="
    is_kept: bool = False
    nonlinear: str | None = None  # "<=", "==" or "returned"
    failure: str | None = None  # "nan", "1e10" or "raise", beyond some value of one variable
    is_at_edge: bool = False  # of the failures
    is_edge_oblique: bool = False  # so that it depends on all variables
    may_start_failing: bool = False
    has_constant: bool = False  # a large residual that no variable changes
    noise: float = 0.0
    budget: int | None = None  # calls per variable, and for no fewer than 4
    target: float | None = None  # above the minimum
    tol: float | None = None
    known: int = 0  # points
    batch_size: int | None = None
    vectorized: bool = False
    has_threads: bool = False
    crashes_at: int | None = None  # this call, and is then resumed


class Crash(Exception):
    pass


class Problem:
    def __init__(self, case):
        self.case = case
        rng = np.random.default_rng(case.seed)
        kinds = np.array([kind for group in case.groups for kind in group])
        self.n = kinds.size
        self.maxfev = case.budget and case.budget * max(self.n, 4)
        self.is_fit = case.call == "least_squares"
        self.unit = np.array([UNITS.get(kind, 1.0) for kind in kinds])
        self._origin = np.array([ORIGINS.get(kind, 0.0) for kind in kinds])
        self.lower, self.upper = self._origin + np.transpose([RANGES[kind] for kind in kinds]) * self.unit
        self.is_whole = kinds == "whole"
        self.is_log = kinds == "log"
        self.is_rounded = kinds == "rounded"
        self.names = [f"v{k}" for k in range(self.n)] if case.has_names else None
        self.best = np.where(kinds == "on its bound", self.upper, self._random_point(rng))
        self._acts = kinds != "idle"
        self._sums = block_diag(*(np.tri(len(group)) for group in case.groups))
        self._radii = rng.uniform(0.5, 1, self.n) * self._acts
        self.row = rng.integers(1, 3, self.n) * self._acts / self.unit

        is_fragile = ~np.isin(kinds, ["fixed", "on its bound", "idle"]) & bool(case.failure)
        self._normal = 1.0 * is_fragile * (case.is_edge_oblique | (np.cumsum(is_fragile) == 1))
        starts = [self._random_point(rng) - 2000 * (kinds == "far from its start") for _ in range(50)]
        self.start = next((x for x in starts if case.may_start_failing or not self.fails_at(x)), self.best)

        push = (kinds == "on its bound") + case.is_at_edge * self._normal
        push += 0.5 * self.row * self.unit if case.linear else 0
        push += 0.6 * self._radii if case.nonlinear else 0
        self._offsets = -np.linalg.solve(self._sums.T, push)
        self.minimum = self.value(self.best)
        self.constant = case.has_constant * (1e6 if self.is_fit else 1e3)
        self.known = np.array([self._random_point(rng) for _ in range(case.known)])

    def _random_point(self, rng):
        u = np.where(self.is_log, rng.uniform(0.2, 2, self.n), rng.uniform(-2, 2, self.n))
        u = np.where(self.is_whole, np.rint(u), u)
        return np.clip(self._origin + u * self.unit, self.lower, self.upper)

    def distances(self, x):
        return (x - self.best) / self.unit

    def residuals(self, x):
        u = self.distances(x)
        z = self._sums @ (np.where(self.is_rounded, np.round(u, DECIMALS), u) * self._acts)
        others = {
            "quadratic": [],
            "quartic": z**2,
            "rugged": 3 * np.sin(np.pi * z),
            "kinked": np.sqrt(np.abs(z)),
        }
        return np.append(z + self._offsets, others[self.case.shape])

    def value(self, x):
        """Without the constant or the noise."""
        return np.sum(self.residuals(x) ** 2 / 2)

    def beyond_edge(self, x):
        return self._normal @ self.distances(x) - (not self.case.is_at_edge)

    def fails_at(self, x):
        return bool(self.beyond_edge(x) > 0)

    def excess(self, x):
        """The nonlinear constraint, which is 0 at the minimum."""
        u = self.distances(x) * self._acts
        return 0.3 * u @ (u + 2 * self._radii)

    def linear_excess(self, x):
        return self.row @ (x - self.best)

    def violation(self, x):
        excesses = [(self.case.linear, self.linear_excess(x)), (self.case.nonlinear, self.excess(x))]
        return max([0.0] + [abs(excess) if sign == "==" else excess for sign, excess in excesses if sign])

    def constraints(self, vectorized=False):
        case = self.case
        limits = []
        if case.linear:
            level = self.row @ self.best
            least = level if case.linear == "==" else -np.inf
            limits.append(LinearConstraint(self.row, least, level, keep_feasible=case.is_kept))
        if case.nonlinear == "returned":
            limits.append("returned")
        elif case.nonlinear:
            excess = (lambda block: [list(map(self.excess, block.T))]) if vectorized else self.excess
            limits.append(NonlinearConstraint(excess, 0 if case.nonlinear == "==" else -np.inf, 0))
        return limits


class Simulator:
    """The objective as the user writes it. It notes the calls that it answers."""

    def __init__(self, problem, crashes_at=None):
        self.points = []
        self._problem = problem
        self._crashes_at = crashes_at
        self._repeats = Counter()
        self._lock = threading.Lock()

    def __call__(self, x):
        with self._lock:
            if len(self.points) == self._crashes_at:
                self._crashes_at = None
                raise Crash
            self.points.append(x.copy())
            key = zlib.crc32(x.tobytes())
            self._repeats[key] += 1
            draw = [key, self._repeats[key]]
        if self._problem.case.failure == "raise" and self._problem.fails_at(x):
            raise ArithmeticError
        return self.answer(x, draw)

    def answer(self, x, draw=0):
        problem = self._problem
        case = problem.case
        output = problem.residuals(x)
        output = output if problem.is_fit else output**2 / 2
        if case.noise:
            output += np.random.default_rng(draw).normal(0, case.noise, output.size)
        if case.has_constant:
            output = np.append(output, problem.constant if problem.is_fit else problem.constant**2 / 2)
        if not (problem.is_fit or case.terms):
            output = output.sum()
        if problem.fails_at(x):
            output = np.full_like(output, 1e10 if case.failure == "1e10" else np.nan)[()]
        return (output, problem.excess(x)) if case.nonlinear == "returned" else output

    def of_columns(self, block):
        answers = [self(x.copy()) for x in block.T]
        if self._problem.case.nonlinear == "returned":
            return tuple(np.transpose(part) for part in zip(*answers, strict=True))
        return np.transpose(answers)
