"""Which point is best under constraints, and what the result says about them."""

import functools

import numpy as np
from scipy.optimize import OptimizeResult

from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem.constraints import Constraints, row_label
from lsgo.problem.fingerprint import fingerprint
from lsgo.problem.linear import excess
from lsgo.problem.outputs import SUM, Rule, Sizes
from lsgo.problem.variables import Variables

_MARGIN = 0.999  # of the tolerance, so that a linear row passes in whatever order the user adds it up


def ranking_rule(constraints: Constraints, variables: Variables, objective: Rule = SUM) -> Rule:
    linear = constraints.linear
    tolerance = constraints.tolerance
    limits = functools.cache(constraints.limits)

    def violation(vectors: Floats, sizes: Sizes, context: Floats, indices: Ints, block: Floats) -> Floats:
        if variables.is_changed and linear.count:
            context, indices, block = variables.outer_block(context, indices, block)
        worst = linear.worst(context, indices, block) / _MARGIN
        if len(sizes) > 1:
            worst = np.maximum(worst, excess(vectors[:, sizes[0] :], *limits(sizes)).max(axis=1, initial=0))
        return np.where(worst <= tolerance, 0.0, worst)

    described = [*linear.columns, *(limit for each in constraints.given for limit in (each.low, each.high))]
    name = f"constraints {fingerprint(tuple(described))} to {tolerance}, kept: {constraints.keeps_linear}"
    name = name if objective is SUM else f"{objective.name}, {name}"
    return Rule(name, objective.value, violation, functools.partial(_describe, constraints))


def _describe(constraints: Constraints, result: OptimizeResult, vector: Floats, sizes: Sizes) -> None:
    """Add `constr` and `maxcv`, as `differential_evolution` does."""
    parts = np.split(vector, np.cumsum(sizes))[1:]
    measured = {each.label: part for each, part in zip(constraints.measured, parts, strict=False)}
    result.constr = [
        excess(
            measured.get(each.label, np.full(1, np.nan)) if each.matrix is None else each.matrix @ result.x,
            each.low,
            each.high,
        )
        for each in constraints.given
    ]
    worst = [part.max(initial=0) for part in result.constr]
    result.maxcv = result.constr_violation = float(np.max(worst))
    if result.maxcv > constraints.tolerance and np.isfinite(result.fun):
        part = result.constr[np.argmax(worst)]
        label = constraints.given[np.argmax(worst)].label
        result.success = False
        result.status = result.status or 1
        result.message += (
            f" At the least infeasible, {row_label(label, int(np.argmax(part)), part.size)} fails by "
            f"{result.maxcv:.3g}, where feasibility_tol is {constraints.tolerance:g}."
        )
