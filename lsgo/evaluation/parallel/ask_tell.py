"""The backend of ask and tell: the run waits in a thread of its own, while its caller evaluates.

The two take turns and never run at once, so nothing depends on timing.
"""

import itertools
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lsgo.evaluation.backends import Backend, Objective, parts_at
from lsgo.evaluation.parallel.awaited import Awaited
from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem.blocks import as_points, rows_that_fit, take_rows
from lsgo.problem.outputs import Piece, Sizes, as_value, joined, with_sizes


class Closed(BaseException):
    """Unwinds a run whose caller has left."""


class AskTell:
    """Pass it as `workers`.

    Attributes:
        run: set by the run. The back end needs its `save`, `evaluator` and `is_resumed`.
        outcome: what the run returned or raised, once it is over.
    """

    run: Any

    def __init__(self) -> None:
        self.outcome: Any = None
        self._turn = threading.Condition()
        self._is_running = True
        self._is_closing = False
        self._told: list[Piece] = []
        self._unasked: dict[int, None] = {}  # rows, in order
        self._asked_at: dict[int, float] = {}
        self._is_first_block = True
        self._sizes: Sizes = ()

    def start(self, work: Callable[[], Any]) -> None:
        def conduct() -> None:
            try:
                self.outcome = work()
            except BaseException as error:
                self.outcome = error
            with self._turn:
                self._is_running = False
                self._turn.notify_all()

        self._thread = threading.Thread(target=conduct, name="lsgo.Optimizer", daemon=True)
        self._thread.start()

    def backend(self, objective: Objective, deadline: float) -> Backend:
        self._objective = objective

        def answer(context: Floats, indices: Ints, block: Floats) -> Iterator[Piece]:
            missing = len(block)
            self._candidates = context.copy(), indices, block
            self._unasked = dict.fromkeys(range(missing))
            self._asked_at = {}
            self._awaited = Awaited(missing, context.size, self._points)
            if self._is_first_block and self.run.is_resumed:  # an earlier process may have asked for these
                for row in range(missing):
                    self._awaited.add(row, self._points([row])[0])
            self._is_first_block = False
            while missing:
                self.run.save()
                told = self._wait_for_caller()
                missing -= len(told)
                yield from told
                if time.monotonic() > deadline:
                    return

        return answer

    def _wait_for_caller(self) -> list[Piece]:
        with self._turn:
            self._is_running = False
            self._turn.notify_all()
            self._turn.wait_for(lambda: self._told or self._is_closing)
            told = self._told
            self._told = []
            self._is_running = True
        if not told:
            raise Closed
        return told

    def wait_for_run(self) -> None:
        with self._turn:
            self._turn.wait_for(lambda: not (self._is_running or self._told))

    def close(self) -> None:
        with self._turn:
            self._is_closing = True
            self._turn.notify_all()
        if threading.current_thread() is not self._thread:  # the garbage collector runs in any thread
            self._thread.join()

    def ask(self, most: int | None) -> Floats:
        rows = list(itertools.islice(self._unasked, most or rows_that_fit(self._candidates[0].size)))
        points = self._points(rows)
        for row, point in zip(rows, points, strict=True):
            del self._unasked[row]
            self._asked_at[row] = time.monotonic()
            if row not in self._awaited:
                self._awaited.add(row, point)
        return points

    def tell(self, points: Floats, answers: list[Any]) -> None:
        """Takes all of them, or none."""
        pieces: dict[int, Piece] = {}
        sizes = self._sizes or self.run.evaluator.sizes
        now = time.monotonic()
        for number, (point, answer) in enumerate(zip(points, answers, strict=True)):
            row = self._awaited.find(point, taken=pieces)
            if row is None:
                raise ValueError(
                    f"points[{number}] is unknown, or was already told: tell each point from ask once, "
                    "unchanged and with at least 15 digits"
                )
            piece = self._piece(row, answer, sizes)
            pieces[row] = piece._replace(seconds=now - self._asked_at.get(row, now))
            sizes = sizes or piece.sizes
        self._sizes = sizes
        for row in pieces:
            self._awaited.remove(row)
            self._unasked.pop(row, None)
        with self._turn:
            self._told = list(pieces.values())
            self._turn.notify_all()

    def _piece(self, row: int, answer: Any, sizes: Sizes) -> Piece:
        if self._objective.output.is_scalar:
            return Piece(row, np.array([as_value(answer)]))
        parts = parts_at(self._objective._replace(fun=lambda x: answer), self._points([row])[0], None)
        return with_sizes(joined(row, parts, self._objective.output), sizes)

    def _points(self, rows: list[int]) -> Floats:
        context, indices, block = self._candidates
        return as_points(context, *take_rows(indices, block, np.array(rows, np.int64)))
