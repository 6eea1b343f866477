"""Reads `known`, and ranks its rows by the rule of the run that is to use them."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lsgo.evaluation.backends import Objective
from lsgo.evaluation.evaluations import Evaluations
from lsgo.evaluation.known import Known
from lsgo.kernels.compiled import Floats
from lsgo.problem.outputs import Output, OutputError, Piece, Rule, Sizes, as_rows, as_value, parts_of, rank
from lsgo.problem.tables import errors_named, is_table, match_names
from lsgo.problem.variables import Variables

_FORMS = "pass (X, y), an Evaluations, a DataFrame, or the path of a saved table or of a checkpoint"
_MOST_LISTED = 8  # names in one message
_ROUND_OFF = 1e-14  # of a number that was kept to 15 digits


class Given(NamedTuple):
    """`points` are those of `known` in the user's units, and `sizes` the lengths of a vector's parts."""

    known: Known
    points: Floats
    sizes: Sizes


def read_known(known: Any, variables: Variables, objective: Objective, rule: Rule | None) -> Given | None:
    """None if there is no row to use."""
    if is_table(known):
        known = Evaluations.load(known)
    if isinstance(known, Evaluations):
        points = _in_order(known.x, known.names, variables)
        fun = known.fun
        parts = _parts_of_table(known, objective.output)
    elif isinstance(known, tuple | list) and len(known) == 2:
        points = _as_points(known[0], variables)
        fun, parts = _as_answers(known[1], len(points), objective.output)
    else:
        raise TypeError(f"known is {known!r:.60}: {_FORMS}")
    points, is_inside = _inside(points, variables)
    if not is_inside.any():
        return None
    points = points[is_inside]
    fun = fun[is_inside]
    parts = [part[is_inside] for part in parts]
    if parts and len(parts) == 1 + objective.output.returned:
        parts += _constraint_values(points, parts[0], objective)
    return ranked(points, fun, parts, variables, rule)


def ranked(
    points: Floats, fun: Floats, parts: list[Floats], variables: Variables, rule: Rule | None
) -> Given:
    inner = np.ascontiguousarray(variables.inner(points))
    sizes = tuple(part.shape[1] for part in parts) if rule else ()
    vectors = np.hstack(parts) if sizes else None
    violation = np.zeros(len(points))
    if rule and vectors is not None:
        with np.errstate(all="ignore"):
            everything = np.arange(inner.shape[1])[None]
            fun, violation = rank(rule, Piece(0, vectors, sizes), inner[0], everything, inner)
    has_failed = ~np.isfinite(fun) | np.isinf(violation)
    known = Known(inner, np.where(has_failed, np.inf, fun), vectors, np.where(has_failed, np.inf, violation))
    return Given(known, points, sizes)


def split(vectors: Floats | None, sizes: Sizes) -> list[Floats]:
    return [] if vectors is None else np.split(vectors, np.cumsum(sizes)[:-1], axis=1)


def _as_points(given: Any, variables: Variables) -> Floats:
    labels = list(getattr(given, "columns", ()))
    names = labels if labels and all(isinstance(label, str) for label in labels) else None
    try:
        points = np.array(given, np.float64)
    except (TypeError, ValueError):
        raise ValueError(_fault_in_rows(given, variables.lower.size)) from None
    if not points.size or (points.ndim == 1 and variables.lower.size in (1, points.size)):
        points = points.reshape(-1, variables.lower.size)
    if points.ndim != 2:
        raise ValueError(f"known has an X of shape {points.shape}: give it a row for each point")
    return _in_order(points, names, variables)


def _fault_in_rows(given: Any, n: int) -> str:
    rows = given.to_numpy() if hasattr(given, "to_numpy") else given
    for number, row in enumerate(rows if np.iterable(rows) else ()):
        try:
            is_right = np.array(row, np.float64).size == n
        except (TypeError, ValueError):
            is_right = False
        if not is_right:
            return f"known has {row!r:.60} in row {number} of X: write {n} numbers there, or drop the row"
    return f"known has an X that is not a table of numbers: {_FORMS}"


def _in_order(points: Floats, names: Sequence[str] | None, variables: Variables) -> Floats:
    """Columns are matched by name if both sides have names, and else by position."""
    if names and variables.names:
        with errors_named("known"):
            columns = match_names(variables.names, names)
        if None in columns:
            raise ValueError(
                f"known has no column {variables.names[columns.index(None)]!r}; it has "
                f"{', '.join(map(repr, names[:_MOST_LISTED]))}: name its columns as the variables are named"
            )
        if others := set(range(len(names))).difference(columns):
            raise ValueError(f"known has the column {names[min(others)]!r}, which is not a variable: drop it")
        points = points[:, np.array(columns)]
    if points.shape[1] != variables.lower.size:
        raise ValueError(
            f"known has points of {points.shape[1]} numbers, in shape {points.shape}: give it a row for each "
            f"point, and a column for each of the {variables.lower.size} variables"
        )
    if not np.isfinite(points).all():
        row, column = np.argwhere(~np.isfinite(points))[0]
        raise ValueError(
            f"known has {points[row, column]} for {variables.label(column)} in row {row} of its points: "
            "write the number, or drop the row"
        )
    return points


def _parts_of_table(table: Evaluations, output: Output) -> list[Floats]:
    """As many of a vector's parts as the table can supply."""
    parts = split(table.vectors, table.sizes)
    if not output.vector and not (parts and table.sizes[0] == 1 and len(parts) > 1):
        parts = [table.fun[:, None], *parts[1:]]
    own = 1 + output.returned
    if len(parts) < own and output.returned and not table.failed.all():
        raise ValueError(
            'known lacks the values of the constraints that fun returns: with constraints="returned", '
            "pass the evaluations of such a run, or (X, y) with (value, g) for each point"
        )
    if not parts and output.constraints and not table.failed.all():
        return [table.fun[:, None]]
    return parts if len(parts) == own + len(output.constraints) else parts[:own] if len(parts) >= own else []


def _as_answers(given: Any, count: int, output: Output) -> tuple[Floats, list[Floats]]:
    """The values, and the parts of the vectors. For terms, one number for a point is taken as their sum."""
    given = given.to_numpy() if hasattr(given, "to_numpy") else given
    answers = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    if len(answers) != count:
        raise ValueError(f"known has {count} points but {len(answers)} answers in y: give one for each")
    rows = [_read_answer(answer, number, output) for number, answer in enumerate(answers)]
    fun = np.full(count, np.nan)
    parts: list[Floats] = []
    for number, row in enumerate(rows):
        if not any(np.isfinite(part).any() for part in row[:1]):
            continue
        parts = parts or [np.full((count, part.size), np.nan) for part in row]
        for table, part in zip(parts, row, strict=True):
            if part.size != table.shape[1]:
                raise ValueError(
                    f"known has {part.size} numbers in row {number} of y, and {table.shape[1]} in the rows "
                    "before: give each what fun returns, or NaN for a failed point"
                )
            table[number] = part
    if parts and parts[0].shape[1] == 1:
        fun = parts[0][:, 0]
    has_totals_only = output.vector and not output.constraints and all(map(np.isscalar, answers))
    return fun, [] if has_totals_only else parts


def _read_answer(answer: Any, number: int, output: Output) -> list[Floats]:
    if answer is None:
        return []
    try:
        return [np.array([[as_value(answer)]])] if output.is_scalar else parts_of(answer, output)
    except OutputError:
        expected = "(value, g)" if output.returned else "a vector" if output.vector else "one number"
        raise ValueError(
            f"known has {answer!r:.60} in row {number} of y: write what fun returns, which is {expected}, "
            "or NaN for a failed point"
        ) from None


def _constraint_values(points: Floats, objective_part: Floats, objective: Objective) -> list[Floats]:
    """Call the constraints' functions, as a run does after `fun`, at the points that did not fail."""
    rows = np.flatnonzero(np.isfinite(objective_part).all(axis=1))
    count = 1 if objective.vectorized else None
    parts = []
    for function in objective.output.constraints:
        calls = (function(points[row, :, None].copy() if count else points[row].copy()) for row in rows)
        values = [as_rows(result, count, "a constraint")[0] for result in calls]
        part = np.full((len(points), max(map(len, values), default=1)), np.nan)
        for row, value in zip(rows, values, strict=True):
            part[row] = value
        parts.append(part)
    return parts


def _inside(points: Floats, variables: Variables) -> tuple[Floats, Any]:
    """The points, less any round-off that took them past a bound, and which of them the run could try."""
    nearest = np.where(variables.integer, np.rint(points), points)
    nearest = np.clip(nearest, variables.lower, variables.upper)
    is_off = np.abs(points - nearest) > _ROUND_OFF * np.abs(nearest)
    is_off |= (variables.log & (nearest <= 0)) | (variables.integer & (nearest != np.rint(nearest)))
    is_inside = ~is_off.any(axis=1)
    if not is_inside.all():
        row, column = np.argwhere(is_off)[0]
        kind = " or not whole where they must be" if variables.integer.any() else ""
        warnings.warn(
            f"{np.count_nonzero(~is_inside)} of the {len(points)} rows of known are outside the bounds"
            f"{kind}, and are dropped. The first is row {row}, with {variables.label(column)} = "
            f"{points[row, column]}",
            stacklevel=6,
        )
    return nearest, is_inside
