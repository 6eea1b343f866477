"""DG2 (Omidvar, Yang, Mei, Li and Yao, 2017), with thresholds repaired for negative f and small n."""

from typing import Any

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.findings import Findings
from lsgo.grouping.four_point import gap, largest
from lsgo.grouping.rivals.corner import Corner, from_corner, gamma
from lsgo.grouping.rivals.pairs import all_pairs, refuse_large
from lsgo.kernels.compiled import Floats
from lsgo.problem.decomposition import Decomposition

_LEAST_OPERATIONS = 16  # for small n, √n understates the roundings in even a simple f


def dg2(evaluator: Evaluator, rng: np.random.Generator) -> Decomposition:
    """Test every pair, against a threshold between the least and the most round-off that λ can hold."""
    refuse_large("dg2", evaluator)

    def round_off(neither: Any, a_moved: Any, b_moved: Any, both: Any) -> tuple[Floats, Floats]:
        operations = evaluator.free_count**0.5
        most = gamma(max(operations, _LEAST_OPERATIONS)) * largest(neither, a_moved, b_moved, both)
        least = gamma(2) * np.maximum(abs(neither) + abs(both), abs(a_moved) + abs(b_moved))
        return most if operations < _LEAST_OPERATIONS else least, most

    def search(corner: Corner, found: Findings) -> None:
        rows = list(all_pairs(evaluator, corner, corner.middle))
        surely_separable = surely_linked = 0
        for _, _, values in rows:
            gaps = gap(*values)
            (least, most) = round_off(*values)
            surely_separable += int(np.sum(gaps <= least))
            surely_linked += int(np.sum((gaps > least) & (gaps >= most)))
        sure = surely_separable + surely_linked
        linked_share = surely_linked / sure if sure else 0.5
        for variable, later, values in rows:
            gaps = gap(*values)
            (least, most) = round_off(*values)
            linked = (gaps > least) & ((gaps >= most) | (gaps > least + linked_share * (most - least)))
            found.link(variable, later[corner.confirmed(linked, *values)])

    return from_corner(evaluator, rng, "dg2", search)
