"""The linear constraints, which are known and cost no evaluation."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lsgo.kernels.compiled import EPS, Flags, Floats, Ints, kernel
from lsgo.problem.blocks import index_row


def excess(values: Floats, low: Floats, high: Floats) -> Floats:
    """How far each value lies outside its limits."""
    with np.errstate(invalid="ignore"):
        return np.where(values > high, values - high, np.where(values >= low, 0.0, low - values))


@dataclass(frozen=True, eq=False)
class Linear:
    """`low ≤ matrix @ x ≤ high`, in the user's coordinates."""

    matrix: sparse.csr_array
    low: Floats
    high: Floats

    @property
    def count(self) -> int:
        return self.low.size

    @functools.cached_property
    def touched(self) -> Flags:
        """The variables that are in some row."""
        return np.diff(self.columns[0]) > 0

    @functools.cached_property
    def columns(self) -> tuple[Ints, Ints, Floats]:
        """The matrix by columns: where each starts, and its rows and entries."""
        return compressed(self.matrix.tocsc())

    def worst(self, context: Floats, indices: Ints, block: Floats) -> Floats:
        """Each candidate's largest excess."""
        if not self.count:
            return np.zeros(len(block))
        return _worst(*self.columns, self.low, self.high, context, indices, np.ascontiguousarray(block))

    def round_off(self, point: Floats) -> Floats:
        return 4 * EPS * (abs(self.matrix) @ np.abs(point))

    def worst_at(self, point: Floats) -> float:
        return float(excess(self.matrix @ point, self.low, self.high).max(initial=0))


def compressed(matrix: sparse.csr_array | sparse.csc_array) -> tuple[Ints, Ints, Floats]:
    """With one type of index, so that a kernel compiles once."""
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data


@kernel
def _worst(
    starts: Ints,
    rows: Ints,
    entries: Floats,
    low: Floats,
    high: Floats,
    context: Floats,
    indices: Ints,
    block: Floats,
) -> Floats:
    """A candidate that moves few variables costs only their columns."""
    common = np.zeros(low.size)
    sums = np.empty(low.size)
    worst = np.zeros(block.shape[0])
    is_whole = block.shape[1] == context.size and indices.shape[0] == 1
    for variable in range(0 if is_whole else context.size):
        for k in range(starts[variable], starts[variable + 1]):
            common[rows[k]] += entries[k] * context[variable]
    for candidate in range(block.shape[0]):
        columns = indices[index_row(indices, candidate)]
        for row in range(low.size):
            sums[row] = common[row]
        for j in range(block.shape[1]):
            variable = columns[j]
            if j and variable == columns[j - 1]:  # a narrow row is padded with its last column
                continue
            change = block[candidate, j] - (0.0 if is_whole else context[variable])
            for k in range(starts[variable], starts[variable + 1]):
                sums[rows[k]] += entries[k] * change
        for row in range(low.size):
            worst[candidate] = max(worst[candidate], low[row] - sums[row], sums[row] - high[row])
    return worst
