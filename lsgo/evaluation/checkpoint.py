"""A log of every value, which a resumed run replays through the same deterministic algorithm.

The file is a NumPy `.npz` archive with no pickled objects. docs/formats.md lists its fields.
"""

import json
import math
import time
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsgo.decomposition import Decomposition
from lsgo.evaluation.backends import Objective
from lsgo.evaluation.blocks import index_row
from lsgo.evaluation.fingerprint import fingerprint
from lsgo.files import PathLike, replace_atomically
from lsgo.kernels.compiled import Floats, Ints, hot_kernel
from lsgo.problem import Box
from lsgo.version import __version__

FORMAT = "lsgo checkpoint"
FORMAT_VERSION = 1

Marks = NDArray[np.uint32]

_LEAST_INTERVAL = 1.0  # seconds
_WORK_PER_SAVE = 100  # so that saving takes at most a hundredth of the time


class Standing(NamedTuple):
    """How far a run has come."""

    nfev: int
    x: Floats
    history: Floats  # (evaluations, best value) at each improvement


class CheckpointError(ValueError):
    """The file cannot serve this run. It has been left as it was."""


class Diverged(BaseException):
    """The algorithm asked for a point other than the one in the log."""


class Checkpoint:
    """Opens the file at `path`, or starts it. `settings` holds all that decides which points are tried."""

    def __init__(
        self, path: PathLike, objective: Objective, box: Box, settings: dict[str, Any], seed: int, maxfev: int
    ) -> None:
        try:
            self.path = Path(path)
        except TypeError:
            raise TypeError(f"checkpoint must be the path of a file, not {path!r}") from None
        self.seed = seed
        self.decomposition: Decomposition | None = None
        self.inherited: Decomposition | None = None  # the one that held at the origin
        self._box, self._settings, self._fingerprint = box, settings, fingerprint(objective)
        self._budgets = [(0, maxfev)]  # (from which evaluation on, budget)
        self._witness = np.empty(0)  # an early point and its value, to tell objectives apart
        self.origin = self._latest = Standing(0, box.centre, np.empty((0, 2)))  # the log starts at the origin
        self._marks: list[Marks] = [np.empty(0, np.uint32)]
        self._values: list[Floats] = [np.empty(0)]
        if self.path.exists():
            self._resume(objective, maxfev)
        else:
            self._start()
        self._saved_marks, self._saved_values = self._marks[0], self._values[0]
        self._due = time.monotonic() + _LEAST_INTERVAL

    @property
    def nfev(self) -> int:
        """The evaluations that the file holds."""
        return self._latest.nfev

    def budget_at(self, nfev: int) -> int:
        return next(budget for start, budget in reversed(self._budgets) if start <= nfev)

    @staticmethod
    def marks(context: Floats, indices: Ints, block: Floats) -> Marks:
        """A hash of each candidate, to notice a replay that leaves the logged path."""
        marks = np.empty(len(block), np.uint32)
        _hash_rows(context.view(np.uint64), indices, block.view(np.uint64), marks)
        return marks

    def replay(self, nfev: int, marks: Marks) -> Floats:
        """The logged values for as many of these candidates as the log holds."""
        rows = slice(nfev - self.origin.nfev, nfev - self.origin.nfev + len(marks))
        values = self._saved_values[rows]
        if values.size and not np.array_equal(self._saved_marks[rows], marks[: values.size]):
            raise Diverged
        return values

    def abandon_log(self, decomposition: Decomposition | None) -> None:
        """Go on from the best point, keeping the count and the history, with a new log."""
        self.origin, self.inherited = self._latest, decomposition
        self._saved_marks, self._saved_values = self._saved_marks[:0], self._saved_values[:0]
        self._marks, self._values = [self._saved_marks], [self._saved_values]

    def append(self, marks: Marks, values: Floats, standing: Callable[[], Standing]) -> None:
        self._marks.append(marks)
        self._values.append(values)
        if not self._witness.size and (now := standing()).history.size:
            self._witness = np.append(now.x, now.history[-1, 1])
        if time.monotonic() >= self._due:
            self.save(standing())

    def save(self, standing: Standing) -> None:
        began = time.monotonic()
        if standing.nfev < self._latest.nfev:  # the run ended while it was still replaying
            return
        self._latest = standing
        values = np.concatenate(self._values)
        # Ctrl-C can fall between the two appends.
        self._marks, self._values = [np.concatenate(self._marks)[: values.size]], [values]
        header = {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "lsgo": __version__,
            "settings": self._settings,
            "objective": self._fingerprint,
            "seed": self.seed,
            "budgets": self._budgets,
            "nfev": standing.nfev,
            "origin_nfev": self.origin.nfev,
            "decomposition": self.decomposition and self.decomposition.to_dict(),
            "origin_decomposition": self.inherited and self.inherited.to_dict(),
        }
        with replace_atomically(self.path) as stream:
            np.savez(
                stream,
                header=np.frombuffer(json.dumps(header).encode(), np.uint8),
                bounds=np.column_stack(self._box),
                x=standing.x,
                history=standing.history,
                origin_x=self.origin.x,
                witness=self._witness,
                marks=self._marks[0],
                values=values,
            )
        ended = time.monotonic()
        self._due = ended + max(_LEAST_INTERVAL, _WORK_PER_SAVE * (ended - began))

    def _start(self) -> None:
        try:
            self.save(self.origin)
        except OSError as error:
            raise CheckpointError(
                f"checkpoint {self.path} cannot be written ({error.strerror}): choose a writable folder"
            ) from None

    def _refusal(self, cause: str, cure: str = "choose another path, or delete the file") -> CheckpointError:
        return CheckpointError(f"checkpoint {self.path} {cause}: {cure}")

    def _read(self) -> tuple[dict[str, Any], dict[str, Any]]:
        try:
            with zipfile.ZipFile(self.path) as archive:
                if archive.testzip():
                    raise zipfile.BadZipFile
            with np.load(self.path, allow_pickle=False) as archive:
                header = json.loads(archive["header"].tobytes())
                if header["format"] != FORMAT:
                    raise KeyError
                names = ("bounds", "x", "history", "origin_x", "witness", "marks", "values")
                arrays = {name: archive[name] for name in names if header["version"] == FORMAT_VERSION}
        except (OSError, EOFError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
            raise self._refusal("is damaged, or is not a checkpoint") from None
        if not arrays:
            raise self._refusal(f"has format version {header['version']}", "upgrade lsgo")
        return header, arrays

    def _resume(self, objective: Objective, maxfev: int) -> None:
        header, arrays = self._read()
        if not np.array_equal(arrays["bounds"], np.column_stack(self._box)):
            raise self._refusal("is from a problem with other bounds")
        for name, stored in header["settings"].items():
            if stored != self._settings.get(name):
                raise self._refusal(
                    f"was made with another setting of {name}", "repeat that call, or choose another path"
                )
        if maxfev < header["nfev"]:
            raise self._refusal(
                f"already holds {header['nfev']} evaluations", "raise maxfev to at least that"
            )
        self._witness = arrays["witness"]
        if header["objective"] != self._fingerprint and not self._agrees_with_witness(objective):
            raise self._refusal("is from another objective (fun or args)")
        history, origin_nfev = arrays["history"], header["origin_nfev"]
        self.seed = header["seed"]
        self.origin = Standing(origin_nfev, arrays["origin_x"], history[history[:, 0] <= origin_nfev])
        self._latest = Standing(header["nfev"], arrays["x"], history)
        self._marks, self._values = [arrays["marks"]], [arrays["values"]]
        self._budgets = [(start, budget) for start, budget in header["budgets"]]
        if maxfev != self._budgets[-1][1]:
            self._budgets.append((origin_nfev + arrays["values"].size, maxfev))
        self.decomposition, self.inherited = (
            header[name] and Decomposition.from_dict(header[name])
            for name in ("decomposition", "origin_decomposition")
        )

    def _agrees_with_witness(self, objective: Objective) -> bool:
        """The code or its data changed, as when a crash was mended. Is it still the same function?"""
        if not self._witness.size:
            return True
        point, expected = self._witness[:-1], self._witness[-1]
        values = [objective(point.copy())]
        if math.isclose(values[0], expected, rel_tol=1e-12):
            return True
        values += [objective(point.copy()) for _ in range(4)]  # it may be noisy
        return abs(values[0] - expected) <= 10 * (max(values) - min(values))


@hot_kernel
def _hash_rows(context: NDArray[np.uint64], indices: Ints, block: NDArray[np.uint64], marks: Marks) -> None:
    odd, half = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)
    common = np.uint64(0)
    for i in range(context.size):
        common += (context[i] ^ (context[i] >> half)) * np.uint64(2 * i + 1)
    for row in range(block.shape[0]):
        columns, total = indices[index_row(indices, row)], common * odd
        for j in range(columns.size):
            total += (block[row, j] ^ (block[row, j] >> half) ^ odd) * np.uint64(2 * columns[j] + 1)
        marks[row] = (total * odd) >> half
