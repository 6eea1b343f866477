"""DBTG, dynamic-binary-tree-based grouping (Algorithm 4)."""

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.criteria import optimum_test
from lsgo.grouping.probe import Probe
from lsgo.grouping.tree import find_partners
from lsgo.kernels.compiled import Ints
from lsgo.solvers.lines import Optima


def dbtg(evaluator: Evaluator, probe: Probe, target: int, optimum: Optima, candidates: Ints) -> Ints:
    """The candidates that move the target's optimum, which was located at `probe.base`."""
    return find_partners(
        candidates, optimum_test(evaluator, probe, np.array([target]), optimum), deduce_from=1
    )
