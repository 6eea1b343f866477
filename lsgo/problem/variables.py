"""The change between the user's coordinates (outer) and the algorithms' (inner), one variable at a time.

A variable with finite bounds is unchanged. One on a log scale is `anchor·exp(u)`. One that lacks a bound is
unchanged around its start, which keeps the problem's shape and every digit there, and then grows as sinh.
"""

import dataclasses
import math
import sys
from collections.abc import Callable

import numpy as np

from lsgo.kernels.compiled import Flags, Floats, Ints, inline_kernel, kernel
from lsgo.problem import Box
from lsgo.problem.decomposition import Decomposition

# In units of max(1, |x0|):
# The inner lengths of the unchanged stretch and of the growing one, on each side.
_CORE = 100.0
_TAIL = 100.0
_GROWTH = 27.0  # the tail ends at about 10^12
_INTEGER_REACH = 1e6  # whole numbers must keep a step of 1, so they get no tail
_LOG_REACH = 30 * math.log(10)
_AT_LIMIT = 1e-4  # of an inner range
_TINY = sys.float_info.min
_HUGE = sys.float_info.max

_LOWER, _UPPER, _INNER_LOWER, _INNER_UPPER, _ANCHOR, _CORE_LOWER, _CORE_UPPER, _RATE, _IS_WHOLE = range(9)


class Variables:
    """Takes checked input: see `as_variables`.

    Attributes:
        lower, upper, x0, names, log, integer: as the user gave them. `x0` and `names` may be None.
        box, start: the inner bounds and starting point.
        is_plain: for each variable, whether it is the same inside, apart from rounding to a whole number.
        is_changed: whether any point differs between inside and outside.
    """

    def __init__(
        self,
        bounds: Box,
        x0: Floats | None,
        names: list[str] | None,
        log: Flags,
        integer: Flags,
        needs_box: bool = True,
    ) -> None:
        """Unless the solvers need a finite box, a plain variable keeps its infinite bounds."""
        (self.lower, self.upper) = bounds
        self.x0 = x0
        self.names = names
        self.log = log
        self.integer = integer
        self.box = bounds
        self.start = x0
        is_open = np.isinf(self.lower) | np.isinf(self.upper)
        is_open &= needs_box | log | integer
        self.is_plain = ~log & (integer | ~is_open)
        self.is_changed = bool((log | integer | is_open).any())
        self.has_hidden_limits = bool(is_open.any())
        if self.is_changed:
            with np.errstate(all="ignore"):
                self._table = _table(bounds, x0, log, integer, needs_box)
            self.box = Box(*(self._table[:, column].copy() for column in (_INNER_LOWER, _INNER_UPPER)))
            self.start = None if x0 is None else self.inner(x0)

    @classmethod
    def unchanged(cls, box: Box, x0: Floats | None) -> "Variables":
        """For an algorithm that takes the box as it is, even with infinite bounds."""
        none = np.zeros(box.lower.size, bool)
        variables = cls(Box(*np.zeros((2, none.size))), x0, None, none, none)
        variables.lower, variables.upper = variables.box = box
        return variables

    @property
    def stepped(self) -> Flags | None:
        """The inner coordinates that take whole numbers, if there are any."""
        return mask if (mask := self.integer & ~self.log).any() else None

    def is_bent(self, point: Floats) -> bool:
        """Whether an inner point lies where some variable grows as sinh."""
        if not self.has_hidden_limits:
            return False
        return bool(((point < self._table[:, _CORE_LOWER]) | (point > self._table[:, _CORE_UPPER])).any())

    def is_on_hidden_limit(self, point: Floats) -> Flags:
        """For each variable of an inner point, whether it is at the end of a range that should have none."""
        if not self.has_hidden_limits:
            return np.zeros(point.size, bool)
        lower, upper = self.box
        margin = np.where(np.isfinite(self.box.width), _AT_LIMIT * self.box.width, 0.0)
        may_fall = np.isinf(self.lower) & ~(self.log & self.integer)
        return (may_fall & (point <= lower + margin)) | (np.isinf(self.upper) & (point >= upper - margin))

    def derivatives(self, point: Floats) -> Floats:
        """Of each outer coordinate by its inner one."""
        if not self.is_changed:
            return np.ones(point.size)
        core = np.clip(point, self._table[:, _CORE_LOWER], self._table[:, _CORE_UPPER])
        return np.where(self.log, self.outer(point), np.cosh(self._table[:, _RATE] * (point - core)))

    def label(self, variable: int) -> str:
        return repr(self.names[variable]) if self.names else f"x[{variable}]"

    def outer(self, points: Floats) -> Floats:
        """The user's coordinates of a point, or of one in each row."""
        if not self.is_changed:
            return points
        rows = np.ascontiguousarray(points, np.float64).reshape(-1, self.lower.size)
        return _outer(self._table, np.arange(self.lower.size)[None], rows).reshape(np.shape(points))

    def outer_block(self, context: Floats, indices: Ints, block: Floats) -> tuple[Floats, Ints, Floats]:
        return self.outer(context), indices, _outer(self._table, indices, np.ascontiguousarray(block))

    def outward(self, found: Decomposition) -> Decomposition:
        """The same decomposition, with its context in the user's coordinates."""
        return self._with_context(found, self.outer)

    def inward(self, found: Decomposition) -> Decomposition:
        return self._with_context(found, self.inner)

    def _with_context(self, found: Decomposition, change: Callable[[Floats], Floats]) -> Decomposition:
        if not self.is_changed or found.context is None or found.n != self.lower.size:
            return found
        return dataclasses.replace(found, context=change(found.context))

    def inner(self, points: Floats, indices: Ints | slice = slice(None)) -> Floats:
        """The nearest points of the box to these, which hold the user's coordinates at `indices`."""
        if not self.is_changed:
            return points
        anchor, low, high, rate = np.moveaxis(self._table[indices, _ANCHOR : _RATE + 1], -1, 0)
        with np.errstate(all="ignore"):
            core = np.clip(points, low, high)
            linear = np.where(points == core, points, core + np.arcsinh(rate * (points - core)) / rate)
            logarithmic = np.where(points == anchor, 0.0, np.log(points) - np.log(anchor))
        box = Box(self.box.lower[indices], self.box.upper[indices])
        return box.clip(np.where(self.log[indices], logarithmic, linear))


def _table(bounds: Box, x0: Floats | None, log: Flags, integer: Flags, needs_box: bool) -> Floats:
    lower, upper = bounds
    lower = np.where(integer, np.ceil(lower), lower)
    upper = np.where(integer, np.floor(upper), upper)
    lower = np.where(log & np.isinf(lower), np.where(integer, 1, _TINY), lower)
    # Each whole number owns a stretch of 1, those at the ends too.
    widen = integer & (lower < upper)
    low = np.where(widen & (abs(lower) < 2**52), np.nextafter(lower - 0.5, np.inf), lower)
    high = np.where(widen & (abs(upper) < 2**52), np.nextafter(upper + 0.5, -np.inf), upper)

    start = np.sqrt(np.abs(lower)) * np.sqrt(np.abs(upper)) if x0 is None else x0
    unit = np.maximum(1, np.abs(start))
    reach = np.where(integer, np.round(_INTEGER_REACH * unit) + 0.49, (_CORE + _TAIL) * unit)
    reach[~integer & (not needs_box)] = np.inf
    has_tail = ~log & ~integer & needs_box
    core_low = np.where(has_tail & np.isinf(low), start - _CORE * unit, -np.inf)
    core_high = np.where(has_tail & np.isinf(high), start + _CORE * unit, np.inf)
    log_low = np.where(np.isinf(bounds.lower) & ~integer, -_LOG_REACH, np.log(low) - np.log(start))
    log_high = np.where(np.isinf(high), _LOG_REACH, np.log(high) - np.log(start))
    low = np.where(log, log_low, np.where(np.isinf(low), start - reach, low))
    high = np.where(log, log_high, np.where(np.isinf(high), start + reach, high))
    anchor = np.where(log, start, 0.0)
    rate = _GROWTH / (_TAIL * unit)
    ends = np.clip([lower, upper], -_HUGE, _HUGE)
    return np.column_stack([*ends, low, high, anchor, core_low, core_high, rate, integer])


@kernel
def _outer(table: Floats, indices: Ints, block: Floats) -> Floats:
    """A scalar loop, so that a coordinate's bits do not depend on its place in the block."""
    points = np.empty(block.shape)
    for row in range(block.shape[0]):
        columns = indices[row if indices.shape[0] > 1 else 0]
        for j in range(columns.size):
            points[row, j] = _outer_coordinate(table, columns[j], block[row, j])
    return points


@inline_kernel
def _outer_coordinate(table: Floats, variable: int, u: float) -> float:
    of = table[variable]
    if not of[_ANCHOR]:
        core = min(max(u, of[_CORE_LOWER]), of[_CORE_UPPER])
        x = u if u == core else core + math.sinh(of[_RATE] * (u - core)) / of[_RATE]
    elif u < 0 and u == of[_INNER_LOWER] and of[_LOWER] > _TINY:  # the bounds themselves, to the last bit
        x = of[_LOWER]
    elif u > 0 and u == of[_INNER_UPPER] and of[_UPPER] < _HUGE:
        x = of[_UPPER]
    else:
        half = math.exp(u / 2)  # the whole might overflow
        x = of[_ANCHOR] * half * half
    whole_if_asked = np.rint(x) + 0.0 if of[_IS_WHOLE] else x  # adding 0 turns −0 into 0
    return min(max(whole_if_asked, of[_LOWER]), of[_UPPER])
