"""One run: the evaluator with its workers, checkpoint and progress bar, and the result that comes of it."""

import logging
import math
import os
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from lsgo.api.ending import Status, termination_of
from lsgo.evaluation import interrupts
from lsgo.evaluation.backends import FAR_OFF, Backend, Objective, interruptible
from lsgo.evaluation.callback import as_listener, asks_to_stop
from lsgo.evaluation.checkpoint.checkpoint import Checkpoint, Diverged
from lsgo.evaluation.evaluator import Ending, Evaluator, RunEnded
from lsgo.evaluation.failures import add_note, as_catch
from lsgo.evaluation.known_input import read_known
from lsgo.evaluation.memory import Memory
from lsgo.evaluation.parallel.ask_tell import AskTell
from lsgo.evaluation.parallel.idle import IdleWatch
from lsgo.evaluation.parallel.workers import open_backend
from lsgo.evaluation.progress import progress_bar, wants_bar
from lsgo.evaluation.recorder import Recorder, as_record_choice
from lsgo.evaluation.warm_start import inherit, start_from_known
from lsgo.files import PathLike, as_path
from lsgo.problem import Box, as_count, as_real, as_seed, as_start
from lsgo.problem.checks import as_arguments
from lsgo.problem.decomposition import Decomposition
from lsgo.problem.fingerprint import fingerprint
from lsgo.problem.outputs import SCALAR, Output, Rule
from lsgo.problem.variables import Variables
from lsgo.search.default import Search

UNLIMITED = 2**62
_IMPOSED_ENDINGS = (Ending.BUDGET, Ending.TARGET, Ending.TIME, Ending.CALLBACK, Ending.OUTAGE)


class Run:
    """Checks the arguments that `minimize` and `decompose` share, before anything is evaluated.

    `box` is the variables, which hold their x0, or a `Box` that the stages take as it is, with `x0`.

    Attributes:
        variables: the change of coordinates. The stages see inner ones; `fun` and the result, outer.
        decomposition: the latest one. The stages set it.
        inherited: the one in a checkpoint that could not be replayed.
        search: the default method's, once it has begun.
    """

    evaluator: Evaluator

    def __init__(
        self,
        fun: Callable[..., Any],
        box: Variables | Box,
        *,
        args: Any,
        maxfev: Any,
        maxtime: Any,
        target: Any,
        rng: Any,
        vectorized: bool,
        workers: Any,
        callback: Callable[..., Any] | None,
        progress: bool | None,
        checkpoint: PathLike | None,
        x0: Any = None,
        call_timeout: Any = None,
        catch: Any = (),
        seed: Any = None,
        output: Output = SCALAR,
        rule: Rule | None = None,
        known: Any = None,
        record: bool | None = False,
        batch_size: Any = None,
        is_fit: bool = False,
    ) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be a function of a point, not {fun!r:.60}")
        if seed is not None and rng is not None:
            raise TypeError("seed is another name for rng: pass only one of them")
        rng = rng if seed is None else seed
        variables = self.variables = (
            box if isinstance(box, Variables) else Variables.unchanged(box, as_start(x0, box))
        )
        if hasattr(fun, "for_variables"):  # a program, whose template names them
            if vectorized:
                raise ValueError(
                    "vectorized=True does not go with a Command, which takes one point: leave it out"
                )
            integer = variables.integer if variables.integer.any() else None
            fun = fun.for_variables(variables.lower.size, variables.names, integer)
        args = as_arguments(args, fun)
        self._batch_size = 1 if batch_size is None else as_count("batch_size", batch_size)
        self._idle_watch = IdleWatch(lambda: batch_size is None and self.search is not None)
        self.search: Search | None = None
        self._objective = Objective(fun, args, bool(vectorized), output, as_catch(catch))
        self._rule = rule
        self._call_timeout = math.inf if call_timeout is None else as_real("call_timeout", call_timeout)
        if self._call_timeout <= 0:
            raise ValueError(
                f"call_timeout must be a number of seconds above 0, or None, not {call_timeout!r}"
            )
        self._box = variables.box
        self._maxfev = as_count("maxfev", maxfev)
        self._maxtime = math.inf if maxtime is None else as_real("maxtime", maxtime, 0)
        self._target = -math.inf if target is None else as_real("target", target)
        self._seed = as_seed(rng)
        self._seeded = rng is not None
        self._workers = workers
        self._progress = progress
        self._is_fit = is_fit
        self._listener = None if callback is None else as_listener(callback)
        self._path = None if checkpoint is None else as_path("checkpoint", checkpoint)
        self._record = as_record_choice(record)
        if isinstance(known, str | os.PathLike) and as_path("known", known) == self._path:
            raise ValueError(
                "known is the run's own checkpoint, whose points it uses anyway: leave known out"
            )
        self._known = None if known is None else read_known(known, variables, self._objective, rule)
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
        try:
            with interrupts.handling_signals():
                self._execute(stages, settings)
        except BaseException as error:
            if hasattr(self, "evaluator"):
                self._attach_result(error)
            raise

    @interrupts.sheltered
    def _execute(self, stages: Callable[[np.random.Generator], Any], settings: dict[str, Any]) -> None:
        deadline = time.monotonic() + self._maxtime
        has_bar = wants_bar(self._progress)
        if has_bar or self._path:
            deadline = min(deadline, FAR_OFF)
        with ExitStack() as stack:
            backend = stack.enter_context(
                open_backend(self._objective, self._workers, deadline, self._call_timeout, self._idle_watch)
            )
            variables = self.variables
            if variables.is_changed:
                backend = _in_outer_coordinates(backend, variables)
            if isinstance(self._workers, AskTell):
                self._workers.run = self
            if self._path is not None:
                self._checkpoint = stack.enter_context(closing(self._open_checkpoint(backend, settings)))
            self._recorder = Recorder(variables, self._record)
            if self._checkpoint:
                self._checkpoint.attach(self._recorder, variables)
            evaluator = self.evaluator = Evaluator(
                backend,
                self._box,
                self._maxfev,
                x0=variables.start,
                target=self._target,
                deadline=deadline,
                checkpoint=self._checkpoint,
                rule=self._rule,
                memory=Memory(variables.stepped, variables.outer_block) if variables.integer.any() else None,
                recorder=self._recorder,
                watches_for_outage=True,
                batch_size=self._batch_size,
            )
            if self._listener:
                evaluator.should_stop = self._callback_stops
            if has_bar:
                total = None if self._maxfev == UNLIMITED else self._maxfev
                stack.enter_context(progress_bar(evaluator, total))
            stack.callback(self.save)
            try:
                with np.errstate(all="ignore"):  # the algorithms do arithmetic on inf by design
                    self._replay_and_continue(stages)
            except BaseException as error:
                # After an error the result is that of one worker, unless a later call did better.
                evaluator.count_stranded(only_if_better=isinstance(error, Exception))
                raise
            if not evaluator.has_succeeded:
                evaluator.fair_try.give_up(evaluator.nfev)

    @property
    def is_resumed(self) -> bool:
        return bool(self._checkpoint and self._checkpoint.is_resumed)

    def save(self) -> None:
        if self._checkpoint:
            self._checkpoint.save(self.evaluator.incumbent, self.evaluator.details, tries=4)

    def _open_checkpoint(self, backend: Backend, settings: dict[str, Any]) -> Checkpoint:
        assert self._path is not None
        variables = self.variables
        witness = None if isinstance(self._workers, AskTell) else backend
        settings = settings | {"x0": fingerprint(variables.x0), "rng": self._seed if self._seeded else None}
        if variables.is_changed:
            described = variables.lower, variables.upper, variables.log, variables.integer
            settings["bounds, log or integrality"] = fingerprint(described)
        if self._rule:
            settings["output"] = self._rule.name
        if self._batch_size > 1:
            settings["batch_size"] = self._batch_size
        if self._known:
            known = self._known.known
            settings["known"] = fingerprint(
                (self._known.points, known.fun if known.vectors is None else known.vectors)
            )
        checkpoint = Checkpoint(self._path, witness, self._box, settings, self._seed, self._maxfev)
        if checkpoint.witness_calls:
            logging.getLogger("lsgo").info(_witness_note(checkpoint.witness_calls))
        return checkpoint

    def _replay_and_continue(self, stages: Callable[[np.random.Generator], Any]) -> None:
        checkpoint = self._checkpoint
        evaluator = self.evaluator
        stored = checkpoint.decomposition if checkpoint else None
        if checkpoint and checkpoint.origin.nfev:
            evaluator.restore(checkpoint.origin, checkpoint.origin_details)
            evaluator.start_at(checkpoint.origin.x)
            self.inherited = checkpoint.inherited
            self.decomposition = self.inherited
            inherit(evaluator, checkpoint.evaluations_at_origin(), self.variables)
        try:
            with suppress(RunEnded):
                if self._known:
                    start_from_known(evaluator, self._known, self.variables)
                interruptible(stages, np.random.default_rng(checkpoint.seed if checkpoint else self._seed))
            if evaluator.ending not in _IMPOSED_ENDINGS and evaluator.nfev < self._maxfev:
                with suppress(RunEnded):
                    evaluator.test_after_failures()
            if checkpoint and evaluator.ending is None and evaluator.nfev < checkpoint.nfev:
                raise Diverged
        except Diverged:
            assert checkpoint is not None
            warnings.warn(
                f"checkpoint {checkpoint.path} cannot be replayed exactly, as happens after a change of "
                "lsgo's version or of the processor: the run goes on from its best point and decomposition",
                stacklevel=5,
            )
            checkpoint.abandon_log(stored)
            self._replay_and_continue(stages)

    def _attach_result(self, error: BaseException) -> None:
        if self.evaluator.has_succeeded:
            result = self.result()
            result.update(
                success=False,
                status=int(Status.FELL_SHORT),
                message=f"Interrupted by {type(error).__name__}.",
            )
            with suppress(AttributeError):  # an exception may be frozen
                error.lsgo_result = result  # type: ignore[attr-defined]
            add_note(
                error,
                f"lsgo: the best value in {result.nfev} evaluations was {result.fun}. "
                "Its point is this exception's .lsgo_result.x",
            )

    def _callback_stops(self) -> bool:
        assert self._listener is not None
        evaluator = self.evaluator
        incumbent = OptimizeResult(
            x=self.variables.outer(evaluator.best_x.copy()),
            fun=evaluator.best_value,
            nfev=evaluator.nfev,
            stage=evaluator.stage,
        )
        if self._is_fit:
            incumbent.cost = incumbent.fun
        return asks_to_stop(self._listener, incumbent, evaluator.nfev / self._maxfev)

    def result(self) -> OptimizeResult:
        evaluator = self.evaluator
        nfev, x, history = evaluator.incumbent
        value = evaluator.best_value
        if not len(history) or history[-1, 0] < nfev:
            history = np.vstack([history, [nfev, value]])
        if evaluator.recommended is not None:
            x = evaluator.recommended[0].copy()
            value = float(evaluator.recommended[1])
        if not evaluator.has_succeeded:
            value = evaluator.first_value
        elif self._rule and evaluator.best_violation > 0:
            value = float(self._rule.value(evaluator.best_vector[None], evaluator.sizes)[0])
        status, message = termination_of(
            evaluator, self.variables, self.search, self._target, bool(self._checkpoint)
        )
        if nwitness := self._checkpoint.witness_calls if self._checkpoint else 0:
            message += f" {_witness_note(nwitness)}"
        error = evaluator.first_error
        result = OptimizeResult(
            x=self.variables.outer(x),
            names=self.variables.names,
            fun=value,
            nfev=nfev,
            nfail=evaluator.nfail,
            first_error=None if error is None else f"{type(error).__name__}: {error}",
            nwitness=nwitness,
            success=status is Status.SUCCESS,
            status=int(status),
            message=message,
            decomposition=self.decomposition and self.variables.outward(self.decomposition),
            history=history.copy(),
            evaluations=self._recorder.table(evaluator.incumbent, evaluator.details),
        )
        if self._rule and self._rule.describe:
            self._rule.describe(result, evaluator.result_vector, evaluator.sizes)
        return result

    def release(self) -> None:
        """Free the record and the solvers. Cycles would keep them until Python's rare full collection."""
        self._recorder.begin_with([])
        self._checkpoint = None
        self.search = None


def _in_outer_coordinates(backend: Backend, variables: Variables) -> Backend:
    return lambda context, indices, block: backend(*variables.outer_block(context, indices, block))


def _witness_note(calls: int) -> str:
    count = f"{calls} witness call{'s' * (calls > 1)}"
    return f"{count}, outside nfev, checked that the checkpoint is of this objective."
