"""A backend on a map-like callable, of which nothing is known: it gets the points in batches.

A map cannot be stopped. So a call that starts late on this machine returns at once, and joins the next batch.
"""

import itertools
import math
import os
import platform
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from lsgo.evaluation import interrupts
from lsgo.evaluation.backends import Backend, Objective, interruptible
from lsgo.evaluation.parallel.tasks import Reply, answer_task
from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem.blocks import as_points, rows_that_fit, take_rows
from lsgo.problem.outputs import Piece, as_value

_BATCH_SECONDS = 0.25
_END = object()


class _Value(float):
    """To the map a number, as SciPy's convention has it; to us the whole reply."""

    reply: Reply
    began: float
    call_id: uuid.UUID


class _Call(NamedTuple):
    objective: Objective
    is_reply_kept: bool  # if so an exception travels in it, and spoils no other value of the batch
    host: str
    until: float

    def __call__(self, point: Floats) -> _Value:
        began = time.time()
        reply = Reply()
        if not (self.is_reply_kept and began > self.until and platform.node() == self.host):
            point = np.asarray(point, np.float64)
            reply = answer_task(self.objective, point, np.zeros((1, 1), np.int64), point[None, :1])
        if reply.failure and not self.is_reply_kept:
            raise reply.failure.error
        value = _Value(reply.pieces[-1].values.flat[0] if reply.pieces and not reply.failure else math.nan)
        value.reply = reply
        value.began = began
        value.call_id = uuid.uuid4()
        return value


class _Batches:
    """A batch grows while it takes about as long as one call, so that it finds the map's width."""

    def __init__(self, mapper: Callable[..., Any], objective: Objective) -> None:
        self._mapper = mapper
        self._objective = objective
        self.size = 1
        self._lag = 0.0
        self._is_reply_kept = False

    def send(self, points: Floats) -> Iterator[Reply]:
        """A reply for each point, which is empty if it came too late or had no call of its own."""
        calls = set[uuid.UUID]()
        began = time.time()
        lag = math.inf
        slowest = _BATCH_SECONDS
        answered = 0
        call = _Call(self._objective, self._is_reply_kept, platform.node(), began + 2 * self._lag + slowest)
        results = iter(interruptible(self._mapper, call, list(points)))
        for count in itertools.count():
            if ((result := interruptible(next, results, _END)) is _END) != (count == len(points)):
                raise ValueError(
                    "workers(function, points) must return one value per point, in order, as map does"
                )
            if result is _END:
                break
            self._is_reply_kept = isinstance(result, _Value)
            reply = result.reply if self._is_reply_kept else self._as_reply(result)
            if self._is_reply_kept:
                if result.call_id in calls:  # Dask answers equal points with one call, which hides noise
                    reply = Reply()
                calls.add(result.call_id)
            lag = min(lag, getattr(result, "began", began) - began)
            slowest = max(slowest, reply.seconds)
            answered = answered + bool(reply.answers)
            yield reply
        self._lag = max(0.0, lag)
        rounds = (time.time() - began - max(0.0, lag)) / slowest
        if rounds < 1.5 or not self._is_reply_kept:
            self.size = max(self.size, 4 * answered, os.cpu_count() or 1)
        elif rounds > 2.5:
            self.size = max(1, int(2 * answered / rounds))

    def _as_reply(self, result: Any) -> Reply:
        """For a map that hands back plain numbers."""
        if self._objective.output.is_scalar:
            return Reply(((Piece(0, np.array([as_value(result)])), None),))
        raise TypeError("workers(function, points) must hand back what function returns, unchanged")


def mapped(mapper: Callable[..., Any], objective: Objective, deadline: float) -> Backend:
    batches = _Batches(mapper, objective)

    def answer(context: Floats, indices: Ints, block: Floats) -> Iterator[Piece]:
        context = context.copy()
        waiting = deque(range(len(block)))
        while waiting:
            interrupts.hear()
            rows = [
                waiting.popleft() for _ in range(min(len(waiting), batches.size, rows_that_fit(context.size)))
            ]
            points = as_points(context, *take_rows(indices, block, np.array(rows)))
            late = []
            failure = None
            for row, reply in zip(rows, batches.send(points), strict=True):
                yield from (piece._replace(start=row) for piece in reply.pieces)
                failure = failure or reply.failure
                if not reply.answers:
                    late.append(row)
            if failure:
                raise failure.error
            waiting.extendleft(reversed(late))
            if len(waiting) < len(block) and time.monotonic() > deadline:
                return

    return answer
