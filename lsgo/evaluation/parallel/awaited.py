"""The points that were asked for and not yet told, which are found even without their last digits."""

from collections import defaultdict
from collections.abc import Callable, Collection

import numpy as np

from lsgo.kernels.compiled import Floats

# Relative. A spreadsheet keeps 15 digits, and pandas' default parser may lose two more after leading zeros.
_TOLERANCE = 1e-12


class Awaited:
    """Rows of one block. `points_of` gives their points, which are not kept here since they may be large."""

    def __init__(self, count: int, n: int, points_of: Callable[[list[int]], Floats]) -> None:
        self._points_of = points_of
        self._rows: defaultdict[int, list[int]] = defaultdict(list)  # by the hash of their point
        self._keys: dict[int, int] = {}
        self._weights = np.sqrt(np.arange(1, n + 1)) / (n * n)  # any that differ would do
        self._projections = np.full(count, np.nan)

    def __contains__(self, row: int) -> bool:
        return row in self._keys

    def add(self, row: int, point: Floats) -> None:
        self._keys[row] = _key(point)
        self._rows[self._keys[row]].append(row)
        self._projections[row] = self._weights @ point

    def remove(self, row: int) -> None:
        self._rows[self._keys.pop(row)].remove(row)
        self._projections[row] = np.nan

    def find(self, point: Floats, taken: Collection[int]) -> int | None:
        """The row of this point, or else of the nearest one within the tolerance. None of `taken`."""
        for row in self._rows.get(_key(point), ()):
            if row not in taken:
                return row
        if not np.isfinite(point).all():
            return None
        reach = 2 * _TOLERANCE * (self._weights @ np.abs(point))
        is_near = np.abs(self._projections - self._weights @ point) <= reach
        rows = [row for row in np.flatnonzero(is_near).tolist() if row not in taken]
        if not rows:
            return None
        asked = self._points_of(rows)
        errors = np.abs(asked - point) / np.maximum(np.abs(asked), np.abs(point)).clip(np.finfo(float).tiny)
        distances = np.where(errors.max(axis=1) <= _TOLERANCE, errors.sum(axis=1), np.inf)
        return rows[int(np.argmin(distances))] if np.isfinite(distances).any() else None


def _key(point: Floats) -> int:
    return hash((point + 0.0).tobytes())  # adding 0 turns −0 into 0
