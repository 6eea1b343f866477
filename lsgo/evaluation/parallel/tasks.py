"""What a worker does with some rows of a block, and how an objective gets to it."""

import time
from typing import Any, NamedTuple

import numpy as np

from lsgo.evaluation.backends import PIECE_SECONDS, Objective, as_pieces, local_backend
from lsgo.evaluation.failures import Parcel
from lsgo.evaluation.parallel.outside_code import dumps_with_routines
from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem.outputs import Piece


class Reply(NamedTuple):
    """The answers for a task's first rows, and the exception that ended it. Any other rows were not tried."""

    answers: tuple[tuple[Piece, Parcel | None], ...] = ()
    failure: Parcel | None = None
    seconds: float = 0.0

    @property
    def pieces(self) -> list[Piece]:
        each = self.seconds / max(1, sum(len(piece.values) for piece, _ in self.answers))
        return [
            piece._replace(error=parcel.error if parcel else None, seconds=each)
            for piece, parcel in self.answers
        ]


def answer_task(objective: Objective, context: Floats, indices: Ints, block: Floats) -> Reply:
    """It stops early if the calls turn out slow, so that no finished value waits long for the others."""
    began = time.monotonic()
    answers = []
    failure = None
    # Some transports hand over read-only arrays, for which every kernel would compile anew.
    arrays: list[Any] = [np.require(array, requirements=("C", "W")) for array in (context, indices, block)]
    try:
        for piece in as_pieces(local_backend(objective, began + PIECE_SECONDS, compile_loop=False)(*arrays)):
            answers.append(
                (piece._replace(error=None), Parcel(piece.error)) if piece.error else (piece, None)
            )
    except BaseException as error:
        failure = Parcel(error)
    return Reply(tuple(answers), failure, time.monotonic() - began)


def pickled(objective: Objective, cure: str) -> bytes:
    try:
        return dumps_with_routines(objective)
    except Exception as error:
        raise TypeError(
            f"fun or args cannot be sent to other processes ({error}): open files and locks inside fun, "
            f"or {cure}"
        ) from None
