"""What each lane does: the default method's solvers compete in it, as they would on that part alone."""

import itertools
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from lsgo.auto.portfolio import arms_on
from lsgo.auto.rota import Rota
from lsgo.auto.shared_turn import Outcome
from lsgo.kernels.compiled import Floats, Ints
from lsgo.numerics.steps import relay
from lsgo.solvers.part import Ask, Work, ruggedness
from lsgo.terms.lane import Calls, Lane
from lsgo.terms.pattern import Sparse
from lsgo.terms.sweeps import sweeps

_HEAD_START = 30  # calls per variable, before the first that explores
_MOST_LINKS = 40  # per variable


def search_of(lane: Lane, solvers: Collection[str]) -> Calls[None]:
    """It never ends."""
    part = lane.part
    if part.separable:
        for turn in sweeps(lane):
            yield from turn
    part.rugged = yield from relay(ruggedness.steps(part), lambda *ask: lane.answer(Ask(*ask)))
    part.links = _links(lane.reads) if lane.is_sparse else None
    arms = list(arms_on(part, "group", solvers))
    if not arms:  # none of the solvers that the user chose fits
        while True:
            yield lane.best.x[None]
    turns = [_turns(lane, arm.work) for arm in arms]
    for k, arm in enumerate(arms):
        if arm.solver == "scan" and lane.is_sparse:
            turns[k], arms[k] = sweeps(lane), arm._replace(rate=np.inf if part.rugged else 0.0)
    rota = Rota(arms, _HEAD_START * part.size)
    tolerance = part.noise.tolerance(part.value)
    while True:
        earlier, tolerance = tolerance, part.noise.tolerance(part.value)
        if 100 * tolerance < earlier:  # what round-off hid may now be gained
            rota.wake_local_solvers(earlier)
        (k,), before, began = rota.choose(), part.value, lane.calls
        promise = yield from next(turns[k])
        rota.report(k, Outcome(before - part.value, lane.calls - began, promise), tolerance)
        if lane.calls == began:  # solvers with nothing to ask must not hold up the other lanes
            yield lane.best.x[None]


def _turns(lane: Lane, work: Work) -> Iterator[Calls[Any]]:
    def turn() -> Calls[float | None]:
        values: Floats | None = None
        while isinstance(request := work.send(values), Ask):
            values = yield from lane.answer(request)
        return request

    return (turn() for _ in itertools.count())


def _links(reads: Sparse) -> Ints | None:
    """The pairs of variables that share a term, unless they are too many."""
    if np.sum(np.bincount(reads.indices) ** 2) > 100 * _MOST_LINKS * reads.shape[1]:
        return None
    pairs = sparse.triu(reads.T @ reads, 1, format="coo")
    return (
        np.column_stack(pairs.coords).astype(np.int64) if pairs.nnz <= _MOST_LINKS * reads.shape[1] else None
    )
