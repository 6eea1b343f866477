"""A backend on a map-like callable, of which nothing is known: it gets the points in waves."""

import functools
import os
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from lsgo.evaluation import interrupts
from lsgo.evaluation.backends import PIECE_SECONDS, Backend, Objective, interruptible
from lsgo.evaluation.blocks import as_points, rows_that_fit, take_rows
from lsgo.evaluation.outputs import Piece, as_value
from lsgo.evaluation.tasks import Reply, answer_task
from lsgo.kernels.compiled import Floats, Ints

_END = object()


class _Value(float):
    """To the map a number, as SciPy's convention has it; to us the whole reply."""

    reply: Reply


class _Call(NamedTuple):
    objective: Objective
    is_reply_kept: bool  # if so an exception travels in it, and spoils no other value of the wave

    def __call__(self, point: Floats) -> _Value:
        point = np.asarray(point, np.float64)
        reply = answer_task(self.objective, point, np.zeros((1, 1), np.int64), point[None, :1])
        if reply.failure and not self.is_reply_kept:
            raise reply.failure.error
        value = _Value(np.nan if reply.failure else reply.pieces[-1].values.flat[0])
        value.reply = reply
        return value


def mapped(mapper: Callable[..., Any], objective: Objective, deadline: float) -> Backend:
    """A wave grows while it takes about as long as one call, so that it finds the map's width."""
    size, is_reply_kept = 1, False

    def answer(context: Floats, indices: Ints, block: Floats) -> Iterator[Piece]:
        nonlocal size, is_reply_kept
        start = 0
        while start < len(block):
            interrupts.hear()
            points = as_points(context, *take_rows(indices, block, slice(start, start + size)))
            began, slowest, count, failure = time.monotonic(), 0.0, 0, None
            results = interruptible(mapper, _Call(objective, is_reply_kept), list(points))
            is_lazy, results = isinstance(results, map), iter(results)
            for count, result in enumerate(
                iter(functools.partial(interruptible, next, results, _END), _END), 1
            ):
                if count > len(points):
                    break
                is_reply_kept = isinstance(result, _Value)
                reply = result.reply if is_reply_kept else _as_reply(result, objective)
                yield from (piece._replace(start=start + count - 1) for piece in reply.pieces)
                slowest, failure = max(slowest, reply.seconds), failure or reply.failure
                if is_lazy and (failure or time.monotonic() > deadline):
                    count = len(points)
                    break
            if failure:
                raise failure.error
            if count != len(points):
                raise ValueError(
                    "workers(function, points) must return one value per point, in order, as map does"
                )
            start, ended = start + count, time.monotonic()
            if ended > deadline:
                return
            if not is_reply_kept or ended - began < max(PIECE_SECONDS, 1.5 * slowest):
                size = min(max(size, 4 * count, os.cpu_count() or 1), rows_that_fit(context.size))
            elif ended - began > 2.5 * max(PIECE_SECONDS, slowest):
                size = max(1, int(2 * count * max(PIECE_SECONDS, slowest) / (ended - began)))

    return answer


def _as_reply(result: Any, objective: Objective) -> Reply:
    """For a map that hands back plain numbers."""
    if objective.output.is_scalar:
        return Reply(((Piece(0, np.array([as_value(result)])), None),))
    raise TypeError("workers(function, points) must hand back what function returns, unchanged")
