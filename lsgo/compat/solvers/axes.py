"""`lsgo.solvers.axes`."""

from lsgo.compat.solvers.part import Part, Turns, alone
from lsgo.kernels.compiled import Floats
from lsgo.numerics.steps import drive
from lsgo.solvers.lines import Lines
from lsgo.solvers.principal_axes import AXES, first_turn_cost, lines_along

__all__ = ["AXES", "axis_lines", "axis_search", "first_turn_cost"]


def axis_search(part: Part) -> Turns:
    return alone(part, AXES.work(part))


def axis_lines(part: Part, point: Floats, directions: Floats) -> Lines:
    lines = lines_along(part, point, directions)
    return lines._replace(values=lambda which, positions: drive(lines.values(which, positions), part.values))
