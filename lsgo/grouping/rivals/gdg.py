"""GDG, global differential grouping (Mei, Omidvar, Li and Yao, 2016)."""

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.findings import Findings
from lsgo.grouping.rivals.corner import Corner, from_corner, sampled_threshold
from lsgo.grouping.rivals.pairs import all_pairs, refuse_large
from lsgo.problem import as_count, as_real
from lsgo.problem.decomposition import Decomposition


def gdg(
    evaluator: Evaluator, rng: np.random.Generator, alpha: float = 1e-10, samples: int = 10
) -> Decomposition:
    """Test every pair, against `alpha` times the least |f| at `samples` random points."""
    alpha = as_real("alpha", alpha, 0)
    samples = as_count("samples", samples)
    refuse_large("gdg", evaluator)

    def search(corner: Corner, found: Findings) -> None:
        judge = corner.judge(sampled_threshold(evaluator, rng, alpha, samples))
        for variable, later, values in all_pairs(evaluator, corner, corner.upper):
            found.link(variable, later[judge(*values)])

    return from_corner(evaluator, rng, "gdg", search)
