"""An evaluator whose answers come from another: in other coordinates, or of a function of its vectors."""

from collections.abc import Callable, Iterator

from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.memory import Memory
from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem import Box
from lsgo.problem.blocks import chunks, rows_that_fit, take_rows
from lsgo.problem.outputs import Piece, Rule


class Nested(Evaluator):
    """It has a best point of its own, and ends when its parent or its own `budget` does.

    Args:
        answer: `(context, indices, block)` gives the values, or under a `rule` the vectors.
        to_parent: maps a point that is recommended here, so that the parent recommends it too.
    """

    def __init__(
        self,
        parent: Evaluator,
        answer: Callable[[Floats, Ints, Floats], Floats],
        box: Box,
        x0: Floats,
        budget: int | None = None,
        rule: Rule | None = None,
        to_parent: Callable[[Floats], Floats] | None = None,
    ) -> None:
        def backend(context: Floats, indices: Ints, block: Floats) -> Iterator[Floats | Piece]:
            for rows in chunks(len(block), rows_that_fit(4 * (context.size + sum(parent.sizes)))):
                answers = answer(context, *take_rows(indices, block, rows))
                yield Piece(rows.start, answers, parent.sizes) if rule else answers

        self._parent = parent
        self._to_parent = to_parent
        self._has_own_budget = budget is not None
        super().__init__(
            backend,
            box,
            2**62 if budget is None else max(1, budget),
            x0=x0,
            rule=rule,
            memory=Memory(parent.integer, lambda *candidates: candidates) if parent.memory else None,
            batch_size=parent.batch_size,
        )
        self.trusted = parent.trusted
        self.remembers = parent.remembers

    @property
    def maxfev(self) -> int:
        return super().maxfev if self._has_own_budget else self.nfev + self._parent.remaining - self._reserve

    def recommend(self, x: Floats, value: float, vector: Floats | None = None) -> None:
        super().recommend(x, value, vector)
        if self._to_parent:
            self._parent.recommend(self._to_parent(x), value, vector)
