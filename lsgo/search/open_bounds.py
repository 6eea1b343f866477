"""Variables that lack a bound. Inside they have one far off, and their coordinate bends on the way there."""

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.nested import Nested
from lsgo.kernels.compiled import Flags, Floats, Ints
from lsgo.problem import Box
from lsgo.problem.variables import Variables


class HiddenLimits:
    """Tells a variable that rests on its hidden limit from one that has no effect, and only drifted there."""

    def __init__(self, evaluator: Evaluator, variables: Variables) -> None:
        self._evaluator = evaluator
        self._variables = variables
        self._is_tested = np.zeros(evaluator.everything.size, bool)
        self._is_idle = self._is_tested.copy()

    def resting(self, x: Floats) -> Flags:
        return self._variables.is_on_hidden_limit(x) & ~self._is_idle

    def test(self) -> None:
        """Move each variable that has newly reached its limit back to its start."""
        evaluator = self._evaluator
        start = self._variables.start
        new = np.flatnonzero(self._variables.is_on_hidden_limit(evaluator.best_x) & ~self._is_tested)
        if new.size and start is not None:
            value = evaluator.best_value
            self._is_tested[new] = True
            self._is_idle[new] = evaluator.singles(evaluator.best_x.copy(), new, start[new]) <= value


def anchored_at_best(evaluator: Evaluator, variables: Variables) -> tuple[Evaluator, Variables]:
    """The same problem, in coordinates that are straight around the best point."""
    bounds = Box(variables.lower, variables.upper)
    anew = Variables(
        bounds, variables.outer(evaluator.best_x.copy()), variables.names, variables.log, variables.integer
    )

    def answer(context: Floats, indices: Ints, block: Floats) -> Floats:
        context, indices, block = anew.outer_block(context, indices, block)
        columns = indices[0] if len(indices) == 1 else indices
        candidates = variables.inner(context), columns, variables.inner(block, columns)
        return evaluator.vectors(*candidates)[1] if evaluator.rule else evaluator(*candidates)

    assert anew.start is not None
    nested = Nested(
        evaluator,
        answer,
        anew.box,
        anew.start,
        rule=evaluator.rule,
        to_parent=lambda x: variables.inner(anew.outer(x)),
    )
    nested.value(anew.start)
    return nested, anew
