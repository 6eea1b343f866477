"""FII, fast interdependency identification (after Hu, He, Chen and Zhang, 2017)."""

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.findings import Findings
from lsgo.grouping.rivals.corner import Corner, from_corner, with_value
from lsgo.problem import as_real
from lsgo.problem.decomposition import Decomposition


def fii(
    evaluator: Evaluator, rng: np.random.Generator, epsilon1: float = 1e-2, epsilon2: float = 1e-2
) -> Decomposition:
    """Test each variable against all others (`epsilon1`), then grow groups from the rest (`epsilon2`)."""
    epsilon1 = as_real("epsilon1", epsilon1, 0)
    epsilon2 = as_real("epsilon2", epsilon2, 0)

    def search(corner: Corner, found: Findings) -> None:
        free = evaluator.box.free
        (lower, middle, upper, *_) = corner
        neither = evaluator.value(lower)
        alone = np.empty(lower.size)
        alone[free] = evaluator.singles(lower, free, upper[free])
        rest_moved, both = (evaluator.singles(middle, free, end[free]) for end in (lower, upper))
        found.settled[free] = ~corner.judge(epsilon1)(neither, alone[free], rest_moved, both)
        while (left := np.flatnonzero(~found.settled)).size:
            group = left[:1]
            newest = left[:1]
            left = left[1:]
            while newest.size and left.size:
                shifted = with_value(lower, newest, middle)
                values = evaluator.value(shifted), evaluator.singles(shifted, left, upper[left])
                linked = corner.judge(epsilon2)(neither, alone[left], *values)
                newest = left[linked]
                left = left[~linked]
                group = np.append(group, newest)
            found.merge(group)
            found.settled[group] = True

    return from_corner(evaluator, rng, "fii", search)
