"""The table of a run's evaluations, as the user gets it."""

from typing import Any

import numpy as np

from lsgo.evaluation.checkpoint.snapshot import is_checkpoint, read_snapshot
from lsgo.evaluation.headings import frame_headings
from lsgo.evaluation.segments import Columns
from lsgo.evaluation.table_file import read_table, write_table
from lsgo.files import PathLike, as_path
from lsgo.kernels.compiled import Flags, Floats
from lsgo.problem.tables import errors_named
from lsgo.problem.tables.frames import is_frame


class Evaluations:
    """Points, and what each gave, in the user's units and in the order of counting.

    Attributes:
        x: the points, in shape (N, n).
        fun: the value of each: the sum of terms, or a fit's cost. It is not finite where the call failed.
        vectors: shape (N, m), or None if a point gives one value. A row has the value, terms or residuals,
            and then the values of any nonlinear constraints.
        sizes: the lengths of those parts of a row.
        failed: whether the call gave no finite value.
        violation: by how much the point violates its worst constraint, and 0 if it is feasible.
        seconds: how long the call took, or NaN if that is unknown.
        number: its place in the run's count, from 1.
        names: those of the variables, or None.
        complete: False if the run made evaluations that are not here.
    """

    def __init__(self, columns: Columns) -> None:
        self._x = columns.x
        self._vectors = columns.vectors
        self.fun = columns.fun
        self.sizes = columns.sizes
        self.violation = columns.violation
        self.seconds = columns.seconds
        self.number = columns.number
        self.complete = columns.complete
        self.domain = columns.domain
        self.names = columns.domain.names

    @property
    def x(self) -> Floats:
        if callable(self._x):
            self._x = self._x()
        return self._x

    @property
    def vectors(self) -> Floats | None:
        if callable(self._vectors):
            self._vectors = self._vectors()
        return self._vectors

    @property
    def failed(self) -> Flags:
        return ~np.isfinite(self.fun)

    def __len__(self) -> int:
        return self.fun.size

    def __repr__(self) -> str:
        remark = "" if self.complete else ", incomplete"
        return f"<Evaluations: {len(self)} points, {np.count_nonzero(self.failed)} failed{remark}>"

    def to_frame(self) -> Any:
        """A pandas DataFrame with the columns of the CSV file. Its index is `number`."""
        try:
            import pandas as pd
        except ImportError:
            raise ImportError("to_frame needs pandas: pip install pandas, or use save") from None
        own = {"fun": self.fun, "failed": self.failed, "violation": self.violation, "seconds": self.seconds}
        number, *others = frame_headings(self.names, self.x.shape[1], self.sizes, self.complete)
        index = pd.Index(self.number, name=number)
        numbers = self.x if self.vectors is None else np.hstack([self.x, self.vectors])
        return pd.concat([pd.DataFrame(own, index), pd.DataFrame(numbers, index, others[len(own) :])], axis=1)

    def save(self, path: PathLike) -> None:
        """Write a CSV file, with all digits."""
        target = as_path("path", path)
        if is_checkpoint(target):
            raise ValueError(f"{path} is a checkpoint, which the table would replace: choose another path")
        own = np.column_stack([self.number, self.fun, self.failed, self.violation, self.seconds])
        parts = [own, self.x] if self.vectors is None else [own, self.x, self.vectors]
        write_table(target, parts, self.names, self.sizes, self.complete)

    @classmethod
    def load(cls, source: Any) -> "Evaluations":
        """From a CSV file, a DataFrame, or a checkpoint, also that of a run which is still going."""
        if is_frame(source):
            with errors_named("the table of evaluations"):
                return cls(read_table(source))
        path = as_path("a table of evaluations", source)
        if is_checkpoint(path):
            return cls(read_snapshot(path).require_points())
        with errors_named(str(source)):
            return cls(read_table(path))
