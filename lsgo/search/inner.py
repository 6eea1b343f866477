"""The sum inside an outer function, as the solvers are to see it. A root would be a cone at its minimum."""

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.view import View
from lsgo.grouping.four_point import Moves
from lsgo.grouping.outer.detect import Outer, fit_outer
from lsgo.grouping.outer.transforms import Transform
from lsgo.grouping.probe import interior_probe
from lsgo.kernels.compiled import Floats
from lsgo.numerics.noise import SHORTEST_SPAN, measure_noise

_MOST_FITS = 8  # of about n evaluations each


class InnerSum(View):
    """ψ(f), where ψ follows the best value. It keeps its slope there, so solvers can carry on."""

    def __init__(self, evaluator: Evaluator, outer: Outer, rng: np.random.Generator) -> None:
        super().__init__(evaluator, self.seen)
        self._witness = outer.witness
        self._rng = rng
        self._transform: Transform | None = outer.psi  # None for f itself
        self._factor = 1.0
        self._fits = 0
        self.follow()

    def seen(self, values: Floats) -> Floats:
        return self._factor * (values if self._transform is None else self._transform(values))

    def follow(self) -> bool:
        """Change ψ if it no longer holds at the best value, or swamps its digits. Returns whether it did."""
        value = self._evaluator.best_value
        if (old := self._transform) is None:
            return False
        new = old if old.covers(value) else self._fit_again()
        new = new.precise_near(value) if new and new.covers(value) else None
        if new is old:
            return False
        at = np.array([value])
        ratio = float(old.slope(at)[0] / (new.slope(at)[0] if new else 1.0))
        self._factor *= ratio if 0 < ratio < np.inf else 1.0
        self._transform = new
        return True

    def _fit_again(self) -> Transform | None:
        """Over the values from the best point's up to an ordinary one's."""
        evaluator = self._evaluator
        self._fits += 1
        if self._fits > _MOST_FITS:
            return None
        base = evaluator.best_x.copy()
        probe = interior_probe(evaluator, self._rng, warn=False)
        noise = probe.noise.widened(measure_noise(evaluator, base, self._rng, SHORTEST_SPAN))
        probe = probe._replace(base=base, noise=noise)
        outer = fit_outer(
            Moves(evaluator, base, probe.far), probe, self._witness, evaluator.box.free, self._rng
        )
        return outer.psi if outer else None
