"""What a report is about, from a result or from a checkpoint. Any detail may be absent."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lsgo.evaluation.checkpoint.snapshot import read_snapshot
from lsgo.evaluation.evaluations import Evaluations
from lsgo.evaluation.segments import Domain
from lsgo.files import as_path
from lsgo.kernels.compiled import Floats
from lsgo.problem.decomposition import Decomposition

_NO_BUDGET = 2**62


class Subject(NamedTuple):
    """A run.

    Attributes:
        success: None if it is not known how the run ended.
        x: the best point, or None if there is none in the user's units.
        value: the value there, or a fit's cost.
        result: the result, for its further fields. It is empty for a checkpoint.
    """

    success: bool | None
    message: str
    x: Floats | None
    value: float
    nfev: int
    nfail: int
    history: Floats
    domain: Domain
    table: Evaluations | None
    decomposition: Decomposition | None
    residuals: Floats | None
    violation: float | None
    result: Mapping[str, Any]
    absolute_sigma: bool = False

    @property
    def quantity(self) -> str:
        return "value" if self.residuals is None else "cost"

    def label(self, variable: int) -> str:
        return str(self.domain.names[variable]) if self.domain.names else f"x[{variable}]"


def subject_of(source: Any) -> Subject:
    if isinstance(source, str | os.PathLike):
        return _from_checkpoint(source)
    if isinstance(source, Mapping) and {"x", "fun", "nfev"} <= source.keys():
        return _from_result(source)
    raise TypeError(
        f"report takes a result of minimize or least_squares, or the path of a checkpoint, not {source!r:.60}"
    )


def _from_result(result: Mapping[str, Any]) -> Subject:
    x = np.asarray(result["x"], np.float64)
    table = result.get("evaluations")
    is_fit = "cost" in result
    value = float(result["cost" if is_fit else "fun"])
    return Subject(
        success=bool(result["success"]) if "success" in result else None,
        message=str(result.get("message", "")),
        x=x if np.isfinite(value) else None,
        value=value,
        nfev=result["nfev"],
        nfail=result.get("nfail", 0),
        history=np.reshape(result.get("history", ()), (-1, 2)),
        domain=Domain.unbounded(x.size, result.get("names")) if table is None else table.domain,
        table=table,
        decomposition=result.get("decomposition"),
        residuals=np.ravel(result["fun"]) if is_fit else None,
        violation=result.get("maxcv"),
        result=result,
    )


def _from_checkpoint(path: Any) -> Subject:
    stored = read_snapshot(as_path("checkpoint", path))
    best = stored.best
    details = stored.details
    settings = stored.call["settings"]
    table = None if stored.columns is None else Evaluations(stored.columns)
    value = best.history[-1, 1] if len(best.history) else np.nan
    is_infeasible = 0 < details.violation < np.inf
    is_fit = settings.get("call") == "least_squares" and bool(details.sizes)
    if is_infeasible and table is not None and (is_best := table.violation == details.violation).any():
        value = table.fun[is_best][0]
    message = _progress(stored.path.name, best.nfev, stored.call["budgets"][-1][1])
    if is_infeasible:
        message += " No point was feasible."
    if details.doubtful:
        message += f" The last {details.doubtful} calls all failed."
    return Subject(
        success=None,
        message=message,
        x=best.x if table is not None and best.nfev > details.nfail else None,
        value=float(value),
        nfev=best.nfev,
        nfail=details.nfail,
        history=best.history,
        domain=Domain.unbounded(best.x.size, None) if table is None else table.domain,
        table=table,
        decomposition=stored.decomposition,
        residuals=details.vector[: details.sizes[0]] if is_fit else None,
        violation=details.violation if is_infeasible else None,
        result={},
    )


def _progress(name: str, nfev: int, budget: int) -> str:
    start = f"This is the checkpoint {name} as of its last save."
    if nfev >= budget:
        return f"{start} The budget of evaluations was spent."
    spent = f"It had spent {nfev:,} of {budget:,} evaluations, and" if budget < _NO_BUDGET else "The run"
    return f"{start} {spent} may still be going."
