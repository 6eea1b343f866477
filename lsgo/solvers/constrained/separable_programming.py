"""Separable programming (Miller, 1963): tabulate each variable, and let a linear programme choose.

At the programme's multipliers each variable has a problem of its own, and its table is refined around the
minima of that, as in Dantzig and Wolfe's column generation.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem.blocks import chunks
from lsgo.solvers.constrained.descents import Constrained, in_long_turns
from lsgo.solvers.constrained.space import Space, Visit
from lsgo.solvers.subproblem import Solver

COST = 80  # evaluations for each variable
_GRID = 42
_DIPS = 3
_HALVINGS = 6
# In one programme.
_MOST_VARIABLES = 200
_MOST_ENTRIES = 300_000
_PASSES_FOR_A_TRIAL = 3  # that the budget must hold, for one to be tried on a rugged problem
_MUCH = 0.02  # of |f|
_MOST_NODES = 100


class _Table(NamedTuple):
    """Shapes (variables, entries) and (variables, entries, outputs): a position, and what it changes."""

    positions: Floats
    changes: Floats


def _tabulate_and_polish(part: Constrained) -> None:
    """Pass after pass, while they gain. One that gains much earns the next, whatever the allowance."""
    space = part.space
    cost = COST * part.size
    until = space.clock + part.allowance
    is_sure_to_pay = part.is_separable or bool(space.integer.any())
    if part.is_known_rugged and part.remaining > _PASSES_FOR_A_TRIAL * cost:
        until = max(until, space.clock + cost)
    is_affordable = until - space.clock > cost / 2 or is_sure_to_pay
    while is_affordable and not space.moves_only_together:
        before = part.rank
        for visit in tabulate(space, space.best, part.is_separable, part.rng):  # noqa: B007
            if space.clock > until:
                break
        part.polish(visit, part.allowance / 4)
        if part.has_gained(before, _MUCH) and part.remaining > cost:
            until = max(until, space.clock + cost)
        is_affordable = part.has_gained(before) and space.clock < until


def tabulate(space: Space, here: Visit, is_separable: bool, rng: np.random.Generator) -> Iterator[Visit]:
    """One pass over the variables, a random few hundred at a time. Yields the point after each."""
    free = rng.permutation(space.box.free)
    per_variable = space.width + space.linear.matrix.nnz / here.point.size
    batches = -(-free.size // int(np.clip(_MOST_ENTRIES / (COST * per_variable), 4, _MOST_VARIABLES)))
    for some in chunks(free.size, -(-free.size // batches)):
        yield (here := _improve(space, here, np.sort(free[some]), is_separable, rng))


def _improve(
    space: Space, here: Visit, variables: Ints, is_separable: bool, rng: np.random.Generator
) -> Visit:
    box = space.surroundings(here.point, 10 ** rng.uniform(0, 1))
    x = here.point[variables, None]
    shares = np.clip((np.arange(_GRID) - rng.random((variables.size, 1))) / (_GRID - 2), 0, 1)
    grid = space.at(box, shares.T, variables).T
    table = _Table(x, np.zeros((variables.size, 1, space.width)))
    table = _extended(
        space, here, variables, table, np.hstack([grid, x + space.integer[variables, None] * [-1, 1]])
    )
    for halving in range(_HALVINGS):
        if halving % 3 == 0:
            if (programme := _Programme(space, here, variables, table)).solve() is None:
                return here
            multipliers = programme.multipliers
        table = _extended(
            space,
            here,
            variables,
            table,
            _beside_dips(table, _lagrangian_of(space, variables, table, multipliers)),
        )
    programme = _Programme(space, here, variables, table)
    most = variables.size
    while most and (positions := programme.solve(most, is_whole=True)) is not None:
        point = here.point.copy()
        point[variables] = positions
        if (point == here.point).all():
            break
        visit = space.visit(point)
        before, after = (
            each.row[0] + 2 * np.abs(programme.multipliers) @ space.misses(*each) for each in (here, visit)
        )
        is_trusted = is_separable and np.isfinite(after) and not space.integer[variables].all()
        if (
            is_trusted
            or space.rank(*visit) < space.rank(*here)
            or (after < before and not space.integer.all())
        ):
            return visit
        most = min(most, int(np.sum(point != here.point))) * 2 // 3  # fewer moves interact less
    return here


def _extended(space: Space, here: Visit, variables: Ints, table: _Table, positions: Floats) -> _Table:
    """With these entries too, in order of position. A failed or repeated one comes last, as NaN."""
    positions = np.where(space.integer[variables, None], np.rint(positions), positions)
    positions = np.sort(space.box.take(variables).clip(positions.T).T)
    is_new = (np.diff(positions, prepend=-np.inf) > 0) & (
        positions[:, :, None] != table.positions[:, None]
    ).all(axis=2)
    changes = np.full((*positions.shape, space.width), np.nan)
    changes[is_new] = (
        space.rows(here.point, variables[np.nonzero(is_new)[0], None], positions[is_new, None]) - here.row
    )
    changes[:, :, 1:] = np.nan_to_num(changes[:, :, 1:], posinf=0.0, neginf=0.0)  # of an infinite constraint
    positions = np.hstack([table.positions, np.where(np.isnan(changes[:, :, 0]), np.nan, positions)])
    order = np.argsort(positions)[:, : np.isfinite(positions).sum(axis=1).max()]
    changes = np.take_along_axis(np.hstack([table.changes, changes]), order[:, :, None], 1)
    return _Table(np.take_along_axis(positions, order, 1), changes)


def _lagrangian_of(space: Space, variables: Ints, table: _Table, multipliers: Floats) -> Floats:
    known = space.linear.count
    slopes = (multipliers[:known] @ space.linear.matrix)[variables, None]
    costs = table.changes @ np.append(1, multipliers[known:]) + slopes * (
        table.positions - table.positions[:, :1]
    )
    return np.where(np.isnan(costs), np.inf, costs)


def _beside_dips(table: _Table, costs: Floats) -> Floats:
    """Halfway to the neighbours of each variable's lowest dips."""
    padded = np.pad(costs, ((0, 0), (1, 1)), constant_values=np.inf)
    dips = np.where((costs <= padded[:, :-2]) & (costs <= padded[:, 2:]), costs, np.inf)
    lowest = np.argsort(dips, kind="stable")[:, :_DIPS]
    lowest = np.where(np.isfinite(np.take_along_axis(dips, lowest, 1)), lowest, lowest[:, :1])
    last = np.isfinite(table.positions).sum(axis=1, keepdims=True) - 1
    own, left, right = (
        np.take_along_axis(table.positions, np.clip(lowest + k, 0, last), 1) for k in (0, -1, 1)
    )
    return np.hstack([own + left, own + right]) / 2


class _Programme:
    """Weights on each variable's entries that sum to 1. At most one variable for each row gets a mixture."""

    def __init__(self, space: Space, here: Visit, variables: Ints, table: _Table) -> None:
        self._space = space
        self._variables = variables
        self._table = table
        self._is_entry = np.isfinite(table.positions)
        self._owners = np.nonzero(self._is_entry)[0]
        self._start = here.point[variables]
        self._moves = (table.positions - self._start[:, None])[self._is_entry]
        changes = table.changes[self._is_entry]
        rows = sparse.vstack(
            [
                space.linear.matrix[:, variables[self._owners]] * self._moves,
                sparse.csr_array(changes[:, 1:].T),
            ],
            "csr",
        )
        sizes = abs(rows).max(axis=1).toarray().ravel()
        self._live = np.flatnonzero(sizes)
        self._sizes = sizes[self._live]
        self._unit = np.median(np.abs(changes[:, 0])) or np.abs(changes[:, 0]).max() or 1
        self._rows = (
            sparse.diags_array(1 / self._sizes, shape=(self._live.size,) * 2) @ rows[self._live]
        ).tocsc()
        self._costs = np.clip(changes[:, 0] / self._unit, -1e9, 1e9)
        self._low, self._high = (
            (limit - space.levels(*here))[self._live] / self._sizes for limit in space.limits
        )
        self.multipliers = np.zeros(sizes.size)

    def solve(self, most_moved: float = np.inf, is_whole: bool = False) -> Floats | None:
        """The variables' positions. Further unknowns are each row's value, and its violation either way."""
        count = self._variables.size
        m = self._low.size
        own = sparse.eye_array(m) if m else sparse.csr_array((0, 0))
        choices = sparse.csr_array((np.ones(self._owners.size), (self._owners, np.arange(self._owners.size))))
        matrix = sparse.vstack(
            [
                sparse.hstack([self._rows, -own, own, -own]),
                sparse.hstack([choices, sparse.csr_array((count, 3 * m))]),
            ],
            format="csc",
        )
        totals = np.append(np.zeros(m), np.ones(count))
        moved = np.append(self._moves != 0, np.zeros(3 * m))[None]
        costs = np.concatenate([self._costs, np.zeros(m), np.full(2 * m, 1e5)])
        lower = np.concatenate([0 * self._costs, self._low, np.zeros(2 * m)])
        upper = np.concatenate([0 * self._costs + np.inf, self._high, np.full(2 * m, np.inf)])
        most = min(most_moved, count)
        # The simplex method takes 25 times as long on these long rows. Crossover still gives a vertex.
        found: Any = linprog(
            costs,
            moved,
            [most],
            matrix,
            totals,
            np.column_stack([lower, upper]),
            method="highs-ipm",
            options={"presolve": False},
        )
        if found.x is None:
            return None
        self.multipliers[self._live] = -found.eqlin.marginals[:m] * self._unit / self._sizes
        weights = found.x
        is_integer = self._space.integer[self._variables]
        whole = np.append(is_integer[self._owners], np.zeros(3 * m, bool))
        if is_whole and (np.abs(weights - weights.round())[whole] > 1e-9).any():
            # Whole weights are sought among the entries that are nearly as good at these multipliers.
            regrets = np.full(self._is_entry.shape, np.inf)
            regrets[self._is_entry] = found.lower.marginals[: self._owners.size]
            is_close = (np.argsort(np.argsort(regrets)) < 5)[self._is_entry] | (self._moves == 0)
            upper[whole & np.append(~is_close, np.zeros(3 * m, bool)) & (weights < 1e-9)] = 0
            rules = [LinearConstraint(matrix, totals, totals), LinearConstraint(moved, 0, most)]
            options = {"node_limit": _MOST_NODES, "mip_rel_gap": 1e-6}
            weights = milp(
                costs, integrality=whole, bounds=Bounds(lower, upper), constraints=rules, options=options
            ).x
            if weights is None:
                return None
        positions = self._start + np.bincount(self._owners, weights[: self._owners.size] * self._moves)
        return np.where(is_integer, np.rint(positions), positions)


SEPARABLE_PROGRAMMING = Solver(in_long_turns(_tabulate_and_polish))
