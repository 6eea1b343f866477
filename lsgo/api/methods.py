"""Hands a run's problem to the method that the user chose."""

import functools
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from lsgo import decc
from lsgo.api.run import Run
from lsgo.evaluation.evaluator import Evaluator
from lsgo.problem import as_options, as_real, choose
from lsgo.problem.constraints import Constraints
from lsgo.problem.decomposition import Decomposition
from lsgo.problem.variables import Variables
from lsgo.search.default import Search
from lsgo.search.opening import open_single_value
from lsgo.search.portfolio import FOR_VALUES, SOLVERS, as_solvers
from lsgo.search.structure import Structure, Task, Tolerance


class Method(NamedTuple):
    """Attributes:
    on_groups: `(evaluator, decomposition, rng)` minimises a function with bounds alone.
    grouping: the one that goes with it, if the user names none.
    solvers: those of the default method that may work.
    """

    on_groups: Callable[[Evaluator, Decomposition, np.random.Generator], None]
    options: dict[str, Any]
    grouping: str = "auto"
    is_default: bool = False
    solvers: Collection[str] = tuple(SOLVERS)


def as_method(method: Any, options: Any) -> Method:
    if callable(method):
        options = as_options("options", options, method)
        return Method(functools.partial(method, **options), options)
    check: Any = choose("method", method, {"auto": _check_default_options, "decc": decc.check_options})
    options = as_options("options", options, check)
    checked = check(**options)
    if method == "decc":
        return Method(functools.partial(decc.decc, **options), options, grouping="svg")
    return Method(
        functools.partial(default_on_groups, solvers=checked), options, is_default=True, solvers=checked
    )


def _check_default_options(solvers: Collection[str] = tuple(SOLVERS)) -> Any:
    return as_solvers(solvers)


def as_tolerance(tol: Any, atol: Any, has_limit: bool) -> Tolerance | None:
    """What counts as gain, if the run is to end for want of it. A budget alone is spent in full."""
    if has_limit and tol is None and atol is None:
        return None
    return Tolerance(
        None if tol is None else as_real("tol", tol, 0), None if atol is None else as_real("atol", atol, 0)
    )


def default_on_groups(
    evaluator: Evaluator, found: Decomposition, rng: np.random.Generator, solvers: Collection[str]
) -> None:
    """The default method on a merit function, which has neither hidden limits nor failing points to probe."""
    chosen = set(solvers) & FOR_VALUES.keys() or set(FOR_VALUES)
    task = Task(evaluator, rng, chosen, report=lambda found: None, may_probe=False)
    variables = Variables.unchanged(evaluator.box, evaluator.x0)
    Search(task, variables, functools.partial(open_single_value, given=found)).run()


def search(
    run: Run,
    rng: np.random.Generator,
    begin: Callable[[Task], Structure],
    method: Method,
    tolerance: Tolerance | None,
    constraints: Constraints | None,
) -> None:
    """Run the loop, from the structure that `begin` gives."""
    report = functools.partial(setattr, run, "decomposition")
    may_probe = not (constraints and constraints.keeps_linear)
    run.search = Search(
        Task(run.evaluator, rng, method.solvers, report, tolerance, may_probe), run.variables, begin
    )
    run.search.run()
