"""`lsgo run` and `lsgo decompose`."""

import math
import time
from argparse import Namespace
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

from lsgo import study
from lsgo.api.minimize import decompose, minimize
from lsgo.cli.delivery import deliver, show_json, value_of
from lsgo.cli.fitting import fit
from lsgo.cli.loading import load_constraints, load_exception, load_function, names_own_function
from lsgo.cli.posing import pose
from lsgo.cli.streams import prints_to_stderr, show
from lsgo.evaluation.interrupts import Terminated
from lsgo.problem.decomposition import Decomposition
from lsgo.problem.tables.variables import VariableTable


def stage_named(name: str | None) -> Any:
    if name and name.endswith(".json"):
        return Decomposition.load(name)
    return load_function(name) if name and names_own_function(name) else name


def run(arguments: Namespace) -> int:
    names = None
    try:
        with _users_prints(arguments):
            stages = {name: stage_named(getattr(arguments, name)) for name in ("grouping", "method")}
            function, variables = pose(arguments)
            names = variables.names
            began = time.perf_counter()
            keywords = _shared_keywords(arguments, function, variables) | _search_keywords(arguments)
            if arguments.residuals:
                result = fit(function, variables, arguments, keywords)
            else:
                result = minimize(function, **stages, **keywords, grouping_options=dict(arguments.set))
    except BaseException as error:
        if rescued := getattr(error, "lsgo_result", None):
            with suppress(BrokenPipeError, *_lost_terminal(error)):
                deliver(rescued, names, math.nan, arguments)
        raise
    deliver(result, names, time.perf_counter() - began, arguments)
    is_feasible = result.get("maxcv", 0) <= arguments.feasibility_tol
    return 0 if result.success and is_feasible and math.isfinite(value_of(result)) else 1


def _lost_terminal(error: BaseException) -> tuple[type[OSError], ...]:
    """After SIGHUP, printing fails."""
    return (OSError,) if isinstance(error, Terminated) else ()


def _search_keywords(arguments: Namespace) -> dict[str, Any]:
    flags = ("target", "tol", "atol", "feasibility_tol", "known", "record", "batch_size")
    keywords = {name: getattr(arguments, name) for name in flags}
    return keywords | {"constraints": load_constraints(arguments.constraints or [])}


def _users_prints(arguments: Namespace) -> AbstractContextManager[None]:
    return prints_to_stderr() if arguments.json else nullcontext()


def _shared_keywords(arguments: Namespace, function: Any, variables: VariableTable) -> dict[str, Any]:
    flags = ("maxfev", "maxtime", "call_timeout", "vectorized", "workers", "progress", "checkpoint")
    keywords = {name: getattr(arguments, name) for name in (*flags, "terms")}
    keywords["catch"] = tuple(load_exception(name, function) for name in arguments.catch)
    bounds = (
        dict(zip(variables.names, variables.bounds, strict=True)) if variables.names else variables.bounds
    )
    posing = {"bounds": bounds, "x0": variables.start, "integrality": variables.integer, "log": variables.log}
    return keywords | posing | {"rng": arguments.seed}


def find_groups(arguments: Namespace) -> None:
    with _users_prints(arguments):
        function, variables = pose(arguments)
        found = decompose(
            function,
            method=stage_named(arguments.method),
            options=dict(arguments.set),
            **_shared_keywords(arguments, function, variables),
        )
    ideal = getattr(function, "decomposition", None)
    names = variables.names
    scores = {"rho1": study.rho1(ideal, found), "rho2": study.rho2(ideal, found)} if ideal else {}
    try:
        if arguments.save:
            found.save(arguments.save)
        if arguments.plot:
            draw = study.plots.structure if found.pattern is None else study.plots.pattern
            draw(found, names).savefig(arguments.plot)
    finally:
        if arguments.json:
            show_json(found.to_dict() | scores | ({"names": names} if names else {}))
        else:
            lines = [repr(found), *(_group_line(group, names) for group in found.groups[:20])]
            lines += [f"{name} {score:.2f}" for name, score in scores.items() if math.isfinite(score)]
            show("\n".join(lines))


def _group_line(group: Any, names: Sequence[str] | None) -> str:
    members = ", ".join(names[k] for k in group[:12]) if names else " ".join(map(str, group[:12]))
    return f"  {len(group):>5} variables: {members}{' ...' * (len(group) > 12)}"
