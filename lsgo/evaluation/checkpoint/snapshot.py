"""What a checkpoint holds, read without taking the file from a run that may still be writing it."""

import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lsgo.evaluation.checkpoint.journal import Damaged, Journal, Record
from lsgo.evaluation.checkpoint.point_log import read_domain, read_segments
from lsgo.evaluation.checkpoint.records import (
    FORMAT_VERSION,
    JOURNAL_VERSIONS,
    LASTING_KINDS,
    CheckpointError,
    collected,
    read_incumbent,
)
from lsgo.evaluation.checkpoint.value_log import StoredValues
from lsgo.evaluation.checkpoint.version_1 import version_1_records
from lsgo.evaluation.incumbent import Details, Incumbent
from lsgo.evaluation.segments import Columns, Domain, as_columns
from lsgo.problem.decomposition import Decomposition

_SIGNATURE = b"lsgo checkpoint\n"


class Snapshot(NamedTuple):
    """A run as of its last save.

    Attributes:
        call: the record of that kind, with the settings and budgets.
        columns: the evaluations, or None if the file does not hold the user's coordinates. Only then is
            `best.x` in inner ones.
    """

    path: Path
    call: Record
    best: Incumbent
    details: Details
    decomposition: Decomposition | None
    columns: Columns | None

    def require_points(self) -> Columns:
        if self.columns is None:
            raise CheckpointError(
                f"checkpoint {self.path} is from a release that kept no points: resume it once, and use "
                "result.evaluations"
            )
        return self.columns


def is_checkpoint(path: Path) -> bool:
    """Of any version."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        if stream.read(len(_SIGNATURE)) == _SIGNATURE:
            return True
    try:
        with zipfile.ZipFile(path) as archive:
            return "header.npy" in archive.namelist()
    except zipfile.BadZipFile:
        return False


def read_snapshot(path: Path) -> Snapshot:
    try:
        with _opened(path) as journal:
            version = journal.stored_version()
            if version in JOURNAL_VERSIONS:
                return _snapshot(path, journal.scan(), lambda number: journal.read("values", number))
            if version is None:
                version, records = version_1_records(journal.content())
                values = [record for record in records if record["kind"] == "values"]
                if records:
                    return _snapshot(path, iter(records), values.__getitem__)
    except (Damaged, KeyError, TypeError, ValueError):
        raise CheckpointError(f"{path} is damaged, or is not a checkpoint: check the path") from None
    raise CheckpointError(f"checkpoint {path} has format version {version}: upgrade lsgo")


@contextmanager
def _opened(path: Path) -> Iterator[Journal]:
    """A copy is whole, since the preamble is read first and counts only what was on disk before it."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "checkpoint"
        with path.open("rb") as source, copy.open("wb") as target:
            shutil.copyfileobj(source, target)
        with closing(Journal(copy, FORMAT_VERSION, LASTING_KINDS)) as journal:
            yield journal


def _snapshot(path: Path, records: Iterator[Record], read_values: Callable[[int], Record]) -> Snapshot:
    last, heads, points, history = collected(records)
    call = last["call"]
    best, details = read_incumbent(last["standing"], history)
    stored = last.get("decomposition", {}).get("decomposition")
    decomposition = stored and Decomposition.from_dict(stored)
    if "outer_x" in last["standing"]:
        best = best._replace(x=last["standing"]["outer_x"])
    elif best.nfev and "bounds, log or integrality" in call["settings"]:
        return Snapshot(path, call, best, details, decomposition, None)
    if "variables" in last:
        domain = read_domain(last["variables"])
    else:
        domain = Domain.unbounded(best.x.size, None)._replace(bounds=np.asarray(call["bounds"]))
    segments = read_segments(points, StoredValues(heads, read_values), best, details, None)
    return Snapshot(path, call, best, details, decomposition, as_columns(segments, domain, best, details))
