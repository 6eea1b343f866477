"""One turn of several solvers on independent parts. Their blocks are stacked, to keep many workers busy."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import Floats, Ints
from lsgo.solvers.part import Ask, Part, Work, alone


class Outcome(NamedTuple):
    gain: float
    cost: int
    promise: float | None  # what the solver itself wants to be ranked by


def take_turn(evaluator: Evaluator, players: Sequence[tuple[Part, Work]]) -> list[Outcome]:
    """Each part sees the others where they stood at the start. Their gains are put together at the end."""
    before, began = evaluator.best_value, evaluator.asked
    if len(players) == 1:
        promise = next(alone(*players[0]))
        return [Outcome(before - evaluator.best_value, evaluator.asked - began, promise)]
    context, costs = evaluator.best_x.copy(), [0] * len(players)
    for part, _ in players:
        part.standing = part.best, before
    requests: list[Any] = [next(work) for _, work in players]
    asking, shape, indices = list(range(len(players))), None, np.empty(0, np.int64)
    while asking := [k for k in asking if isinstance(requests[k], Ask)]:
        parts, blocks = [players[k][0] for k in asking], [requests[k].points() for k in asking]
        if shape != (shape := (asking, list(map(len, blocks)))):
            indices = _stacked(
                [np.broadcast_to(p.variables, b.shape) for p, b in zip(parts, blocks, strict=True)]
            )
        values, start = evaluator(context, indices, _stacked(blocks)), 0
        for k, part, block in zip(asking, parts, blocks, strict=True):
            own, start = values[start : start + len(block)], start + len(block)
            part.note(block, own)
            costs[k] += len(block)
            requests[k] = players[k][1].send(own)
    gains = np.array([before - part.value for part, _ in players])
    for part, _ in players:
        context[part.variables], part.standing = part.best, None
    if np.count_nonzero(gains) > 1:
        evaluator.value(context)
        gains *= min(1.0, (before - evaluator.best_value) / gains.sum())  # less, if the parts do interact
    return [Outcome(*each) for each in zip(gains.tolist(), costs, requests, strict=True)]


def _stacked(blocks: Sequence[Floats | Ints]) -> Any:
    """A narrow block repeats its last column, which sets the same variable to the same value again."""
    width = max(block.shape[1] for block in blocks)
    stack, start = np.empty((sum(map(len, blocks)), width), blocks[0].dtype), 0
    for block in blocks:
        rows, start = stack[start : start + len(block)], start + len(block)
        rows[:, : block.shape[1]] = block
        if block.shape[1] < width:
            rows[:, block.shape[1] :] = block[:, -1:]
    return stack
