"""One logged point and its answer, by which a checkpoint tells its objective from another."""

from collections import Counter

import numpy as np

from lsgo.evaluation.backends import Backend, as_pieces
from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem import Box
from lsgo.problem.blocks import point_at
from lsgo.problem.outputs import Piece

_CANDIDATES = 64
_CALLS_IF_EXACT = 3
_CALLS_IF_NOISY = 8
_DEVIATIONS = 8.0


class Witness:
    """Chooses, among the first points that succeed, the one where two objectives would least likely agree.

    That is a point off any plateau, with few variables at a special place such as 0, a bound or the start.
    """

    def __init__(self, box: Box, x: Floats | None = None, answer: Floats | None = None) -> None:
        self.x = x
        self.answer = answer
        with np.errstate(invalid="ignore"):  # a bound may be infinite
            self._special = [np.zeros_like(box.lower), box.centre, *box]
        self._seen: Counter[int] = Counter()
        self.wanted = _CANDIDATES if x is None else 0

    def consider(self, context: Floats, indices: Ints, block: Floats, piece: Piece) -> bool:
        """Returns whether the witness changed."""
        before = self.x
        answers = piece.values.reshape(len(piece.values), -1)
        for row in np.flatnonzero(np.isfinite(answers).any(axis=1))[: self.wanted]:
            self.wanted -= 1
            x = point_at(context, indices, block, piece.start + row)
            answer = answers[row].copy()
            self._seen[hash(answer.tobytes())] += 1
            if self.x is None or self.answer is None:
                self._special.append(x)
            elif answer.size != self.answer.size or self._flaws(x, answer) >= self._flaws(
                self.x, self.answer
            ):
                continue
            self.x = x
            self.answer = answer
        return self.x is not before

    def _flaws(self, x: Floats, answer: Floats) -> tuple[bool, int]:
        is_special = np.any([x == place for place in self._special], axis=0)
        return self._seen[hash(answer.tobytes())] > 1, int(is_special.sum())


def cross_examine(backend: Backend, x: Floats, expected: Floats) -> tuple[bool | None, int]:
    """Whether the objective still gives this answer, up to its noise, and how many calls that took.

    It is None if every call failed.
    """
    known = np.isfinite(expected)
    answers = list[Floats]()
    round_off = 1e-12 * np.abs(expected[known]).max()
    has_answered = False
    for calls in range(1, _CALLS_IF_NOISY + 1):
        pieces = as_pieces(backend(x, np.zeros((1, 1), np.int64), x[None, :1].copy()))
        answer = np.concatenate([piece.values.ravel() for piece in pieces])
        has_answered |= bool(np.isfinite(answer).any())
        if answer.shape == expected.shape and np.isfinite(answer[known]).all():
            answers.append(answer[known] - expected[known])
            if np.abs(answers[-1]).max() <= round_off:
                return True, calls
        if calls >= _CALLS_IF_EXACT and all(np.array_equal(each, answers[0]) for each in answers):
            return False if has_answered else None, calls
    scatter = np.sqrt(np.var(answers, axis=0, ddof=1).sum())
    return bool(np.linalg.norm(np.mean(answers, axis=0)) <= _DEVIATIONS * scatter), calls
