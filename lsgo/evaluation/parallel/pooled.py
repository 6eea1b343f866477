"""The one loop that keeps any kind of workers busy, and hands on each answer as it arrives."""

import math
import time
from collections import deque
from collections.abc import Hashable, Iterator
from typing import Protocol

import numpy as np

from lsgo.evaluation import interrupts
from lsgo.evaluation.backends import Backend
from lsgo.evaluation.parallel.tasks import Reply
from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem.blocks import take_rows
from lsgo.problem.outputs import Piece

_HEARTBEAT = 0.05  # seconds between looks at the clock, the signals and the checkpoint
_LEAST_GRACE, _MOST_GRACE_AFTER_SIGNAL = 2.0, 5.0  # seconds
_NOTHING = Piece(0, np.empty(0))


class Crew(Protocol):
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


class _Pace:
    """What the calls so far say about the next ones."""

    row_seconds, slowest = math.inf, 0.0

    def learn(self, seconds: float, rows: int) -> None:
        latest = seconds / rows + 1e-9
        is_slower = latest > self.row_seconds or self.row_seconds == math.inf
        self.row_seconds = latest if is_slower else math.sqrt(latest * self.row_seconds)
        self.slowest = max(self.slowest, seconds)

    @property
    def grace(self) -> float:
        """How long a run that has failed waits for the calls that it has paid for."""
        return _LEAST_GRACE + 2 * self.slowest


class _Shift:
    """A crew's work on one block."""

    def __init__(self, crew: Crew, pace: _Pace, context: Floats, indices: Ints, block: Floats) -> None:
        self._crew, self._pace, self._candidates = crew, pace, (context.copy(), indices, block)
        self.waiting, self.running = deque([range(len(block))]), dict[Hashable, range]()
        self.limit, self.give_up, self.has_answers = len(block), math.inf, False
        self.failure: BaseException | None = None
        self._failed_row = len(block)

    def hand_out(self) -> None:
        crew, (context, indices, block) = self._crew, self._candidates
        affordable = int(crew.task_seconds / self._pace.row_seconds)
        while self.waiting and crew.has_room(len(self.running), affordable > 0):
            rows = self.waiting.popleft()
            size = max(1, min(-(-len(block) // crew.width()), affordable))
            if rest := rows[size:]:
                self.waiting.appendleft(rest)
            rows = rows[:size]
            task = crew.submit(context, *take_rows(indices, block, slice(rows.start, rows.stop)))
            self.running[task] = rows

    def collect(self) -> list[Piece]:
        pieces = []
        for task, reply in self._crew.collect(_HEARTBEAT):
            if (rows := self.running.pop(task, None)) is None:  # left over from a block that failed
                continue
            pieces += (own := [piece._replace(start=rows.start + piece.start) for piece in reply.pieces])
            if count := sum(len(piece.values) for piece in own):
                self.has_answers = True
                self._pace.learn(reply.seconds, count)
            if reply.failure is None:
                if (rest := rows[count:]) and rest.start < self.limit:
                    self.waiting.appendleft(rest)
            elif (row := rows.start + count) < self._failed_row:  # the one that a single worker would meet
                self.failure, self._failed_row = reply.failure.error, row
                self.stop_at(row, max(self._pace.grace, 2 * reply.seconds))
        return pieces

    def stop_at(self, row: int, grace: float) -> None:
        """Start no call from this row on, and wait no longer than this for the others."""
        self.give_up = min(self.give_up, time.monotonic() + grace)
        if row < self.limit:
            self.limit, self.waiting = row, deque(rows for rows in self.waiting if rows.start < row)
            self._crew.withdraw([task for task, rows in self.running.items() if rows.start >= row])


def pooled(crew: Crew, deadline: float) -> Backend:
    pace = _Pace()

    def answer(context: Floats, indices: Ints, block: Floats) -> Iterator[Piece]:
        shift = _Shift(crew, pace, context, indices, block)
        try:
            while (shift.waiting or shift.running) and time.monotonic() < shift.give_up:
                shift.hand_out()
                yield from shift.collect() or [_NOTHING]
                if interrupts.is_pending():
                    shift.stop_at(0, 0 if crew.is_ours else min(pace.grace, _MOST_GRACE_AFTER_SIGNAL))
                elif shift.has_answers and time.monotonic() > deadline:
                    shift.stop_at(0, math.inf)
        finally:
            shift.stop_at(0, 0)
        interrupts.hear()
        if shift.failure is not None:
            raise shift.failure

    return answer
