"""The backend of ask and tell: the run waits in a thread of its own, while its caller evaluates.

The two take turns and never run at once, so nothing depends on timing.
"""

import itertools
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lsgo.evaluation.backends import Backend, Objective, parts_at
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
        self._turn, self._is_running, self._is_closing = threading.Condition(), True, False
        self._told: list[Piece] = []
        self._unasked: dict[int, None] = {}  # rows, in order
        self._waiting: defaultdict[int, list[int]] = defaultdict(list)  # rows, by the hash of their point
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
            self._candidates, missing = (context.copy(), indices, block), len(block)
            self._unasked, self._waiting = dict.fromkeys(range(missing)), defaultdict(list)
            if self._is_first_block and self.run.is_resumed:  # an earlier process may have asked for these
                for row in range(missing):
                    self._waiting[_key(self._points([row])[0])].append(row)
            self._is_first_block, self._is_registered = False, bool(self._waiting)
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
            told, self._told, self._is_running = self._told, [], True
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
            if not self._is_registered:
                self._waiting[_key(point)].append(row)
        return points

    def tell(self, points: Floats, answers: list[Any]) -> None:
        """Takes all of them, or none."""
        taken, pieces, sizes = defaultdict[int, int](int), [], self._sizes or self.run.evaluator.sizes
        for number, (point, answer) in enumerate(zip(points, answers, strict=True)):
            rows = self._waiting.get(key := _key(point), [])
            if taken[key] >= len(rows):
                raise ValueError(
                    f"points[{number}] is unknown, or was already told: tell each point from ask once, "
                    "unchanged and with all its digits"
                )
            pieces.append(self._piece(rows[taken[key]], point, answer, sizes))
            sizes = sizes or pieces[-1].sizes
            taken[key] += 1
        self._sizes = sizes
        for key, count in taken.items():
            del self._waiting[key][:count]
        for piece in pieces:
            self._unasked.pop(piece.start, None)
        with self._turn:
            self._told = pieces
            self._turn.notify_all()

    def _piece(self, row: int, point: Floats, answer: Any, sizes: Sizes) -> Piece:
        if self._objective.output.is_scalar:
            return Piece(row, np.array([as_value(answer)]))
        parts = parts_at(self._objective._replace(fun=lambda x: answer), point, None)
        return with_sizes(joined(row, parts), sizes)

    def _points(self, rows: list[int]) -> Floats:
        context, indices, block = self._candidates
        return as_points(context, *take_rows(indices, block, np.array(rows, np.int64)))


def _key(point: Floats) -> int:
    return hash((point + 0.0).tobytes())  # adding 0 turns −0 into 0
