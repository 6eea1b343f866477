"""What `lsgo run` gives back. Files are written before anything is printed, since printing can fail."""

import json
import math
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from lsgo.api.uncertainty import uncertainty_of
from lsgo.cli.flags import in_flags
from lsgo.cli.streams import show
from lsgo.kernels.compiled import Floats
from lsgo.problem.tables.point import write_point
from lsgo.report import report

_MOST_LISTED = 30  # variables in the summary


def deliver(result: Any, names: Sequence[str] | None, seconds: float, arguments: Namespace) -> None:
    """One output that fails does not cost the others."""
    with ExitStack() as steps:  # they run from last to first
        if arguments.json:
            steps.callback(lambda: show_json(_content(result, names, seconds, arguments)))
        else:
            steps.callback(lambda: show(_summary(result, names, seconds, arguments)))
        if arguments.report:
            steps.callback(report, result, arguments.report, absolute_sigma=arguments.absolute_sigma)
        if arguments.evaluations:
            steps.callback(_save_evaluations, result, arguments.evaluations)
        if arguments.save:
            steps.callback(write_point, arguments.save, result.x, names)


def show_json(content: dict[str, Any]) -> None:
    """Standard JSON has no NaN or infinity, so null stands for them."""
    show(json.dumps(json.loads(json.dumps(content), parse_constant=lambda _: None)))


def value_of(result: Any) -> float:
    """A fit's `fun` is its residuals."""
    return result.get("cost", result.fun)


def _save_evaluations(result: Any, path: str) -> None:
    table = result.evaluations
    table.save(path)
    if not table.complete:
        print(
            f"lsgo: {path} has only {len(table):,} of the {result.nfev:,} evaluations: --record keeps all",
            file=sys.stderr,
        )


def _errors(fit: Any, arguments: Namespace) -> tuple[Floats, list[str]]:
    found = uncertainty_of(fit, arguments.absolute_sigma)
    return np.sqrt(found.variances), [in_flags(caveat) for caveat in found.caveats]


def _content(
    result: Any, names: Sequence[str] | None, seconds: float, arguments: Namespace
) -> dict[str, Any]:
    content = {name: result[name] for name in ("fun", "nfev", "nfail", "success", "message")}
    content |= {name: result[name] for name in ("status", "first_error") if name in result}
    if "cost" in result:
        errors, caveats = _errors(result, arguments)
        content |= {"fun": result.fun.tolist(), "cost": result.cost}
        content |= {"standard_errors": errors.tolist(), "caveats": caveats}
    if "maxcv" in result:
        content |= {"maxcv": result.maxcv, "constr": [part.tolist() for part in result.constr]}
    content |= {"seconds": seconds, "x": result.x.tolist(), "names": names}
    return content | {"decomposition": result.decomposition and result.decomposition.to_dict()}


def _summary(result: Any, names: Sequence[str] | None, seconds: float, arguments: Namespace) -> str:
    lines = [
        f"groups       {result.decomposition}",
        f"best value   {value_of(result):.10g}",
        f"evaluations  {result.nfev:,}" + f", of which {result.nfail:,} failed" * bool(result.nfail),
    ]
    if "maxcv" in result:
        lines.append(f"violation    {result.maxcv:.3g}")
    if math.isfinite(seconds):
        lines.append(f"time         {seconds:.1f} s")
    if len(result.x) <= _MOST_LISTED:
        lines += _variables(result, names, arguments)
    if result.get("first_error"):
        lines.append(f"The first failure was {in_flags(result.first_error)}")
    return "\n".join([*lines, in_flags(result.message)])


def _variables(result: Any, names: Sequence[str] | None, arguments: Namespace) -> list[str]:
    """Those that have names, or a fit's with their standard errors."""
    is_fit = "cost" in result
    if not (names or is_fit):
        return []
    labels = names or [f"x[{k}]" for k in range(len(result.x))]
    width = max(10, *map(len, labels))
    lines = [f"  {label:{width}} {value:.10g}" for label, value in zip(labels, result.x, strict=True)]
    if not is_fit:
        return lines
    errors, caveats = _errors(result, arguments)
    width = max(map(len, lines))
    lines = [
        line if math.isnan(error) else f"{line:{width}}  +/- {error:.3g}"
        for line, error in zip(lines, errors, strict=True)
    ]
    return lines + caveats
