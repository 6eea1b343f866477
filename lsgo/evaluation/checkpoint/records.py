"""A run's incumbent and history, as a checkpoint's records hold them."""

import math
from collections.abc import Iterator

import numpy as np

from lsgo.evaluation.checkpoint.journal import Record
from lsgo.evaluation.checkpoint.value_log import Head
from lsgo.evaluation.incumbent import Details, Incumbent
from lsgo.kernels.compiled import Floats

FORMAT_VERSION = 3
JOURNAL_VERSIONS = (2, 3)
LASTING_KINDS = ("values", "history", "points")


class CheckpointError(ValueError):
    """The file cannot serve this run. It has been left as it was."""


def collected(records: Iterator[Record]) -> tuple[dict[str, Record], list[Head], list[Record], Floats]:
    """The last record of each kind, what `StoredValues` needs of the values, the points, and the history."""
    last = {}
    heads = []
    history = np.empty((0, 2))
    additions = []
    points = []
    for record in records:
        last[record["kind"]] = record
        if record["kind"] == "values":
            heads.append(Head(record["runs"], record["marks"], record.get("void_from")))
        elif record["kind"] == "points":
            points.append(record)
        elif record["kind"] == "history":
            additions.append((record["start"], record["rows"]))
    if additions:
        history = np.empty((max(start + len(rows) for start, rows in additions), 2))
        for start, rows in additions:
            history[start : (end := start + len(rows))] = rows
        history = history[:end]
    return last, heads, points, history


def incumbent_record(kind: str, incumbent: Incumbent, details: Details) -> Record:
    violation = details.violation if math.isfinite(details.violation) else None
    return {
        "kind": kind,
        "nfev": incumbent.nfev,
        "x": incumbent.x,
        **details._asdict(),
        "violation": violation,
    }


def read_incumbent(record: Record, history: Floats) -> tuple[Incumbent, Details]:
    violation = math.inf if record["violation"] is None else record["violation"]
    incumbent = Incumbent(record["nfev"], record["x"], history[history[:, 0] <= record["nfev"]])
    sizes = tuple(record["sizes"])
    return incumbent, Details(record["nfail"], sizes, record["vector"], violation, record.get("doubtful", 0))
