"""Groupings that spend no evaluations."""

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import Ints
from lsgo.problem import as_count
from lsgo.problem.blocks import chunks
from lsgo.problem.decomposition import Decomposition


def static(evaluator: Evaluator, rng: np.random.Generator, size: int = 100) -> Decomposition:
    """Consecutive blocks of `size` variables (van den Bergh and Engelbrecht, 2004)."""
    return _blocks(evaluator, evaluator.box.free, size, "static")


def random(evaluator: Evaluator, rng: np.random.Generator, size: int = 100) -> Decomposition:
    """Shuffled blocks of `size` variables, which DECC draws anew each cycle (Yang, Tang and Yao, 2008)."""
    return _blocks(evaluator, rng.permutation(evaluator.box.free), size, "random")


def _blocks(evaluator: Evaluator, order: Ints, size: int, method: str) -> Decomposition:
    groups = [np.sort(order[piece]) for piece in chunks(order.size, as_count("size", size))]
    return Decomposition.from_groups(groups, evaluator.everything.size, method=method)
