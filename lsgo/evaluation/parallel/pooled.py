"""The one loop that keeps any kind of workers busy, and hands on each answer as it arrives."""

import math
import time
from collections import deque
from collections.abc import Hashable, Iterator
from typing import Protocol

import numpy as np

from lsgo.evaluation import interrupts
from lsgo.evaluation.backends import Backend
from lsgo.evaluation.parallel.idle import IdleWatch
from lsgo.evaluation.parallel.tasks import Reply
from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem.blocks import take_rows
from lsgo.problem.outputs import Piece

_POLL_SECONDS = 0.05  # seconds between looks at the clock, the signals and the checkpoint
_LEAST_GRACE = 2.0  # seconds
_MOST_GRACE_AFTER_SIGNAL = 5.0
_NOTHING = Piece(0, np.empty(0))


class Pool(Protocol):
    """Workers of one kind.

    Attributes:
        task_seconds: how much work should share a task, to be worth sending. 0 means a row to a task.
        is_ours: whether calls that are under way end with the run.
    """

    task_seconds: float
    is_ours: bool

    def width(self) -> int:
        """How many calls can run at once."""

    def has_room(self, running: int, is_quick: bool) -> bool: ...

    def submit(self, context: Floats, indices: Ints, block: Floats) -> Hashable: ...

    def collect(self, seconds: float) -> list[tuple[Hashable, Reply]]:
        """The tasks that have ended, after waiting this long for the first."""

    def withdraw(self, tasks: list[Hashable]) -> None:
        """Those that have not started should end with an empty reply."""


class _Timing:
    """What the calls so far say about the next ones."""

    row_seconds = math.inf
    slowest = 0.0

    def learn(self, seconds: float, rows: int) -> None:
        latest = seconds / rows + 1e-9
        is_slower = latest > self.row_seconds or self.row_seconds == math.inf
        self.row_seconds = latest if is_slower else math.sqrt(latest * self.row_seconds)
        self.slowest = max(self.slowest, seconds)

    @property
    def grace(self) -> float:
        """How long a run that has failed waits for the calls that it has paid for."""
        return _LEAST_GRACE + 2 * self.slowest


class _Dispatch:
    """A pool's work on one block."""

    def __init__(self, pool: Pool, timing: _Timing, context: Floats, indices: Ints, block: Floats) -> None:
        self._pool = pool
        self._timing = timing
        self._candidates = (context.copy(), indices, block)
        self.waiting = deque([range(len(block))])
        self.running = dict[Hashable, range]()
        self.limit = len(block)
        self.give_up = math.inf
        self.has_answers = False
        self.failure: BaseException | None = None
        self._failed_row = len(block)

    def submit(self) -> None:
        pool = self._pool
        (context, indices, block) = self._candidates
        affordable = int(pool.task_seconds / self._timing.row_seconds)
        while self.waiting and pool.has_room(len(self.running), affordable > 0):
            rows = self.waiting.popleft()
            size = max(1, min(-(-len(block) // pool.width()), affordable))
            if rest := rows[size:]:
                self.waiting.appendleft(rest)
            rows = rows[:size]
            task = pool.submit(context, *take_rows(indices, block, slice(rows.start, rows.stop)))
            self.running[task] = rows

    def collect(self) -> list[Piece]:
        pieces = []
        for task, reply in self._pool.collect(_POLL_SECONDS):
            if (rows := self.running.pop(task, None)) is None:  # left over from a block that failed
                continue
            pieces += (own := [piece._replace(start=rows.start + piece.start) for piece in reply.pieces])
            if count := sum(len(piece.values) for piece in own):
                self.has_answers = True
                self._timing.learn(reply.seconds, count)
            if reply.failure is None:
                if (rest := rows[count:]) and rest.start < self.limit:
                    self.waiting.appendleft(rest)
            elif (row := rows.start + count) < self._failed_row:  # the one that a single worker would meet
                self.failure = reply.failure.error
                self._failed_row = row
                self.stop_at(row, max(self._timing.grace, 2 * reply.seconds))
        return pieces

    def stop_at(self, row: int, grace: float) -> None:
        """Start no call from this row on, and wait no longer than this for the others."""
        self.give_up = min(self.give_up, time.monotonic() + grace)
        if row < self.limit:
            self.limit = row
            self.waiting = deque(rows for rows in self.waiting if rows.start < row)
            self._pool.withdraw([task for task, rows in self.running.items() if rows.start >= row])


def pooled(pool: Pool, deadline: float, watch: IdleWatch | None = None) -> Backend:
    timing = _Timing()

    def answer(context: Floats, indices: Ints, block: Floats) -> Iterator[Piece]:
        dispatch = _Dispatch(pool, timing, context, indices, block)
        try:
            while (dispatch.waiting or dispatch.running) and time.monotonic() < dispatch.give_up:
                dispatch.submit()
                yield from dispatch.collect() or [_NOTHING]
                if interrupts.is_pending():
                    dispatch.stop_at(0, 0 if pool.is_ours else min(timing.grace, _MOST_GRACE_AFTER_SIGNAL))
                elif dispatch.has_answers and time.monotonic() > deadline:
                    dispatch.stop_at(0, math.inf)
        finally:
            dispatch.stop_at(0, 0)
        interrupts.hear()
        if dispatch.failure is not None:
            raise dispatch.failure
        if watch and dispatch.has_answers:
            watch.see(len(block), pool.width(), timing.row_seconds)

    return answer
