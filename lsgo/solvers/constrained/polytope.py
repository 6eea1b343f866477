"""The points that meet the linear constraints: whether there are any, and the nearest."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from lsgo.kernels.compiled import Flags, Floats, Ints, kernel
from lsgo.numerics.quadratic_programme import Model, Region
from lsgo.problem import Box
from lsgo.problem.constraints import Constraints, row_label
from lsgo.problem.linear import Linear, compressed, excess
from lsgo.problem.variables import Variables

_MOST_NODES = 2000  # a limit in time would make the result depend on the machine
_LARGEST_GREEDY = 100_000  # entries of the matrix
_MOST_GREEDY_MOVES = 60
_LEAST_ENTRY = 1e-8  # that HiGHS can be trusted with
_LEAST_MISS = 1e-6  # likewise: its own tolerance


def nearest(linear: Linear, box: Box, point: Floats, scale: Floats, integer: Flags) -> Floats | None:
    """In units of `scale`. None if none was found."""
    if linear.worst_at(point) == 0:
        return point
    if (integer & linear.touched).any():
        if integer[(box.width > 0) & linear.touched].all():
            (near,), (is_met,) = by_whole_steps(linear, box, point[None])
            if is_met:
                return near
        return _nearest_whole(linear, box, point, scale, integer)
    free = np.flatnonzero((box.width > 0) & linear.touched)
    model = Model(scale[free] ** -2.0)
    point = point.copy()
    for _ in range(2 if free.size else 0):  # the second pass removes the round-off of the first
        values = linear.matrix @ point
        give = linear.round_off(point)
        if (excess(values, linear.low, linear.high) <= give).all():
            break
        room = (box.lower - point)[free], (box.upper - point)[free]
        region = Region(linear.matrix[:, free], linear.low - values, linear.high - values, give, *room)
        if (found := model.minimum(np.zeros(free.size), region)) is None:
            return None
        point[free] += found[0]
    return box.clip(point)


def by_whole_steps(linear: Linear, box: Box, points: Floats) -> tuple[Floats, Flags]:
    """Where all is whole, greedy moves of one variable often do, in far less time than a mixed programme.

    Returns the points, and which of them now meet the constraints.
    """
    are_met = np.zeros(len(points), bool)
    if linear.count * points.shape[1] > _LARGEST_GREEDY:
        return points, are_met
    matrix = linear.matrix.toarray()
    movers = matrix * (box.width > 0)
    squares = np.maximum(np.sum(movers**2, axis=0), 1e-300)
    points = points.copy()
    each = np.arange(len(points))
    give = linear.round_off(np.abs(points).max(axis=0))
    for _ in range(_MOST_GREEDY_MOVES):
        values = points @ matrix.T
        wanted = np.clip(values, linear.low, linear.high) - values
        are_met = (np.abs(wanted) <= give).all(axis=1)
        pulls = wanted @ movers
        # Half the way, so that several variables share the move.
        steps = box.clip(points + np.sign(pulls) * np.ceil(np.abs(pulls) / squares / 2)) - points
        gains = steps * (2 * pulls - steps * squares)
        best = gains.argmax(axis=1)
        if not (goes_on := ~are_met & (gains[each, best] > 0)).any():
            break
        points[each, best] += goes_on * steps[each, best]
    return points, are_met


def _units(linear: Linear, integer: Flags) -> Floats:
    """For each continuous variable, a unit that makes its entries comparable. HiGHS drops any under 1e-9."""
    sizes = abs(linear.matrix)
    of_whole = (sizes * integer).max(axis=1).toarray().ravel()  # whose unit cannot change
    references = np.where(of_whole > 0, of_whole, sizes.max(axis=1).toarray().ravel())
    shares = sparse.diags_array(1 / np.maximum(references, 1e-300)) @ sizes
    largest = shares.max(axis=0).toarray().ravel()
    return np.where(integer | (largest == 0), 1.0, 1 / np.maximum(largest, 1e-300))


def _nearest_whole(linear: Linear, box: Box, point: Floats, scale: Floats, integer: Flags) -> Floats | None:
    """The unknowns are each variable's moves up and down."""
    values = linear.matrix @ point
    units = _units(linear, integer)
    matrix = linear.matrix @ sparse.diags_array(units)
    found = milp(
        np.tile((scale / units).min() * units / scale, 2),
        integrality=np.tile(integer, 2),
        bounds=Bounds(0, np.append(box.upper - point, point - box.lower) / np.tile(units, 2)),
        constraints=LinearConstraint(
            sparse.hstack([matrix, -matrix]), linear.low - values, linear.high - values
        ),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 0.5},
    )
    if found.x is None:
        return None
    moved = point + units * (found.x[: point.size] - found.x[point.size :])
    moved = box.clip(np.where(integer, np.rint(moved), moved))
    held = Box(np.where(integer, moved, box.lower), np.where(integer, moved, box.upper))
    return nearest(linear, held, moved, scale, np.zeros_like(integer))


def refuse_if_empty(constraints: Constraints, variables: Variables) -> None:
    """Finds the least total violation, and names a row that is left with some."""
    linear = constraints.linear
    integer = variables.integer & constraints.linear.touched
    if not linear.count or (
        variables.x0 is not None and linear.worst_at(variables.x0) <= constraints.tolerance
    ):
        return
    lower = np.where(variables.log, np.maximum(variables.lower, 0), variables.lower)
    units = _units(linear, integer)
    matrix = sparse.csr_array(linear.matrix @ sparse.diags_array(units))
    lengths = np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1e-300)
    lengths[np.diff(matrix.indptr) == 0] = 1
    matrix = sparse.diags_array(1 / lengths) @ matrix
    if (np.abs(matrix.data) < _LEAST_ENTRY).any():
        return
    slack = sparse.eye_array(linear.count)
    zeros = np.zeros(2 * linear.count)
    rows = sparse.hstack([matrix, slack, -slack])
    give = constraints.tolerance
    for whole, wording in ((np.zeros_like(integer), ""), (integer, " in whole numbers"))[: 1 + integer.any()]:
        found = milp(
            np.append(np.zeros(lower.size), zeros + 1),
            integrality=np.append(whole, zeros),
            bounds=Bounds(
                np.append(lower / units, zeros), np.append(variables.upper / units, zeros + np.inf)
            ),
            constraints=LinearConstraint(rows, (linear.low - give) / lengths, (linear.high + give) / lengths),
            options={"node_limit": _MOST_NODES},
        )
        if found.status == 0 and found.fun > _LEAST_MISS:
            misses = found.x[lower.size :].reshape(2, -1).sum(axis=0)
            row = int(np.argmax(misses))
            raise ValueError(
                f"the linear constraints cannot be met{wording} within the bounds: at best, "
                f"{_describe_row(constraints, variables, row)} fails by "
                f"{misses[row] * lengths[row] + give:.3g}. Loosen it, or widen the bounds"
            )


def _describe_row(constraints: Constraints, variables: Variables, row: int) -> str:
    members: Any = constraints.linear.matrix[[row]].indices
    names = ", ".join(map(variables.label, members[:3])) + ", …" * (members.size > 3)
    for each in constraints.given:
        if each.matrix is not None:
            if row < each.low.size:
                break
            row -= each.low.size
    return f"{row_label(each.label, row, each.low.size)} (on {names or 'no variable'})"


def move_towards(linear: Linear, box: Box, scale: Floats, points: Floats) -> None:
    """Project many points cheaply, in place. It is exact for rows that share no variable, and else close."""
    sweeps = int(np.clip(100_000 // max(1, linear.matrix.nnz), 2, 40))
    _hildreth(*compressed(linear.matrix), linear.low, linear.high, *box, scale**2, sweeps, points)


@kernel
def _hildreth(
    starts: Ints,
    columns: Ints,
    entries: Floats,
    low: Floats,
    high: Floats,
    lower: Floats,
    upper: Floats,
    ease: Floats,
    sweeps: int,
    points: Floats,
) -> None:
    """Ascent on one row's multiplier at a time, by Newton's method inside a bracket."""
    for point in points:
        multipliers = np.zeros(low.size)
        for _ in range(sweeps):
            has_moved = False
            for row in range(low.size):
                multiplier = multipliers[row]
                least = -np.inf
                most = np.inf
                for attempt in range(60):
                    value = 0.0
                    slope = 0.0
                    steepest = 0.0
                    size = 0.0
                    for k in range(starts[row], starts[row + 1]):
                        j = columns[k]
                        pull = entries[k] * ease[columns[k]]
                        wanted = point[j] - (multiplier - multipliers[row]) * pull
                        term = entries[k] * min(max(wanted, lower[j]), upper[j])
                        value = value + term
                        size = size + abs(term)
                        steepest = steepest + entries[k] * pull
                        slope += entries[k] * pull if lower[j] < wanted < upper[j] else 0.0
                    limit = (
                        high[row]
                        if multiplier > 0
                        else low[row]
                        if multiplier < 0
                        else min(max(value, low[row]), high[row])
                    )
                    if abs(value - limit) <= 1e-13 * size or not steepest:
                        break
                    least, most = (multiplier, most) if value > limit else (least, multiplier)
                    new = multiplier + (value - limit) / (slope if slope else steepest * 0.25**attempt)
                    new = new if least < new < most else (least + most) / 2
                    multiplier = 0.0 if new * multiplier < 0 else new  # the limit changes sides there
                if multiplier != multipliers[row] and np.isfinite(multiplier):
                    for k in range(starts[row], starts[row + 1]):
                        point[columns[k]] -= (multiplier - multipliers[row]) * entries[k] * ease[columns[k]]
                    multipliers[row] = multiplier
                    has_moved = True
            if not has_moved:
                break
        for j in range(point.size):
            point[j] = min(max(point[j], lower[j]), upper[j])
