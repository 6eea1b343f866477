"""DG, differential grouping (Omidvar, Li, Mei and Yao, 2014)."""

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.findings import Findings
from lsgo.grouping.rivals.corner import Corner, from_corner, with_value
from lsgo.problem import as_real
from lsgo.problem.decomposition import Decomposition


def dg(evaluator: Evaluator, rng: np.random.Generator, epsilon: float = 1e-3) -> Decomposition:
    """Take the first variable left, and test each other one against it. Finds direct partners only."""
    epsilon = as_real("epsilon", epsilon, 0)

    def search(corner: Corner, found: Findings) -> None:
        while (left := np.flatnonzero(~found.settled)).size:
            target = left[0]
            others = left[1:]
            points = np.array([corner.lower, with_value(corner.lower, target, corner.upper)])
            neither, a_moved = evaluator.points(points)
            b_moved, both = (evaluator.singles(point, others, corner.middle[others]) for point in points)
            partners = others[corner.judge(epsilon)(neither, a_moved, b_moved, both)]
            found.link(target, partners)
            found.settled[target] = found.settled[partners] = True

    return from_corner(evaluator, rng, "dg", search)
