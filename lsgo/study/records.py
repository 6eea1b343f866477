"""A study's results: one versioned JSON file for each finished run."""

import hashlib
import json
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lsgo.files import PathLike, replace_atomically
from lsgo.kernels.compiled import Floats
from lsgo.problem.decomposition import check_version
from lsgo.text import decoded
from lsgo.version import __version__

FORMAT = "lsgo study run"
FORMAT_VERSION = 1


class Settings(NamedTuple):
    """What a run was asked to do. A budget of None means grouping alone."""

    function: str
    n: int
    m: int | None
    method: str
    parameters: str
    budget: int | None
    target: float | None
    seed: int

    @property
    def file_name(self) -> str:
        label = re.sub(r"[^\w.-]+", "-", f"{self.function:.40}_{self.method:.40}_seed{self.seed}")
        return f"{label}_{hashlib.sha256(json.dumps(self).encode()).hexdigest()[:10]}.json"


class Record(NamedTuple):
    """A finished run. A measure that does not apply is NaN."""

    settings: Settings
    fun: float
    nfev: int
    seconds: float
    grouping_nfev: int
    rho1: float
    rho2: float
    dis: float
    history: Floats
    lsgo: str = __version__

    def value_at(self, evaluations: float | Floats) -> Any:
        """The best value by then. It is exact at counts of two significant digits, such as 1.2e5."""
        values = np.append(np.inf, self.history[:, 1])
        return values[np.searchsorted(self.history[:, 0], evaluations, side="right")]

    def save(self, folder: Path) -> None:
        content = self._asdict() | {"settings": self.settings._asdict(), "history": self.history.tolist()}
        # Standard JSON has no NaN.
        content = {
            key: None if isinstance(value, float) and not math.isfinite(value) else value
            for key, value in content.items()
        }
        with replace_atomically(folder / self.settings.file_name) as stream:
            stream.write(
                json.dumps({"format": FORMAT, "version": FORMAT_VERSION, **content}).encode() + b"\n"
            )


def thinned(history: Floats) -> Floats:
    """The last row up to each count of two significant digits, and the end."""
    marks = np.outer(10 ** np.arange(12), np.arange(10, 100)).ravel() // 10
    rows = np.searchsorted(history[:, 0], marks, side="right") - 1
    kept = history[np.unique(rows[rows >= 0])]
    return kept[np.isfinite(kept[:, 1])]


def read_record(path: Path) -> Record | None:
    """The run in a file, or None if it is some other JSON."""
    try:
        content = json.loads(decoded(path.read_bytes()))
        if not isinstance(content, dict) or content.pop("format", None) != FORMAT:
            return None
        version = content.pop("version")
        if not (isinstance(version, int) and version > FORMAT_VERSION):
            check_version(version, FORMAT_VERSION)
            content = {key: math.nan if value is None else value for key, value in content.items()}
            for measure in ("fun", "seconds", "rho1", "rho2", "dis"):
                content[measure] = float(content[measure])
            content["history"] = np.array(content["history"], np.float64).reshape(-1, 2)
            content["settings"] = Settings(**content["settings"])
            return Record(**{key: content[key] for key in content.keys() & Record._fields})
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(
            f"{path} is damaged ({error}): delete it, and the study will repeat that run"
        ) from None
    raise ValueError(f"{path} has format version {version}: upgrade lsgo")


def load_study(folder: PathLike) -> list[Record]:
    """Every run that was saved in `folder`."""
    records = [record for path in sorted(Path(folder).glob("*.json")) if (record := read_record(path))]
    if not records:
        raise ValueError(f"folder {folder} holds no runs: fill it with `lsgo study {folder}` first")
    return records
