"""EVIID, after Kim and Choi (2020). A reconstruction from the SVG paper's summary and costs."""

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.findings import Findings
from lsgo.grouping.four_point import Moves
from lsgo.grouping.rivals.corner import Corner, from_corner, sampled_threshold
from lsgo.grouping.rivals.recursive import grow_groups
from lsgo.problem import as_count, as_real
from lsgo.problem.decomposition import Decomposition


def eviid(
    evaluator: Evaluator, rng: np.random.Generator, alpha: float = 1e-12, samples: int = 10
) -> Decomposition:
    """RDG with values reused, and variables sorted by effect, which brings a group's members together."""
    alpha = as_real("alpha", alpha, 0)
    samples = as_count("samples", samples)

    def search(corner: Corner, found: Findings) -> None:
        judge = corner.judge(sampled_threshold(evaluator, rng, alpha, samples))
        free = evaluator.box.free
        moves = Moves(evaluator, corner.lower, corner.middle)
        order = free[np.argsort(-np.abs(moves.singles(free) - moves.unmoved), kind="stable")]
        grow_groups(found, order, lambda group: moves.test([group], judge), on_close=moves.forget_sets)

    return from_corner(evaluator, rng, "eviid", search)
