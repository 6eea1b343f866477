"""The inverse of JᵀJ for a sparse Jacobian J that may lack full rank.

The variables fall into blocks that share no residual. A small block is inverted by the singular value
decomposition, and a large one by a sparse factorisation of the normal equations with Tikhonov regularisation.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from lsgo.kernels.compiled import Floats, Ints

# With columns of length 1, a smaller singular value may be only the error of the finite differences.
_LEAST_SINGULAR_VALUE = 1e-6
_RIDGE = _LEAST_SINGULAR_VALUE**2
_MOST_DENSE_WORK = 2e9  # rows·columns², about a second
_DENSE_SHARE = 0.1  # of a block's entries, above which a sparse factor would be no smaller
_LONGEST_SPARSE_ROW = 300  # a longer one would fill JᵀJ
_CHUNK_FLOATS = 2**18


class Inverse(Protocol):
    """Of one block, whose columns have length 1."""

    def diagonal(self) -> tuple[Floats, int]:
        """The diagonal, with inf for each variable that is not determined; and the rank."""

    def columns(self, chosen: Ints) -> Floats:
        """These columns. They mean nothing in the rows of variables that are not determined."""


class Block(NamedTuple):
    """`inverse` is None if the Jacobian is unknown there. `norms` are the lengths that its columns had."""

    variables: Ints
    norms: Floats
    inverse: Inverse | None


def blocks_of(jacobian: Any) -> Iterator[Block]:
    entries = sparse.coo_array(jacobian, dtype=np.float64)
    m, n = entries.shape
    is_stored = entries.data != 0
    rows = entries.row[is_stored]
    columns = entries.col[is_stored]
    values = entries.data[is_stored]
    graph = sparse.coo_array((np.ones(rows.size), (columns, rows + n)), shape=(n + m, n + m))
    labels = np.unique(connected_components(graph, directed=False)[1][:n], return_inverse=True)[1]
    count = int(labels.max(initial=-1)) + 1
    for variables, own in zip(_grouped(labels, count), _grouped(labels[columns], count), strict=True):
        local_rows = np.unique(rows[own], return_inverse=True)[1]
        yield _block(variables, local_rows, np.searchsorted(variables, columns[own]), values[own])


def chunks_of(chosen: Ints, size: int) -> Iterator[Ints]:
    """As many columns at a time, of a block with `size` variables, as fit in the cache."""
    step = max(1, _CHUNK_FLOATS // size)
    return (chosen[start : start + step] for start in range(0, chosen.size, step))


def _grouped(labels: Ints, count: int) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    ends = np.searchsorted(labels[order], np.arange(count + 1))
    return [order[start:stop] for start, stop in itertools.pairwise(ends)]


def _block(variables: Ints, rows: Ints, columns: Ints, values: Floats) -> Block:
    n = variables.size
    m = int(rows.max(initial=0)) + 1
    if not np.isfinite(values).all():
        return Block(variables, np.ones(n), None)
    norms = np.zeros(n)
    np.hypot.at(norms, columns, values)
    norms[norms == 0] = 1
    scaled = values / norms[columns]
    if max(m, n) * n * n <= _MOST_DENSE_WORK or values.size >= _DENSE_SHARE * m * n:
        matrix = np.zeros((max(m, n), n))  # rows of zeros, so that the whole null space is found
        matrix[rows, columns] = scaled
        return Block(variables, norms, _DenseInverse(matrix))
    return Block(variables, norms, _SparseInverse(sparse.csr_array((scaled, (rows, columns)), shape=(m, n))))


class _DenseInverse:
    def __init__(self, matrix: Floats) -> None:
        _, singular_values, directions = np.linalg.svd(matrix, full_matrices=False)
        is_kept = singular_values > _LEAST_SINGULAR_VALUE
        self._root = directions[is_kept] / singular_values[is_kept, None]
        self._null_share = np.sum(directions[~is_kept] ** 2, axis=0)

    def diagonal(self) -> tuple[Floats, int]:
        variances = np.sum(self._root**2, axis=0)
        # The directions that were dropped would add at least this much.
        is_undetermined = self._null_share / _RIDGE > variances
        return np.where(is_undetermined, np.inf, variances), len(self._root)

    def columns(self, chosen: Ints) -> Floats:
        return self._root.T @ self._root[:, chosen]


class _SparseInverse:
    """Long rows D stay apart from the others S, in the quasi-definite matrix [[SᵀS + λI, Dᵀ], [D, −I]]."""

    def __init__(self, matrix: Any) -> None:
        self._size = matrix.shape[1]
        is_long = np.diff(matrix.indptr) > _LONGEST_SPARSE_ROW
        short = matrix[~is_long]
        system = short.T @ short + _RIDGE * sparse.eye_array(self._size)
        if is_long.any():
            long = matrix[is_long]
            system = sparse.block_array([[system, long.T], [long, -sparse.eye_array(long.shape[0])]])
        self._factor = splu(
            sparse.csc_array(system), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )

    def diagonal(self) -> tuple[Floats, int]:
        variances = np.empty(self._size)
        ridge_effects = np.empty(self._size)  # −λ times each variance's derivative in λ
        for chosen in chunks_of(np.arange(self._size), self._size):
            columns = self.columns(chosen)
            variances[chosen] = columns[chosen, np.arange(chosen.size)]
            ridge_effects[chosen] = _RIDGE * np.einsum("ij,ij->j", columns, columns)
        is_undetermined = ridge_effects > variances / 2
        rank = self._size - round(_RIDGE * variances.sum())
        return np.where(is_undetermined, np.inf, variances), rank

    def columns(self, chosen: Ints) -> Floats:
        units = np.zeros((self._factor.shape[0], chosen.size), order="F")
        units[chosen, np.arange(chosen.size)] = 1
        return self._factor.solve(units)[: self._size]
