"""A log of every value, which a resumed run replays through the same deterministic algorithm.

docs/formats.md lists the file's records.
"""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from lsgo.evaluation import interrupts
from lsgo.evaluation.backends import Backend
from lsgo.evaluation.checkpoint.journal import Damaged, InUse, Journal, Record
from lsgo.evaluation.checkpoint.point_log import read_segments, segment_record, variables_record
from lsgo.evaluation.checkpoint.records import (
    FORMAT_VERSION,
    JOURNAL_VERSIONS,
    LASTING_KINDS,
    CheckpointError,
    collected,
    incumbent_record,
    read_incumbent,
)
from lsgo.evaluation.checkpoint.value_log import (
    Diverged,
    Entry,
    Head,
    StoredValues,
    as_records,
    marks_of,
    void_record,
)
from lsgo.evaluation.checkpoint.version_1 import version_1_records
from lsgo.evaluation.checkpoint.witness import Witness, cross_examine
from lsgo.evaluation.evaluations import Evaluations
from lsgo.evaluation.incumbent import Details, Incumbent
from lsgo.evaluation.recorder import Recorder, as_segment
from lsgo.evaluation.segments import Domain, Segment, as_columns
from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem import Box
from lsgo.problem.decomposition import Decomposition
from lsgo.problem.outputs import Piece
from lsgo.problem.variables import Variables
from lsgo.version import __version__

__all__ = ["FORMAT_VERSION", "Checkpoint", "CheckpointError", "Diverged", "Incumbent"]

_INTERVAL = 1.0  # seconds between saves
_MOST_UNSAVED = 2**21  # numbers


class Checkpoint:
    """Opens the file at `path`, or starts it. `settings` holds all that decides which points are tried.

    Attributes:
        origin, origin_details, inherited: the incumbent and the decomposition at which the log starts.
        witness_calls: the calls that it took to recognise the objective.
    """

    marks = staticmethod(marks_of)

    def __init__(
        self, path: Path, backend: Backend | None, box: Box, settings: dict[str, Any], seed: int, maxfev: int
    ) -> None:
        """Without a `backend`, the objective is taken on trust."""
        self.path = path
        self.seed = seed
        self.witness_calls = 0
        self._box = box
        self._settings = settings
        self._budgets = [(0, maxfev)]  # (from which evaluation on, budget)
        self.decomposition: Decomposition | None = None
        self.inherited: Decomposition | None = None
        self._saved_decomposition: Decomposition | None = None
        self.origin = self._latest = Incumbent(0, np.zeros_like(box.lower), np.empty((0, 2)))
        self.origin_details = self._details = Details()
        self._witness = Witness(box)
        self._stored = StoredValues([], self._read_values)
        self._entries: list[Entry] = []
        self._unsaved: dict[str, Record] = {}
        self._stale_kinds: list[str] = []
        self._has_origin_points = False  # which are then the first segment
        self._segments: list[Segment] = []
        self._recorder: Recorder | None = None
        self._saved_position: tuple[int, Ints] | None = None
        self._unsaved_numbers = 0
        self._saved_rows = 0
        self._due = time.monotonic() + _INTERVAL
        self._must_rewrite = self._is_failing = self._has_advanced = False
        with self._refusing():
            self._journal = Journal(path, FORMAT_VERSION, LASTING_KINDS)
        self.is_resumed = not self._journal.is_new
        try:
            if self.is_resumed:
                self._resume(backend, maxfev)
            else:
                with self._refusing():
                    self._journal.append([self._call_record(), self._first_standing()])
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._journal.close()

    def attach(self, recorder: Recorder, variables: Variables) -> None:
        """Hand the stored points to the recorder, and from now on save those that it adds."""
        self._recorder = recorder
        self._variables = variables
        recorder.begin_with(self._segments)
        self._queue(variables_record(Domain.of(variables)))
        if self._latest.nfev:  # a file of an earlier version lacks the user's coordinates
            self._queue_standing(self._latest, self._details)

    def evaluations_at_origin(self) -> Evaluations:
        """Those from before the log, which could not be replayed."""
        origin = self.origin._replace(x=self._variables.outer(self.origin.x))
        segments = self._segments[:1] if self._has_origin_points else []
        return Evaluations(as_columns(segments, Domain.of(self._variables), origin, self.origin_details))

    @property
    def nfev(self) -> int:
        """The evaluations that the file holds."""
        return self._latest.nfev

    @property
    def is_due(self) -> bool:
        is_full = self._unsaved_numbers > _MOST_UNSAVED and not self._is_failing
        return bool(self._entries) and (is_full or time.monotonic() >= self._due)

    def budget_at(self, nfev: int) -> int:
        return next(budget for start, budget in reversed(self._budgets) if start <= nfev)

    def begin_block(
        self, nfev: int, context: Floats, indices: Ints, block: Floats, count: int
    ) -> list[Piece]:
        """The logged answers among the first `count` candidates. `log` then takes the others."""
        self._first = nfev
        self._candidates = (context, indices, block)
        self._marks = marks_of(context, indices, block)
        pieces = self._stored.replay(nfev, self._marks[:count]) if nfev < self._stored.end else []
        # A vector of the wrong length ended an earlier run, and the mended objective is asked again.
        answer = self._witness.answer
        return [
            piece for piece in pieces if not piece.sizes or answer is None or sum(piece.sizes) == answer.size
        ]

    def log(self, piece: Piece) -> None:
        start, values, sizes, *_ = piece
        if len(values):
            self._entries.append(
                Entry(self._first + start, self._marks[start : start + len(values)], values, sizes)
            )
            self._unsaved_numbers += values.size
            if (witness := self._witness).wanted and witness.consider(*self._candidates, piece):
                self._queue({"kind": "witness", "x": witness.x, "answer": witness.answer})

    def abandon_log(self, decomposition: Decomposition | None) -> None:
        """Go on from the best point, keeping the count, the history and the points, with a new log."""
        if self._recorder:
            self._segments = [as_segment(self._recorder.table(self._latest, self._details, even_if_off=True))]
            self._has_origin_points = True
            self._recorder.begin_with(self._segments)
            self._saved_position = None
            self._queue(segment_record(self._segments[0], with_vectors=True))
            self._unsaved.pop("values", None)
        self.origin = self._latest
        self.origin_details = self._details
        self.inherited = decomposition
        self._stored = StoredValues([], self._read_values)
        self._entries = []
        self._must_rewrite = True
        found = {"decomposition": decomposition and decomposition.to_dict()}
        self._queue(incumbent_record("origin", self.origin, self.origin_details) | found)

    @interrupts.sheltered
    def save(self, incumbent: Incumbent, details: Details, tries: int = 1) -> None:
        """What cannot be written now is kept for the next save."""
        if incumbent.nfev >= self._latest.nfev:  # or else the run is still replaying
            self._advance(incumbent, details)
        history = self._latest.history
        records = [*self._unsaved.values(), *as_records(self._entries)]
        if self._recorder:
            records += map(segment_record, self._recorder.segments_since(self._saved_position))
        if self._saved_rows < len(history):
            records.append(
                {"kind": "history", "start": self._saved_rows, "rows": history[self._saved_rows :]}
            )
        for attempt in range(tries if records else 0):
            time.sleep(0.1 * attempt)
            try:
                self._write(records)
            except OSError as error:
                self._warn(error)
            else:
                self._is_failing = False
                break
        self._due = time.monotonic() + _INTERVAL

    def _advance(self, incumbent: Incumbent, details: Details) -> None:
        if not self._has_advanced:  # a run that was cut short may have counted its last values out of turn
            rows = min(self._saved_rows, len(incumbent.history))
            differs = (incumbent.history[:rows] != self._latest.history[:rows]).any(axis=1)
            self._saved_rows = int(np.argmax([*differs, True]))
            self._has_advanced = True
        if incumbent.nfev > self._latest.nfev or not np.array_equal(incumbent.x, self._latest.x):
            self._queue_standing(incumbent, details)
        self._latest = incumbent
        self._details = details
        if (found := self.decomposition) is not self._saved_decomposition:
            self._queue({"kind": "decomposition", "decomposition": found and found.to_dict()})
            self._saved_decomposition = found

    def _write(self, records: list[Record]) -> None:
        if self._must_rewrite:
            self._journal.rewrite(records, without=["values", "points", *self._stale_kinds])
        else:
            self._journal.append(records)
        self._unsaved = {}
        self._entries = []
        self._unsaved_numbers = 0
        self._saved_rows = len(self._latest.history)
        self._must_rewrite = False
        self._saved_position = self._recorder.position() if self._recorder else None
        self._stale_kinds = []
        records.clear()
        if self._journal.is_wasteful:
            self._journal.rewrite()

    def _warn(self, error: OSError) -> None:
        if not self._is_failing:
            self._is_failing = True
            warnings.warn(
                f"checkpoint {self.path} could not be saved ({error}): it will be tried again", stacklevel=2
            )

    def _queue(self, record: Record) -> None:
        self._unsaved[record["kind"]] = record

    def _queue_standing(self, incumbent: Incumbent, details: Details) -> None:
        record = incumbent_record("standing", incumbent, details)
        if self._recorder and self._variables.is_changed:
            record["outer_x"] = self._variables.outer(incumbent.x)
        self._queue(record)

    def _call_record(self) -> Record:
        call = {"lsgo": __version__, "settings": self._settings, "seed": self.seed, "budgets": self._budgets}
        return {"kind": "call", "bounds": np.column_stack(self._box), **call}

    def _first_standing(self) -> Record:
        return incumbent_record("standing", self.origin, self.origin_details)

    def _read_values(self, number: int) -> Record:
        return self._journal.read("values", number)

    def _refusal(self, cause: str, cure: str = "choose another path, or delete the file") -> CheckpointError:
        return CheckpointError(f"checkpoint {self.path} {cause}: {cure}")

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        if self.path.is_dir():
            raise self._refusal("is a folder", f"name a file, such as {self.path / 'run.ckpt'}")
        try:
            yield
        except CheckpointError:
            raise
        except InUse:
            raise self._refusal("is in use by another run", "wait for that, or choose another path") from None
        except OSError as error:
            cure = "choose a writable file, in a folder that exists"
            raise self._refusal(f"cannot be written ({error.strerror})", cure) from None
        except (Damaged, KeyError, TypeError, ValueError):
            raise self._refusal("is damaged, or is not a checkpoint") from None

    def _resume(self, backend: Backend | None, maxfev: int) -> None:
        with self._refusing():
            version = self._journal.stored_version()
            migrated = list[Record]()
            if version is None:
                version, migrated = version_1_records(self._journal.content())
            if version not in JOURNAL_VERSIONS and not migrated:
                raise self._refusal(f"has format version {version}", "upgrade lsgo")
            last, heads, points, history = collected(iter(migrated) if migrated else self._journal.scan())
            is_usable = self._is_usable(last, is_told=backend is None)
            if is_usable:
                self._check_call(last["call"])
                self.seed = last["call"]["seed"]
                self._load(last, history)
                retried = self._take_back_outage()
                if retried is not None:
                    heads.append(Head(np.empty((0, 2), np.int64), np.empty(0, np.uint32), retried))
                old_values = [record for record in migrated if record["kind"] == "values"]
                self._stored = StoredValues(heads, old_values.__getitem__ if migrated else self._read_values)
                self._segments = read_segments(points, self._stored, self._latest, self._details, retried)
                self._has_origin_points = bool(points) and "changed" in points[0]
        if not is_usable:
            self._queue(self._call_record())
            self._queue(self._first_standing())
            self._stale_kinds = list(last)
            self._must_rewrite = True
            return
        if maxfev < (held := max(self.nfev, self._stored.end)):
            raise self._refusal(f"already holds {held} evaluations", "raise maxfev to at least that")
        if backend:
            agrees, self.witness_calls = cross_examine(
                backend, last["witness"]["x"], last["witness"]["answer"]
            )
            if agrees is None:
                cause = "has a point where fun succeeded, but fun now fails there"
                raise self._refusal(cause, "resume once it works again, or choose another path")
            if not agrees:
                raise self._refusal("is from another objective (fun or args)")
        if migrated:
            with self._refusing():
                self._journal.rewrite(migrated)
        if maxfev != self._budgets[-1][1]:
            self._budgets.append((max(self.origin.nfev, self._stored.end), maxfev))
            self._queue(self._call_record())

    def _is_usable(self, last: dict[str, Record], is_told: bool) -> bool:
        """Failures alone cannot show whose they are, and a mended set-up should try them again."""
        incumbent = last["standing"]
        if "witness" in last and not 0 < incumbent["nfev"] == incumbent["nfail"]:
            return True
        # A caller who tells may still hold points that an earlier process asked for.
        return is_told and last["call"]["settings"].get("output") == self._settings.get("output")

    def _take_back_outage(self) -> int | None:
        """Forget the calls that failed in an outage, if any did. Returns the number of the first."""
        if not (doubtful := self._details.doubtful):
            return None
        first = self.nfev - doubtful
        self._latest = self._latest._replace(nfev=first)
        self._details = self._details._replace(nfail=max(0, self._details.nfail - doubtful), doubtful=0)
        self._queue_standing(self._latest, self._details)
        self._queue(void_record(first))
        self._queue({"kind": "points", "void_from": first})
        return first

    def _check_call(self, call: Record) -> None:
        has_same_size = len(call["bounds"]) == self._box.lower.size
        if has_same_size and call["settings"].get("x0") != self._settings.get("x0"):
            # It comes first, since the inner bounds of a variable that has none depend on x0.
            raise self._refusal(
                "was made with another setting of x0", "repeat that call, or choose another path"
            )
        if not np.array_equal(call["bounds"], np.column_stack(self._box)):
            raise self._refusal("is from a problem with other bounds")
        for name in call["settings"] | self._settings:
            if call["settings"].get(name) != self._settings.get(name):
                raise self._refusal(
                    f"was made with another setting of {name}", "repeat that call, or choose another path"
                )

    def _load(self, last: dict[str, Record], history: Floats) -> None:
        self._budgets = [tuple(row) for row in last["call"]["budgets"]]
        if "witness" in last:
            self._witness = Witness(self._box, last["witness"]["x"], last["witness"]["answer"])
        self._latest, self._details = read_incumbent(last["standing"], history)
        self._saved_rows = len(self._latest.history)
        if "origin" in last:
            self.origin, self.origin_details = read_incumbent(last["origin"], history)
        found, inherited = (last.get(kind, {}).get("decomposition") for kind in ("decomposition", "origin"))
        self.decomposition = self._saved_decomposition = found and Decomposition.from_dict(found)
        self.inherited = inherited and Decomposition.from_dict(inherited)
