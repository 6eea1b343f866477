"""The search under constraints: descend, and then share the budget among ways to find a better basin."""

import itertools
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lsgo.constraints import tables
from lsgo.constraints.exchange import exchange
from lsgo.constraints.noisy import recommend, reserve_if_random
from lsgo.constraints.space import Reserved, Space, Visit
from lsgo.constraints.sqp import Descent
from lsgo.constraints.survey import is_rugged, is_separable
from lsgo.constraints.views import Lagrangian, Search, Spreads, group_at_prices
from lsgo.evaluation.evaluator import Ending
from lsgo.grouping.stage import Stage, undivided
from lsgo.problem.decomposition import Decomposition

_GROUPING_SHARE = 0.1
_TOL, _ATOL = 1e-6, 1e-12  # a smaller gain may only have used up more of the tolerance
_FIRST_TRY = 150  # evaluations per variable in a round, if the run is to end once nothing gains


class Plan(NamedTuple):
    """What the user chose. `search` and `group` work on a function with bounds alone."""

    search: Search
    group: Stage
    report: Callable[[Decomposition], None]
    is_default_search: bool
    is_default_grouping: bool


def solve_constrained(space: Space, plan: Plan, rng: np.random.Generator) -> None:
    evaluator = space.evaluator
    evaluator.stage = "optimising"
    if (start := _first_visit(space, rng)) is None or not space.box.free.size:
        return
    search = _Search(space, plan, rng)
    reserve_if_random(space, start)
    with suppress(Reserved):
        search.run(start)
    if space.reserve:
        recommend(space, list(search.ends))


def _first_visit(space: Space, rng: np.random.Generator) -> Visit | None:
    """The start, or else some point at which the call succeeds."""
    point = space.start
    if space.evaluator.x0 is None:
        point = space.repaired(space.at(space.box, rng.uniform(0.45, 0.55, point.size)))
    visit, idle = Visit(point, space.row(point)), 0
    while np.isnan(visit.row[0]):
        if not space.box.free.size or idle > 100:
            return None
        before = space.evaluator.nfev
        visit = space.visit(_drawn_near(space, space.start, rng))
        idle = idle + 1 if space.evaluator.nfev == before else 0
    return visit


def _drawn_near(space: Space, point: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Anywhere, or with a few variables drawn anew, or with all moved a little."""
    drawn = space.at(space.surroundings(point, 2 ** rng.uniform(-1, 1)), rng.random(point.size))
    kind = rng.integers(3)
    if kind == 1:
        count = int(2 * max(1, space.box.free.size / 4) ** rng.random())
        is_drawn = np.isin(space.everything, rng.permutation(space.box.free)[:count])
        drawn = np.where(is_drawn, drawn, point)
    elif kind == 2:
        drawn = point + 10 ** rng.uniform(-1.3, -0.3) * (drawn - point)
    return np.where(space.integer, np.rint(drawn), drawn)


class _Search:
    def __init__(self, space: Space, plan: Plan, rng: np.random.Generator) -> None:
        self._space, self._plan, self._rng, self._n = space, plan, rng, space.box.free.size
        self.ends: deque[Visit] = deque(maxlen=64)  # of descents and searches
        self._found: Decomposition | None = None
        self._spreads: Spreads | None = None
        self._is_separable, self._is_rugged, self._views = False, False, 0
        self._unfinished: Descent | None = None

    def run(self, start: Visit) -> None:
        space, evaluator, plan = self._space, self._space.evaluator, self._plan
        if plan.is_default_grouping and space.remaining > 300:
            began, self._is_separable = evaluator.nfev, is_separable(space, self._rng)
            if self._is_separable:
                cost = evaluator.nfev - began
                self._found = Decomposition.from_groups([], space.everything.size, method="auto", nfev=cost)
                plan.report(self._found)
        if not plan.is_default_grouping:
            self._grouped()
        if not plan.is_default_search:
            self._fold(space.remaining - min(0.1 * space.remaining, 100 * self._n))
            return
        first = self._descend(start, (0.15 if self._is_separable else 0.3) * space.remaining)
        self._is_rugged = bool(space.integer.any()) or is_rugged(space, self._rng)
        self._resume()
        if self._is_rugged or (first.is_over and not first.is_stationary and not evaluator.best_violation):
            ways = {self._tabulate: 0.5, self._exchange: 0.3, self._fold: 3.0, self._hop: 0.7}
        else:
            ways = {self._hop: 2.0, self._tabulate: 0.3, self._exchange: 0.1, self._fold: 0.6}
        if self._is_separable or space.is_knotted:
            first_ways = {self._tabulate: 2.0, self._exchange: 1.0}
            ways = first_ways | ways | first_ways
        if not space.linear.count:
            del ways[self._exchange]
        weights, barren = ways.copy(), 0
        for number in itertools.count():
            began, rank = evaluator.nfev, self._rank()
            allowance = space.remaining * (0.7 if space.remaining > 100 * self._n else 1)
            if evaluator.gain:
                allowance = min(allowance, (_FIRST_TRY * self._n + 2000) * 2**number)
            total, gains = sum(weights.values()), {}
            for way, weight in weights.items():
                before = self._rank()
                way(allowance * weight / total)
                gains[way] = self._has_gained(before, 1e-7, 0)
            self._resume()
            weights = {way: ways[way] * (3 if gains[way] else 1) for way in ways}
            if evaluator.nfev == began:
                evaluator.ending = Ending.EXHAUSTED if evaluator.memory else None
                return
            if evaluator.gain:
                tol, atol = evaluator.gain
                has_gained = self._has_gained(
                    rank, _TOL if tol is None else tol, _ATOL if atol is None else atol
                )
                barren = 0 if has_gained else barren + 1
                if barren > (self._is_rugged or evaluator.best_violation > 0):
                    evaluator.ending = Ending.NO_GAIN
                    return

    def _rank(self) -> tuple[float, float]:
        return self._space.evaluator.best_violation, self._space.evaluator.best_value

    def _has_gained(self, before: tuple[float, float], tol: float, atol: float) -> bool:
        violation, value = self._rank()
        return violation < 0.99 * before[0] or before[1] - value > tol * abs(value) + atol

    def _descend(self, start: Visit, allowance: float) -> Descent:
        """A descent that is cut short while it leads is taken up again later."""
        descent, before = Descent(self._space, start, self._is_separable, self._rng), self._rank()
        descent.advance(allowance)
        self.ends.append(descent.here)
        if not descent.is_over and (self._rank() < before or not self._unfinished):
            self._unfinished = descent
        return descent

    def _resume(self) -> None:
        """For as long as it gains."""
        while descent := self._unfinished:
            before = self._rank()
            gain = descent.advance(max(20 * self._n, 0.05 * self._space.remaining))
            if descent.is_over:
                self._unfinished = None
            is_moving = not self._is_rugged and gain > 1e-5 * abs(descent.here.row[0])
            if not (is_moving or self._has_gained(before, 1e-4 if self._is_rugged else 1e-8, 0)):
                return

    def _polish(self, start: Visit | None, allowance: float) -> None:
        if start and np.isfinite(start.row[0]):
            self._descend(start, np.clip(allowance, 10 * self._n, 100 * self._n + 1000))

    def _tabulate(self, allowance: float) -> None:
        space, until = self._space, self._space.clock + allowance
        if space.is_kept and (space.linear.low == space.linear.high).any():
            self._exchange(allowance)  # no variable may move alone
            return
        is_affordable = bool(
            allowance > tables.COST * self._n / 2 or self._is_separable or space.integer.any()
        )
        while is_affordable:
            before, visit = self._rank(), None
            for visit in tables.tabulate(space, space.best, self._is_separable, self._rng):  # noqa: B007
                if space.clock > until:
                    break
            self._polish(visit, allowance / 4)
            is_affordable = self._has_gained(before, 1e-7, 0) and space.clock < until

    def _exchange(self, allowance: float) -> None:
        space, before, idle = self._space, self._rank(), 0
        until = space.clock + 0.8 * allowance
        while space.clock < until and idle < 30:
            began = space.evaluator.nfev
            exchange(space, self._is_separable, self._rng)
            idle = idle + 1 if space.evaluator.nfev == began else 0
        if self._rank() < before:
            self._polish(space.best, 0.2 * allowance)

    def _hop(self, allowance: float) -> None:
        """Descend from other starts."""
        space, idle = self._space, 0
        until = space.clock + allowance
        while space.clock < until and idle < 10:
            began = space.evaluator.nfev
            start = space.visit(_drawn_near(space, space.best.point, self._rng))
            if np.isfinite(start.row[0]):
                if space.integer.any():
                    *_, start = tables.tabulate(space, start, self._is_separable, self._rng)
                self._descend(start, max(until - space.clock, 30 * self._n))
            idle = idle + 1 if space.evaluator.nfev == began else 0

    def _measured_spreads(self) -> Spreads:
        self._spreads = self._spreads or Spreads.measure(self._space, self._space.best.point, self._rng)
        return self._spreads

    def _grouped(self) -> Decomposition:
        space, plan = self._space, self._plan
        if self._found is None:
            budget = int(space.remaining * (_GROUPING_SHARE if plan.is_default_grouping else 1))
            if plan.is_default_grouping and (space.is_kept or budget < 5 * self._n):
                self._found = undivided(space.evaluator, "auto")
            else:
                space.evaluator.stage = "grouping"
                self._found = group_at_prices(space, plan.group, self._measured_spreads(), budget, self._rng)
                space.evaluator.stage = "optimising"
            plan.report(self._found)
        return self._found

    def _fold(self, allowance: float) -> None:
        """A search that knows only bounds. Projection links all variables, so with groups it comes second."""
        space, found = self._space, self._grouped()
        if self._plan.is_default_search and (
            allowance < 10 * self._n or (space.is_kept and space.is_knotted)
        ):
            return
        self._views += 1
        is_one_group = max(map(len, found.groups), default=0) >= self._n
        projects = (
            bool(space.linear.count)
            and not space.is_knotted
            and (space.is_kept or is_one_group or self._views % 2 == 0)
        )
        if projects and self._plan.is_default_grouping:
            found = undivided(space.evaluator, "auto")
        view = Lagrangian(space, self._measured_spreads(), projects)
        end = view.search(
            self._plan.search, found, int(min(allowance, space.remaining - 5 * self._n)), self._rng
        )
        self.ends.extend([end] if end else [])
        self._polish(end, allowance / 4)
