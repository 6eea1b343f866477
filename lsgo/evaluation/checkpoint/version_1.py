"""Reads a checkpoint of format version 1, a NumPy `.npz` archive, as the records of today's format."""

import io
import json
import zipfile
import zlib

import numpy as np

from lsgo.evaluation.checkpoint.journal import Damaged, Record
from lsgo.evaluation.checkpoint.value_log import Entry, as_records


def version_1_records(content: bytes) -> tuple[int, list[Record]]:
    """The version that the archive states and, if that is 1, its records."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if archive.testzip():
                raise Damaged
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            if header["format"] != "lsgo checkpoint":
                raise Damaged
            return header["version"], _records(header, dict(archive)) if header["version"] == 1 else []
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise Damaged from None


def _records(header: Record, arrays: Record) -> list[Record]:
    origin = header["origin_nfev"]
    witness = arrays["witness"]
    values = arrays["values"]
    marks = arrays["marks"][: values.size]
    details = {"nfail": 0, "sizes": [], "vector": np.empty(0), "violation": None}
    call = {name: header[name] for name in ("lsgo", "settings", "seed", "budgets")}
    nfail = int(np.count_nonzero(~np.isfinite(values)))
    records = [
        {"kind": "call", "bounds": arrays["bounds"], **call},
        {"kind": "origin", "nfev": origin, "x": arrays["origin_x"], **details}
        | {"decomposition": header["origin_decomposition"]},
        {"kind": "standing", "nfev": header["nfev"], "x": arrays["x"], **details} | {"nfail": nfail},
        {"kind": "history", "start": 0, "rows": arrays["history"]},
        {"kind": "decomposition", "decomposition": header["decomposition"]},
    ]
    if witness.size:
        records.append({"kind": "witness", "x": witness[:-1], "answer": witness[-1:]})
    return records + list(as_records([Entry(origin, marks, values, ())] if values.size else []))
