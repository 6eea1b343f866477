"""A run's standing and history, as a checkpoint's records hold them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from lsgo.evaluation.checkpoint.journal import Record
from lsgo.evaluation.incumbent import Details, Incumbent
from lsgo.kernels.compiled import Floats


def collected(records: Iterator[Record]) -> tuple[dict[str, Record], list[tuple[Any, Any]], Floats]:
    """The last record of each kind, the runs and marks of the values, and the history."""
    last, heads, history = {}, [], np.empty((0, 2))
    additions = []
    for record in records:
        last[record["kind"]] = record
        if record["kind"] == "values":
            heads.append((record["runs"], record["marks"]))
        elif record["kind"] == "history":
            additions.append((record["start"], record["rows"]))
    if additions:
        history = np.empty((max(start + len(rows) for start, rows in additions), 2))
        for start, rows in additions:
            history[start : (end := start + len(rows))] = rows
        history = history[:end]
    return last, heads, history


def standing_record(kind: str, standing: Incumbent, details: Details) -> Record:
    violation = details.violation if math.isfinite(details.violation) else None
    return {"kind": kind, "nfev": standing.nfev, "x": standing.x, **details._asdict(), "violation": violation}


def read_standing(record: Record, history: Floats) -> tuple[Incumbent, Details]:
    violation = math.inf if record["violation"] is None else record["violation"]
    standing = Incumbent(record["nfev"], record["x"], history[history[:, 0] <= record["nfev"]])
    return standing, Details(record["nfail"], tuple(record["sizes"]), record["vector"], violation)
