"""The one door to the objective."""

import contextvars
import math
import time
from collections.abc import Callable
from enum import Enum

import numpy as np

from lsgo.evaluation.backends import Backend
from lsgo.evaluation.blocks import chunks, is_a_run, is_inside, rows_that_fit, take_rows, write_point
from lsgo.evaluation.checkpoint import Checkpoint, Standing
from lsgo.kernels.compiled import Floats, Ints, hot_kernel
from lsgo.problem import Box


class Ending(Enum):
    BUDGET = "The budget of evaluations was spent."
    TARGET = "The target value was reached."
    TIME = "The time limit was reached."
    CALLBACK = "The callback stopped the run."
    CONVERGED = "Nothing is left to improve."


class RunEnded(BaseException):
    """Unwinds an algorithm when its run is over. Like GeneratorExit, it passes `except Exception`."""


class Evaluator:
    """Counts evaluations, stops at the budget, keeps the best point, and turns NaN and −inf into +inf.

    Attributes:
        box: the bounds.
        free_count: the number of variables that are not fixed.
        x0: the user's starting point, or None.
        nfev: the evaluations so far.
        best_x, best_value: the best point so far. `best_x` is overwritten in place.
        stage: a word for the progress bar.
        trusted: skips the check that candidates lie in the box, for code that clips its own.
    """

    def __init__(
        self,
        backend: Backend,
        box: Box,
        maxfev: int,
        *,
        x0: Floats | None = None,
        target: float = -math.inf,
        deadline: float = math.inf,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self.box, self.x0, self.stage, self.trusted = box, x0, "starting", False
        self.everything, self.free_count = np.arange(box.lower.size), box.free.size
        self.first_value = math.nan  # as returned: the result of a run that sees no finite value
        self.ending: Ending | None = None
        self.on_progress: list[Callable[[Evaluator], None]] = []  # after each piece of a block
        self.should_stop: Callable[[], bool] | None = None  # after each block
        self._backend, self._checkpoint = backend, checkpoint
        self._maxfev, self._target, self._deadline = maxfev, target, deadline
        # The objective keeps the NumPy error handling that its author chose.
        self._as_caller = contextvars.copy_context().run
        self.restore(Standing(0, box.centre if x0 is None else x0, np.empty((0, 2))))

    def restore(self, standing: Standing) -> None:
        self.nfev, self.best_x = standing.nfev, standing.x.copy()
        self._improvements = len(standing.history)
        self._history = np.concatenate([standing.history, np.empty((1024, 2))])
        self.best_value = float(standing.history[-1, 1]) if self._improvements else math.inf

    @property
    def standing(self) -> Standing:
        return Standing(self.nfev, self.best_x.copy(), self._history[: self._improvements])

    @property
    def maxfev(self) -> int:
        """The budget to plan for. While a checkpoint replays, it is the one that held at the time."""
        return self._checkpoint.budget_at(self.nfev) if self._checkpoint else self._maxfev

    @property
    def remaining(self) -> int:
        return self.maxfev - self.nfev

    def __call__(self, context: Floats, indices: Ints, block: Floats) -> Floats:
        """The values at `context` with the variables `indices` replaced by each row of `block`.

        `indices` may instead have the shape of `block`, so that each row replaces variables of its own.
        Raises RunEnded, which algorithms let pass, when the run is over.
        """
        if not self.trusted:
            context, indices, block = self._checked(context, indices, block)
        if indices.ndim == 1:
            indices = indices[None]
        values = np.empty(len(block))
        if 0 < len(block) <= 1024:
            self._answer(context, indices, block, values)
        else:  # so that a target or a callback is heard soon
            for rows in chunks(len(block), 1024):
                self._answer(context, *take_rows(indices, block, rows), values[rows])
        return values

    def points(self, points: Floats) -> Floats:
        """The values of whole points, one to a row."""
        return self(self.box.lower, self.everything, points)

    def value(self, point: Floats) -> float:
        return float(self(point, self.everything[:1], point[None, :1])[0])

    def singles(self, context: Floats, variables: Ints, positions: Floats) -> Floats:
        """The values with one variable at a time moved to its position."""
        return self(context, variables[:, None], positions[:, None])

    def generated(self, count: int, make_points: Callable[[slice], Floats]) -> Floats:
        """The values of more whole points than should be in memory at once."""
        pieces = chunks(count, rows_that_fit(self.everything.size))
        return np.concatenate([np.empty(0), *(self.points(make_points(rows)) for rows in pieces)])

    def _checked(self, context: Floats, indices: Ints, block: Floats) -> tuple[Floats, Ints, Floats]:
        context, block = np.ascontiguousarray(context, np.float64), np.ascontiguousarray(block, np.float64)
        indices = np.ascontiguousarray(indices, np.int64)
        if (
            context.shape != self.best_x.shape
            or block.ndim != 2
            or indices.shape not in (block.shape[1:], block.shape)
        ):
            raise ValueError("give the evaluator a whole context, and a block with a column for each index")
        if not is_inside(context, np.atleast_2d(indices), block, *self.box):
            raise ValueError("a candidate lies outside the bounds: clip it with evaluator.box.clip")
        return context, indices, block

    def _answer(self, context: Floats, indices: Ints, block: Floats, values: Floats) -> None:
        if self.ending is None and self.nfev >= self._maxfev:
            self.ending = Ending.BUDGET
        if self.ending is not None:
            raise RunEnded
        count, left = len(block), self._maxfev - self.nfev
        allowed = count if count < left else left
        done = replayed = 0
        if checkpoint := self._checkpoint:
            marks = checkpoint.marks(context, indices, block)
            known = checkpoint.replay(self.nfev, marks[:allowed])
            if known.size:
                done = replayed = self._record(context, indices, block, values, 0, known)
        if done < allowed:
            if allowed - done == count:
                pieces = self._backend(context, indices, block)
            else:
                pieces = self._backend(context, *take_rows(indices, block, slice(done, allowed)))
            while (piece := self._as_caller(next, pieces, None)) is not None:
                start, done = done, self._record(context, indices, block, values, done, piece)
                if checkpoint:
                    checkpoint.append(marks[start:done], piece, lambda: self.standing)
        if done > replayed and self.should_stop and self.should_stop():
            self.ending = Ending.CALLBACK
        elif self.best_value <= self._target:
            self.ending = Ending.TARGET
        elif done > replayed and time.monotonic() > self._deadline:
            self.ending = Ending.TIME
        elif done < count:
            self.ending = Ending.BUDGET
        if done < count:
            raise RunEnded

    def _record(
        self, context: Floats, indices: Ints, block: Floats, values: Floats, start: int, piece: Floats
    ) -> int:
        if not self.nfev and piece.size:
            self.first_value = float(piece[0])
        if self._improvements + len(piece) > len(self._history):
            self._history = np.concatenate([self._history, np.empty_like(self._history)])
        self._improvements, self.best_value = _keep_best(
            context,
            indices,
            block,
            values,
            start,
            piece,
            self.nfev,
            self.best_x,
            self._history,
            self._improvements,
        )
        self.nfev += len(piece)
        for report in self.on_progress:
            report(self)
        return start + len(piece)


@hot_kernel
def _keep_best(
    context: Floats,
    indices: Ints,
    block: Floats,
    values: Floats,
    start: int,
    piece: Floats,
    nfev: int,
    best_x: Floats,
    history: Floats,
    improvements: int,
) -> tuple[int, float]:
    best_value = history[improvements - 1, 1] if improvements else np.inf
    best_row = start if nfev == 0 and piece.size else -1
    for k in range(piece.size):
        value = values[start + k] = piece[k] if math.isfinite(piece[k]) else np.inf
        if value < best_value:
            best_value, best_row = value, start + k
            history[improvements, 0], history[improvements, 1] = nfev + k + 1, value
            improvements += 1
    if best_row >= 0:
        write_point(context, indices, block, best_row, is_a_run(indices), best_x)
    return improvements, best_value
