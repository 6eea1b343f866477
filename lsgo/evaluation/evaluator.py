"""The one door to the objective."""

import contextlib
import contextvars
import itertools
import math
import time
from collections.abc import Callable, Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from lsgo.evaluation import interrupts
from lsgo.evaluation.arrivals import Arrivals
from lsgo.evaluation.backends import Backend, as_pieces
from lsgo.evaluation.checkpoint.checkpoint import Checkpoint
from lsgo.evaluation.failures import FairTry
from lsgo.evaluation.incumbent import Details, Incumbent, keep_best
from lsgo.evaluation.known import Known, KnownAnswers
from lsgo.evaluation.memory import Candidates, Memory
from lsgo.evaluation.outage import OutageWatch
from lsgo.evaluation.penalties import Penalties, is_clear_penalty, is_surely_penalty
from lsgo.evaluation.recorder import Ranked, Recorder
from lsgo.kernels.compiled import Flags, Floats, Ints
from lsgo.problem import Box
from lsgo.problem.blocks import checked, chunks, point_at, rows_that_fit, take_rows
from lsgo.problem.outputs import OutputError, Piece, Rule, rank, stacked, with_sizes

_MOST_ROWS = 1024  # at once, so that a target or a callback is heard soon
_FIRST_ROWS = 64  # at once, while the length of a vector is unknown
_WORST_VIOLATION = 1e300  # ranks a point with a failure value below all that gave a real one


class Ending(Enum):
    BUDGET = "The budget of evaluations was spent."
    TARGET = "The target value was reached."
    TIME = "The time limit was reached."
    CALLBACK = "The callback stopped the run."
    CONVERGED = "Nothing is left to improve."
    NO_GAIN = "Every solver has had a fair try without gain."
    EXHAUSTED = "The search finds no more points that it has not tried."
    OUTAGE = "The objective has stopped working: it now fails even at the best point, where it had succeeded."


class RunEnded(BaseException):
    """Unwinds an algorithm when its run is over. Like GeneratorExit, it passes `except Exception`."""


class ReserveReached(BaseException):
    """Unwinds a search when only the evaluations that were held back are left."""


class Recommendation(NamedTuple):
    """A point to give as the result in place of the best, whose value may have been mere luck."""

    x: Floats
    value: float
    vector: Floats | None = None


class Evaluator:
    """Counts evaluations, stops at the budget, keeps the best point, and turns NaN and −inf into +inf.

    Algorithms read its attributes, and change them only through its methods.

    Attributes:
        box: the bounds.
        free_count: the number of variables that are not fixed.
        x0: the user's starting point, or None.
        nfev, nfail: the evaluations so far, and those that gave no finite value.
        best_x, best_value: the best point so far. `best_x` is overwritten in place. Until a point is
            feasible it is the least infeasible one, and `best_value` is inf.
        rule: ranks vectors. Without one, each point gives one value.
        sizes, best_vector, best_violation: under a rule, the lengths of a vector's parts, and what the best
            point gave.
        recommended: if there is one, it is the result, and it is what must meet the target.
        penalties: once `screen_failure_values` is called, values that stand for a failure are given as inf.
        batch_size: the number of points that the caller can evaluate at once.
        integer: a mask of the variables that are rounded to whole numbers, or None.
        memory, remembers: with whole numbers, a repeated point is answered from memory and not counted,
            while `remembers` holds.
        known, known_answers: evaluations from before the run, or None; and what answers for their points.
        recorder: keeps every evaluation, or is None.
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
        rule: Rule | None = None,
        memory: Memory | None = None,
        recorder: Recorder | None = None,
        watches_for_outage: bool = False,
        batch_size: int = 1,
    ) -> None:
        self.recorder = recorder
        self._watches_for_outage = watches_for_outage
        self.box = box
        self.x0 = x0
        self.stage = "starting"
        self.trusted = False
        self.everything = np.arange(box.lower.size)
        self.free_count = box.free.size
        self.first_value = math.nan  # as returned: the result of a run that sees no finite value
        self.rule = rule
        self.fair_try = FairTry()
        self.first_error: BaseException | None = None
        self.memory = memory
        self.remembers = True
        self.integer: Flags | None = memory.integer if memory else None
        self.batch_size = batch_size
        self._reserve = 0
        self.penalties: Penalties | None = None
        self.ending: Ending | None = None
        self.on_progress: list[Callable[[Evaluator], None]] = []  # after each piece of a block
        self.should_stop: Callable[[], bool] | None = None  # after each block
        self._backend = backend
        self._checkpoint = checkpoint
        self._arrivals: Arrivals | None = None
        self._maxfev = maxfev
        self._target = target
        self._deadline = deadline
        # The objective keeps the NumPy error handling that its author chose.
        self._as_caller = contextvars.copy_context().run
        self.restore(Incumbent(0, box.centre if x0 is None else x0, np.empty((0, 2))))

    def restore(self, standing: Incumbent, details: Details | None = None) -> None:
        self.nfev = standing.nfev
        self.best_x = standing.x.copy()
        self.nfail, self.sizes, self.best_vector, self.best_violation, _ = details or Details()
        self.known: Known | None = None
        self.known_answers: KnownAnswers | None = None
        self.outage = OutageWatch()
        self.recommended: Recommendation | None = None
        if self.memory:
            self.memory.forget()
        self._improvements = len(standing.history)
        self._history = np.concatenate([standing.history, np.empty((_MOST_ROWS, 2))])
        self.best_value = float(standing.history[-1, 1]) if self._improvements else math.inf

    @property
    def incumbent(self) -> Incumbent:
        return Incumbent(self.nfev, self.best_x.copy(), self._history[: self._improvements])

    standing = incumbent  # its released name

    @property
    def details(self) -> Details:
        doubtful = self.outage.doubtful(self.nfev) if self.has_real_value else 0
        return Details(self.nfail, self.sizes, self.best_vector, self.best_violation, doubtful)

    @property
    def asked(self) -> int:
        """The evaluations, and the repeats that were answered from memory."""
        return self.nfev + (self.memory.repeats if self.memory else 0)

    @property
    def has_succeeded(self) -> bool:
        return self.nfail < self.nfev

    @property
    def has_real_value(self) -> bool:
        return self.has_succeeded and not self.rests_on_failure_value

    @property
    def maxfev(self) -> int:
        """The budget to plan for. While a checkpoint replays, it is the one that held at the time."""
        return (self._checkpoint.budget_at(self.nfev) if self._checkpoint else self._maxfev) - self._reserve

    @property
    def remaining(self) -> int:
        return self.maxfev - self.nfev

    @property
    def violation(self) -> float:
        """Of the constraints at the best point."""
        return self.best_violation if self.rule and self.rule.violation else 0.0

    @property
    def rests_on_failure_value(self) -> bool:
        """Whether every value so far, the best too, stood for a failure."""
        if self.rule:
            return self.best_violation == _WORST_VIOLATION
        if self.penalties:
            return self.penalties.count > 0 and not self.penalties.has_seen_others
        return self._improvements == 1 and is_surely_penalty(self.best_value)

    @property
    def result_value(self) -> float:
        return self.best_value if self.recommended is None else self.recommended[1]

    @property
    def result_vector(self) -> Floats:
        vector = getattr(self.recommended, "vector", None)
        return self.best_vector if vector is None else vector

    def recommend(self, x: Floats, value: float, vector: Floats | None = None) -> None:
        self.recommended = Recommendation(x.copy(), value, vector)

    def withdraw_recommendation(self) -> None:
        self.recommended = None

    def end(self, ending: Ending) -> None:
        """End the run, unless it has ended for another reason."""
        self.ending = self.ending or ending

    def start_at(self, x: Floats) -> None:
        """Take `x` for the user's start. It stands as the best point until a call succeeds."""
        self.x0 = x.copy()
        if not self.has_succeeded:
            self.best_x[:] = x

    def learn_from(self, known: Known) -> None:
        self.known = known if self.known is None else known.joined(self.known)

    def answer_known_points(self, as_seen: Callable[..., Candidates]) -> KnownAnswers:
        """The points that are added to the result need no call."""
        if self.known_answers is None:
            self.known_answers = KnownAnswers(as_seen)
        return self.known_answers

    def trust(self, is_trusted: bool) -> None:
        self.trusted = is_trusted

    def screen_failure_values(self) -> Penalties:
        self.penalties = self.penalties or Penalties()
        return self.penalties

    def stop_remembering(self) -> None:
        self.remembers = False

    def enter(self, stage: str) -> None:
        self.stage = stage

    def during(self, stage: str) -> contextlib.AbstractContextManager[None]:
        return self._for_a_while("stage", stage)

    def fresh_calls(self) -> contextlib.AbstractContextManager[None]:
        """Meanwhile a repeated point is evaluated again."""
        return self._for_a_while("remembers", False)

    def holding_back(self, count: int) -> contextlib.AbstractContextManager[None]:
        """Meanwhile the budget is smaller by `count`, and a block that exceeds it raises ReserveReached."""
        return self._for_a_while("_reserve", count)

    def within(self, box: Box) -> contextlib.AbstractContextManager[None]:
        """Meanwhile algorithms see this part of the box, which must leave the same variables free."""
        return self._for_a_while("box", box)

    @contextlib.contextmanager
    def _for_a_while(self, name: str, value: object) -> Iterator[None]:
        before = getattr(self, name)
        setattr(self, name, value)
        try:
            yield
        finally:
            setattr(self, name, before)

    def __call__(self, context: Floats, indices: Ints, block: Floats) -> Floats:
        """The values at `context` with the variables `indices` replaced by each row of `block`.

        `indices` may instead have the shape of `block`, so that each row replaces variables of its own.
        Raises RunEnded, which algorithms let pass, when the run is over.
        """
        if self.trusted:
            block = np.ascontiguousarray(block)  # another layout would compile each kernel again
        else:
            context, indices, block = checked(context, indices, block, self.box)
        if indices.ndim == 1:
            indices = indices[None]
        elif context is self.best_x:  # which would change between the rows
            context = context.copy()
        values = np.empty(len(block))
        if 0 < len(block) <= _MOST_ROWS and not (self.rule or self.memory or self.known_answers):
            self._answer(context, indices, block, values)
        else:
            for rows in self._chunks(len(block)):
                self._answer_once(context, *take_rows(indices, block, rows), values[rows], None)
        if self.penalties:
            self.penalties.screen(values, self.best_value)
        return values

    def vector_chunks(
        self, context: Floats, indices: Ints, block: Floats
    ) -> Iterator[tuple[slice, Floats, Floats]]:
        """Yield `(rows, values, vectors)` for the same candidates, in chunks of bounded memory.

        A failed point's vector is all NaN. It is empty if no call has yet shown its length.
        """
        if not self.trusted:
            context, indices, block = checked(context, indices, block, self.box)
        context = context.copy()
        indices = np.atleast_2d(indices)
        for rows in self._chunks(len(block)):
            values = np.empty(rows.stop - rows.start)
            pieces = list[Piece]()
            self._answer_once(context, *take_rows(indices, block, rows), values, pieces)
            yield rows, values, stacked(pieces, len(values), sum(self.sizes) if self.rule else 1)

    def vectors(self, context: Floats, indices: Ints, block: Floats) -> tuple[Floats, Floats]:
        """The values and the vectors of a whole block."""
        found = list(self.vector_chunks(context, indices, block))
        if len(found) == 1:
            return found[0][1:]
        pieces = [Piece(rows.start, vectors, self.sizes) for rows, _, vectors in found if vectors.size]
        values = np.concatenate([np.empty(0), *(values for _, values, _ in found)])
        return values, stacked(pieces, len(block), sum(self.sizes) if self.rule else 1)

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

    def _chunks(self, count: int) -> Iterator[slice]:
        stop = 0
        while (start := stop) < count:
            size = rows_that_fit(sum(self.sizes)) if self.sizes else _FIRST_ROWS if self.rule else _MOST_ROWS
            yield slice(start, stop := min(start + size, count))

    def _answer_once(
        self, context: Floats, indices: Ints, block: Floats, values: Floats, kept: list[Piece] | None
    ) -> None:
        if self.memory:
            context, indices, block = self.memory.rounded(context, indices, block)
        if not (self.memory and self.remembers):
            self._answer_unless_known(context, indices, block, values, kept)
            return
        if self.ending is None and self.memory.is_stale:
            self.ending = Ending.EXHAUSTED
        self._leave_if_over()
        candidates = context, indices, block
        self.memory.answer(self._answer_unless_known, candidates, values, kept, self.rule is not None)

    def _answer_unless_known(
        self, context: Floats, indices: Ints, block: Floats, values: Floats, kept: list[Piece] | None
    ) -> None:
        if self.known_answers is None:
            self._answer(context, indices, block, values, kept)
            return
        self._leave_if_over()
        self.known_answers.answer(self._answer, (context, indices, block), values, kept, self.sizes)

    def test_after_failures(self) -> None:
        """If the last call failed, evaluate the best point again. If that keeps failing, the run is over."""
        outage = self.outage
        if not (self._watches_for_outage and self.has_real_value and outage.streak(self.nfev)):
            return
        ending = self.ending
        self.ending = None
        for _ in range(outage.tries(self.nfev, self.nfail)):
            x = self.best_x.copy()
            self._answer_block(x, self.everything[None, :1], x[None, :1].copy(), np.empty(1), None)
            if not outage.streak(self.nfev):
                outage.clear()
                self.ending = self.ending or ending
                return
            outage.is_down = True  # also if the budget allows no more tries
        self.ending = Ending.OUTAGE
        raise RunEnded

    def _leave_if_over(self) -> None:
        if self.ending is None and self.nfev >= self._maxfev:
            self.ending = Ending.BUDGET
        if self.ending is not None:
            raise RunEnded

    def _answer(
        self, context: Floats, indices: Ints, block: Floats, values: Floats, kept: list[Piece] | None = None
    ) -> None:
        self._answer_block(context, indices, block, values, kept)
        if self.outage.is_due(self.nfev) and self.ending is None and self.nfev < self._maxfev:
            self.test_after_failures()

    @interrupts.sheltered
    def _answer_block(
        self, context: Floats, indices: Ints, block: Floats, values: Floats, kept: list[Piece] | None
    ) -> None:
        count = len(block)
        left = self._maxfev - self.nfev
        if left <= 0 or self.ending is not None:
            self._leave_if_over()
        if self._reserve and count > self.remaining:
            raise ReserveReached
        done = replayed = 0
        self._block_start = self.nfev
        if count > left or self._checkpoint or self.rule or kept is not None:
            done, replayed = self._gather(Arrivals(context, indices, block, values, kept), min(count, left))
        else:  # the common case, which a cheap objective needs to be quick
            pieces = self._backend(context, indices, block)
            recorder = self.recorder if self.recorder and self.recorder.is_open else None
            if recorder:
                recorder.start_clock()
            while type(piece := self._as_caller(next, pieces, None)) is np.ndarray:
                if recorder:
                    recorder.add(context, indices, block, done, self.nfev, piece)
                done += self._record(context, indices, block, values, done, piece)
            if piece is not None:
                arrivals = Arrivals(context, indices, block, values, None)
                arrivals.done = done
                done = self._receive(arrivals, as_pieces(itertools.chain([piece], pieces), done))
        if interrupts.pending:
            interrupts.hear()
        if done > replayed and self.should_stop and self.should_stop():
            self.ending = Ending.CALLBACK
        elif (self.recommended[1] if self.recommended else self.best_value) <= self._target:
            self.ending = Ending.TARGET
        elif self._deadline < math.inf and done > replayed and time.monotonic() > self._deadline:
            self.ending = Ending.TIME
        elif done < count:
            self.ending = Ending.BUDGET
        if done < count:
            raise RunEnded

    def _gather(self, arrivals: Arrivals, count: int) -> tuple[int, int]:
        """Answer `count` rows. Returns how many were answered, and how many of those by the checkpoint."""
        replayed = 0
        if self._checkpoint:
            if self.recorder:
                self.recorder.stop_clock()
            for piece in self._checkpoint.begin_block(self.nfev, *arrivals.candidates, count):
                arrivals.add(piece)
                replayed += len(piece.values)
            for piece in arrivals.in_order():
                self._take(arrivals, piece)
        if self.recorder:
            self.recorder.start_clock()
        return self._receive(arrivals, arrivals.ask(self._backend, count)), replayed

    def _receive(self, arrivals: Arrivals, pieces: Iterator[Piece]) -> int:
        checkpoint = self._checkpoint
        self._arrivals = arrivals
        while (piece := self._as_caller(next, pieces, None)) is not None:
            if piece.error and interrupts.is_pending():
                continue  # the same signal may have ended the call
            if checkpoint:
                checkpoint.log(piece)
            arrivals.add(piece)
            for ready in arrivals.in_order():
                self._take(arrivals, ready)
            if checkpoint and checkpoint.is_due:
                checkpoint.save(self.incumbent, self.details)
        self._arrivals = None
        return arrivals.done + self._take_stranded(arrivals)

    def _take_stranded(self, arrivals: Arrivals) -> int:
        pieces = arrivals.stranded()
        for piece in pieces:
            self._take(arrivals, piece._replace(error=None))
        return sum(len(piece.values) for piece in pieces)

    def count_stranded(self, only_if_better: bool) -> None:
        """After an exception, take in the values that had arrived ahead of their turn."""
        if self._arrivals:
            before = self.incumbent, self.details
            with contextlib.suppress(OutputError):
                self._take_stranded(self._arrivals)
            if (
                only_if_better
                and np.array_equal(before[0].x, self.best_x)
                and before[0].nfev > before[1].nfail
            ):
                self.restore(*before)

    def _take(self, arrivals: Arrivals, piece: Piece) -> None:
        if self.rule is None:
            self._keep(arrivals, piece, piece.values)
            self._record(*arrivals.candidates, arrivals.values, piece.start, piece.values)
        else:
            piece = self._record_vectors(arrivals, piece, self.rule)
        if arrivals.vectors is not None:
            arrivals.vectors.append(piece)
        self.first_error = self.first_error or piece.error
        if piece.error and not self.has_succeeded:
            self.fair_try.add(piece.error, self.nfev)

    def _keep(self, arrivals: Arrivals, piece: Piece, answers: Floats | Ranked) -> None:
        if self.recorder and self.recorder.is_open:
            self.recorder.add_piece(arrivals.candidates, piece, self._block_start, answers)

    def _record_vectors(self, arrivals: Arrivals, piece: Piece, rule: Rule) -> Piece:
        """Returns the piece as algorithms are to see it."""
        piece = with_sizes(piece, self.sizes)
        self.sizes = piece.sizes or self.sizes
        values, violations = rank(rule, piece, *arrivals.candidates)
        self._keep(arrivals, piece, Ranked(values, violations, piece.values))
        if piece.sizes and not self.has_succeeded:
            self.fair_try.add_vectors(piece.values)
        seen = piece
        if self.penalties and piece.sizes:
            masked = self.penalties.masked(piece.values, piece.sizes[0], values, self.best_vector)
            if masked is not piece.values:
                seen = piece._replace(values=masked)
                is_failure = np.isnan(masked[:, : piece.sizes[0]]).any(axis=1) & np.isfinite(violations)
                violations = np.where(is_failure, _WORST_VIOLATION, violations)
        ranked = np.where(violations == 0, values, np.inf)
        row = int(np.argmin(ranked if violations.min() == 0 else violations))
        is_best = (violations[row], ranked[row]) < (self.best_violation, self.best_value)
        if is_best:
            self.best_vector = piece.values[row].copy()
            self.best_violation = float(violations[row])
        self.nfail -= int(np.count_nonzero(np.isfinite(violations) & (violations > 0)))  # only infeasible
        self._record(*arrivals.candidates, arrivals.values, piece.start, ranked, violations)
        if is_best:
            self.best_x[:] = point_at(*arrivals.candidates, piece.start + row)
        return seen

    def _record(
        self,
        context: Floats,
        indices: Ints,
        block: Floats,
        values: Floats,
        start: int,
        piece: Floats,
        violations: Floats | None = None,
    ) -> int:
        if not self.nfev and piece.size:
            self.first_value = float(piece[0])
        if self._improvements + len(piece) > len(self._history):
            self._history = np.concatenate([self._history, np.empty_like(self._history)])
        self._improvements, self.best_value, failures = keep_best(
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
        self.nfail += failures
        if violations is not None:
            if failures or violations[-1] == _WORST_VIOLATION:
                self.outage.note(~(violations < _WORST_VIOLATION), self.nfev)
        elif self.penalties and piece.size and is_clear_penalty(piece[-1], self.best_value):
            self.outage.note(~np.isfinite(piece) | (piece == piece[-1]), self.nfev)
        elif failures:
            self.outage.note(~np.isfinite(piece), self.nfev)
        for report in self.on_progress:
            report(self)
        return len(piece)
