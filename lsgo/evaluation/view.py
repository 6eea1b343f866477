"""An evaluator whose values are seen through an increasing function."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import Floats, Ints


class View(Evaluator):
    """Gives ψ(f) where `evaluator` gives f. The count, the budget and the best point remain its own."""

    def __init__(self, evaluator: Evaluator, psi: Callable[[Floats], Floats]) -> None:
        self._evaluator = evaluator
        self._psi = psi

    def __getattr__(self, name: str) -> Any:
        if name == "best_value":
            return float(self._psi(np.array([self._evaluator.best_value]))[0])
        return getattr(self._evaluator, name)

    def during(self, stage: str) -> AbstractContextManager[None]:
        return self._evaluator.during(stage)

    def __call__(self, context: Floats, indices: Ints, block: Floats) -> Floats:
        return self._psi(self._evaluator(context, indices, block))
