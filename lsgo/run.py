"""One run: the evaluator with its workers, checkpoint and progress bar, and the result that comes of it."""

import math
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from lsgo.decomposition import Decomposition
from lsgo.evaluation.backends import Objective
from lsgo.evaluation.checkpoint import Checkpoint, Diverged
from lsgo.evaluation.evaluator import Ending, Evaluator, RunEnded
from lsgo.evaluation.fingerprint import fingerprint
from lsgo.evaluation.progress import progress_bar, wants_bar
from lsgo.evaluation.workers import open_backend
from lsgo.files import PathLike
from lsgo.problem import Box, as_count, as_real, as_seed, as_start

UNLIMITED = 2**62


class Run:
    """Checks the arguments that `minimize` and `decompose` share, before anything is evaluated.

    Attributes:
        decomposition: the latest one. The stages set it.
        inherited: the one in a checkpoint that could not be replayed.
    """

    evaluator: Evaluator

    def __init__(
        self,
        fun: Callable[..., Any],
        box: Box,
        *,
        args: Any,
        x0: Any,
        maxfev: Any,
        maxtime: Any,
        target: Any,
        rng: Any,
        vectorized: bool,
        workers: Any,
        callback: Callable[[OptimizeResult], Any] | None,
        progress: bool | None,
        checkpoint: PathLike | None,
    ) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be a function of a point, not {fun!r:.60}")
        if not (callback is None or callable(callback)):
            raise TypeError(
                f"callback must be a function of the intermediate result, or None, not {callback!r}"
            )
        self._objective = Objective(
            fun, tuple(args) if isinstance(args, tuple | list) else (args,), bool(vectorized)
        )
        self._box, self._x0, self._maxfev = box, as_start(x0, box), as_count("maxfev", maxfev)
        self._maxtime = math.inf if maxtime is None else as_real("maxtime", maxtime, 0)
        self._target = -math.inf if target is None else as_real("target", target)
        self._seed, self._seeded = as_seed(rng), rng is not None
        self._workers, self._callback, self._progress, self._path = workers, callback, progress, checkpoint
        self._checkpoint: Checkpoint | None = None
        self._decomposition: Decomposition | None = None
        self.inherited: Decomposition | None = None

    @property
    def decomposition(self) -> Decomposition | None:
        return self._decomposition

    @decomposition.setter
    def decomposition(self, found: Decomposition | None) -> None:
        self._decomposition = found
        if self._checkpoint:
            self._checkpoint.decomposition = found

    def execute(self, stages: Callable[[np.random.Generator], Any], settings: dict[str, Any]) -> None:
        """Run the stages to their end, or to the run's. An exception leaves with the result so far."""
        deadline = time.monotonic() + self._maxtime
        with ExitStack() as stack:
            backend = stack.enter_context(open_backend(self._objective, self._workers, deadline))
            if self._path is not None:
                settings |= {"x0": fingerprint(self._x0), "rng": self._seed if self._seeded else None}
                self._checkpoint = Checkpoint(
                    self._path, self._objective, self._box, settings, self._seed, self._maxfev
                )
            evaluator = self.evaluator = Evaluator(
                backend,
                self._box,
                self._maxfev,
                x0=self._x0,
                target=self._target,
                deadline=deadline,
                checkpoint=self._checkpoint,
            )
            if self._callback:
                evaluator.should_stop = self._callback_stops
            if wants_bar(self._progress):
                stack.enter_context(
                    progress_bar(evaluator, None if self._maxfev == UNLIMITED else self._maxfev)
                )
            if checkpoint := self._checkpoint:
                stack.callback(lambda: checkpoint.save(evaluator.standing))
            try:
                with np.errstate(all="ignore"):  # the algorithms do arithmetic on inf by design
                    self._replay_and_continue(stages)
            except BaseException as error:
                self._attach_result(error)
                raise

    def _replay_and_continue(self, stages: Callable[[np.random.Generator], Any]) -> None:
        checkpoint, evaluator = self._checkpoint, self.evaluator
        stored = checkpoint.decomposition if checkpoint else None
        if checkpoint and checkpoint.origin.nfev:
            evaluator.restore(checkpoint.origin)
            evaluator.x0, self.inherited = checkpoint.origin.x, checkpoint.inherited
            self.decomposition = self.inherited
        try:
            with suppress(RunEnded):
                stages(np.random.default_rng(checkpoint.seed if checkpoint else self._seed))
            if checkpoint and evaluator.ending is None and evaluator.nfev < checkpoint.nfev:
                raise Diverged
        except Diverged:
            assert checkpoint is not None
            warnings.warn(
                f"checkpoint {checkpoint.path} cannot be replayed exactly, as happens after a change of "
                "lsgo's version or of the processor: the run goes on from its best point and decomposition",
                stacklevel=4,
            )
            checkpoint.abandon_log(stored)
            self._replay_and_continue(stages)

    def _attach_result(self, error: BaseException) -> None:
        if math.isfinite(self.evaluator.best_value):
            result = self.result()
            result.update(success=False, message=f"Interrupted by {type(error).__name__}.")
            with suppress(AttributeError):  # an exception may be frozen
                error.lsgo_result = result  # type: ignore[attr-defined]
                error.add_note(
                    f"lsgo: the best value in {result.nfev} evaluations was {result.fun}. "
                    "Its point is this exception's .lsgo_result.x"
                )

    def _callback_stops(self) -> bool:
        assert self._callback is not None
        evaluator = self.evaluator
        standing = OptimizeResult(
            x=evaluator.best_x.copy(), fun=evaluator.best_value, nfev=evaluator.nfev, stage=evaluator.stage
        )
        try:
            answer = self._callback(standing)
        except StopIteration:
            return True
        return isinstance(answer, bool | np.bool_) and bool(answer)

    def result(self) -> OptimizeResult:
        nfev, x, history = self.evaluator.standing
        value, ending = self.evaluator.best_value, self.evaluator.ending or Ending.CONVERGED
        missed = self._target > -math.inf and value > self._target
        success, message = ending is not Ending.CALLBACK and not missed, ending.value
        if missed:
            message += " The target was not reached."
        if not len(history) or history[-1, 0] < nfev:
            history = np.vstack([history, [nfev, value]])
        if not math.isfinite(value):
            value, success = self.evaluator.first_value, False
            message = f"fun was NaN or infinite at all {nfev} points tried: "
            message += "check it, or pass an x0 where it is finite."
        return OptimizeResult(
            x=x,
            fun=value,
            nfev=nfev,
            success=success,
            message=message,
            decomposition=self.decomposition,
            history=history.copy(),
        )
