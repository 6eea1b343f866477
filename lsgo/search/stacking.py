"""One turn of a team of solvers on independent subproblems. Their blocks are stacked for the workers."""

import math
from collections.abc import Generator, Sequence
from typing import Any

import numpy as np

from lsgo.kernels.compiled import Floats, Ints
from lsgo.search.structure import Arm, Outcome
from lsgo.solvers.subproblem import Ask, Report

_LESS_VIOLATION = 0.99  # of the violation before: a fall below it outweighs any gain in value


def run_together(team: Sequence[Arm]) -> Generator[Floats, Floats, list[Outcome]]:
    if len(team) > 1:
        return _stacked_turn(team)
    (arm,) = team
    part = arm.part
    value = part.value
    violation = part.violation
    began = part.calls
    idle = 0
    request = next(arm.work)
    while not isinstance(request, Report):
        answer = yield from part.answer(request)
        idle += -len(answer) % part.batch_size
        request = arm.work.send(answer)
    gain = value - part.value if part.value < value else 0.0
    if part.violation < _LESS_VIOLATION * violation:
        gain = math.inf
    return [Outcome(arm, gain, part.calls - began + idle, request)]


def _stacked_turn(team: Sequence[Arm]) -> list[Outcome]:
    """Each subproblem sees the others where they stood at the start. Their gains are joined at the end."""
    evaluator = team[0].part.evaluator
    before = evaluator.best_value
    context = evaluator.best_x.copy()
    for arm in team:
        arm.part.incumbent = arm.part.best, before
    requests: list[Any] = [next(arm.work) for arm in team]
    costs = [0] * len(team)
    asking = list(range(len(team)))
    layout = None
    indices = np.empty(0, np.int64)
    while asking := [k for k in asking if isinstance(requests[k], Ask)]:
        blocks = {k: requests[k].points() for k in asking}
        if layout != (layout := [(k, len(block)) for k, block in blocks.items()]):
            indices = _stacked([np.broadcast_to(team[k].part.variables, blocks[k].shape) for k in asking])
        values = evaluator(context, indices, _stacked(list(blocks.values())))
        for k, block in blocks.items():
            own = values[: len(block)]
            values = values[len(block) :]
            team[k].part.note(block, own)
            costs[k] += len(block)
            requests[k] = team[k].work.send(own)
    gains = np.array([before - arm.part.value for arm in team])
    for arm in team:
        context[arm.part.variables] = arm.part.best
        arm.part.incumbent = None
    if np.count_nonzero(gains) > 1:
        evaluator.value(context)
        gains *= min(1.0, (before - evaluator.best_value) / gains.sum())  # less, if the parts do interact
    return [Outcome(*each) for each in zip(team, gains.tolist(), costs, requests, strict=True)]


def _stacked(blocks: Sequence[Floats | Ints]) -> Any:
    """A narrow block repeats its last column, which sets the same variable to the same value again."""
    width = max(block.shape[1] for block in blocks)
    stack = np.empty((sum(map(len, blocks)), width), blocks[0].dtype)
    start = 0
    for block in blocks:
        rows = stack[start : start + len(block)]
        start = start + len(block)
        rows[:, : block.shape[1]] = block
        if block.shape[1] < width:
            rows[:, block.shape[1] :] = block[:, -1:]
    return stack
