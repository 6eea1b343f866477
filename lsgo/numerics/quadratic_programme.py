"""A quadratic model of the Lagrangian, learnt by damped BFGS, and its minimum under linear constraints."""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from lsgo.kernels.compiled import Floats
from lsgo.numerics.active_set import solve_dense
from lsgo.numerics.interior_point import solve_sparse
from lsgo.problem.linear import compressed

MOST_DENSE = 600  # variables
_PAIRS = 12
_RIDGE = 1e-8


class Region(NamedTuple):
    """Steps with `low ≤ rows @ step ≤ high` and `lower ≤ step ≤ upper`. A row may be missed by its `give`."""

    rows: sparse.csr_array
    low: Floats
    high: Floats
    give: Floats
    lower: Floats
    upper: Floats


class Model:
    """Works in units in which the given diagonal is 1. It is dense if it is small, else of limited memory."""

    def __init__(self, diagonal: Floats) -> None:
        self.is_dense = diagonal.size <= MOST_DENSE
        self._pairs: deque[tuple[Floats, Floats]] = deque(maxlen=_PAIRS)
        self.rebase(diagonal)

    def rebase(self, diagonal: Floats) -> None:
        """Start again from this diagonal, and the last few steps."""
        self.root = np.sqrt(diagonal)
        n = diagonal.size
        self._hessian = np.eye(n if self.is_dense else 0)
        self._inverse_root = self._hessian.copy()
        self._vectors = np.empty((0, n))
        self._signs = np.empty(0)
        for pair in self._pairs:
            self._absorb(*pair)

    def start_from(self, hessian: Floats) -> None:
        """Replace a dense model. A ridge keeps it positive definite."""
        self._set_dense(hessian / np.outer(self.root, self.root) + _RIDGE * np.eye(self.root.size))

    def _set_dense(self, hessian: Floats) -> None:
        factor, failed = linalg.lapack.dpotrf(hessian, lower=True)
        if not failed:
            self._hessian = hessian
            self._inverse_root = linalg.lapack.dtrtri(factor, lower=True)[0]

    def learn(self, step: Floats, change: Floats) -> None:
        """From a step, and the change that it made in the Lagrangian's gradient."""
        if self.is_dense:
            self._absorb(step, change)
        else:
            self._pairs.append((step, change))
            self.rebase(self.root**2)

    def _absorb(self, step: Floats, change: Floats) -> None:
        s = step * self.root
        y = change / self.root
        bent = self._hessian @ s if self.is_dense else s + (self._signs * (self._vectors @ s)) @ self._vectors
        believed = s @ bent
        seen = s @ y
        if not (0 < believed < np.inf and np.isfinite(y @ y)):
            return
        if seen < 0.2 * believed:  # Powell's damping keeps the model convex
            y = bent + 0.8 * believed / (believed - seen) * (y - bent)
        gained = y / np.sqrt(s @ y)
        lost = bent / np.sqrt(believed)
        if not self.is_dense:
            self._vectors = np.vstack([self._vectors, gained, lost])
            self._signs = np.append(self._signs, [1, -1])
            return
        self._set_dense(self._hessian + np.outer(gained, gained) - np.outer(lost, lost))

    def minimum(
        self, gradient: Floats, region: Region, more: Floats | None = None
    ) -> tuple[Floats, Floats] | None:
        """The step and the rows' multipliers, or None if the region is empty.

        `more` is the curvature of further variables, which come last.
        """
        root = self.root if more is None else np.append(self.root, np.sqrt(more))
        n = root.size
        m = region.low.size
        extra = root.size - self.root.size
        starts, columns, entries = compressed(region.rows)
        owners = np.repeat(np.arange(m), np.diff(starts))
        entries = entries / root[columns]
        lengths = np.sqrt(np.bincount(owners, entries**2, m))
        is_empty = lengths == 0
        if (is_empty & (np.maximum(region.low, -region.high) > region.give)).any():
            return None
        lengths[is_empty] = 1
        entries /= lengths[owners]
        low = np.append(np.where(is_empty, -np.inf, region.low / lengths), region.lower * root)
        high = np.append(np.where(is_empty, np.inf, region.high / lengths), region.upper * root)
        if self.is_dense:
            q = np.eye(n)
            q[: n - extra, : n - extra] = self._inverse_root
            own = np.arange(n)
            rows = (
                np.append(starts, starts[-1] + 1 + own),
                np.append(columns, own),
                np.append(entries, np.ones(n)),
            )
            give = np.append(region.give / lengths, np.zeros(n))
            x, multipliers, is_met = solve_dense(q, gradient / root, *rows, low, high, give)
        else:
            vectors = np.pad(self._vectors, ((0, 0), (0, extra)))
            matrix = sparse.csr_array((entries, columns, starts), (m, n))
            x, multipliers, is_met = solve_sparse(vectors, self._signs, gradient / root, matrix, low, high)
        if not (is_met and np.isfinite(x).all() and np.isfinite(multipliers).all()):
            return None
        return np.clip(x / root, region.lower, region.upper), multipliers[:m] / lengths

    def elastic_minimum(
        self, gradient: Floats, region: Region, stiffness: float
    ) -> tuple[Floats, Floats] | None:
        """The same, where each row that a step of 0 violates may keep a share of its violation, at a cost."""
        misses = np.clip(0, region.low, region.high)
        violated = np.flatnonzero(misses)
        if not violated.size:
            return None
        shares = np.arange(violated.size) % (self.root.size if self.is_dense else violated.size)
        count = shares.max() + 1
        slack = sparse.csr_array((misses[violated], (violated, shares)), (misses.size, count))
        wider = region._replace(
            rows=sparse.hstack([region.rows, slack], format="csr"),
            lower=np.append(region.lower, np.zeros(count)),
            upper=np.append(region.upper, np.full(count, 2.0)),
        )
        costs = np.bincount(shares, misses[violated] ** 2)
        found = self.minimum(
            np.append(gradient, np.zeros(count)), wider, stiffness * (costs / costs.sum() + 1e-12)
        )
        return found and (found[0][:-count], found[1])
