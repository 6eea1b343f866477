"""A grouping as the user gives it (a name, a function or groups), made into one kind of stage."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lsgo.evaluation.evaluator import Evaluator, RunEnded
from lsgo.grouping import METHODS
from lsgo.problem import as_options, choose
from lsgo.problem.decomposition import Decomposition
from lsgo.problem.fingerprint import fingerprint, name_of

Stage = Callable[[Evaluator, np.random.Generator], Decomposition]


def grouping_stage(name: str, grouping: Any, options_name: str, options: Any, n: int) -> tuple[Stage, str]:
    """A function that gives the decomposition, and a description of it for the checkpoint."""
    if isinstance(grouping, str) or callable(grouping):
        method = choose(name, grouping, METHODS) if isinstance(grouping, str) else grouping
        options = as_options(options_name, options, method)
        label = label_of(grouping)
        return functools.partial(_run_method, method, options, label), f"{label} {digest(options)}"
    if options:
        raise ValueError(f"{options_name} has no use when {name} is given as groups: leave it out")
    given = _as_decomposition(grouping, n)
    description = f"given {fingerprint((given.labels, given.context, given.method))}"
    return functools.partial(_run_method, lambda evaluator, generator: given, {}, given.method), description


def _run_method(
    method: Callable[..., Any],
    options: dict[str, Any],
    label: str,
    evaluator: Evaluator,
    generator: np.random.Generator,
) -> Decomposition:
    start = evaluator.nfev
    n = evaluator.everything.size
    evaluator.trust(method in METHODS.values())
    try:
        if evaluator.x0 is not None and not start:
            evaluator.value(evaluator.x0)
        answer = method(evaluator, generator, **options)
    except RunEnded:
        found = undivided(evaluator, label)
    else:
        found = _as_decomposition(answer, n, method=label)
    return dataclasses.replace(found, nfev=max(found.nfev, evaluator.nfev - start))


def _as_decomposition(groups: Any, n: int, **fields: Any) -> Decomposition:
    if not isinstance(groups, Decomposition):
        return Decomposition.from_groups(groups, n, **fields)
    if groups.n != n:
        raise ValueError(f"grouping covers {groups.n} variables, but bounds has {n}: decompose this problem")
    return groups


def undivided(evaluator: Evaluator, label: str) -> Decomposition:
    return Decomposition.from_groups(
        [evaluator.box.free], evaluator.everything.size, method=label, complete=False
    )


def label_of(method: Any) -> str:
    return method if isinstance(method, str) else name_of(method)


def digest(options: Mapping[str, Any]) -> str:
    return repr(sorted(options.items()))
