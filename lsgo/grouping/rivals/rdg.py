"""RDG (Sun, Kirley and Halgamuge, 2018), RDG2 (Sun et al., 2018) and RDG3 (Sun et al., 2019)."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.findings import Findings
from lsgo.grouping.four_point import moved_points
from lsgo.grouping.rivals.corner import Corner, from_corner, gamma, sampled_threshold
from lsgo.grouping.rivals.recursive import grow_groups
from lsgo.grouping.tree import Node, Test
from lsgo.kernels.compiled import Flags, Floats, Ints
from lsgo.problem import as_count, as_real
from lsgo.problem.decomposition import Decomposition


def rdg(
    evaluator: Evaluator, rng: np.random.Generator, alpha: float = 1e-12, samples: int = 10
) -> Decomposition:
    """The threshold is `alpha` times the least |f| at `samples` random points."""
    alpha = as_real("alpha", alpha, 0)
    samples = as_count("samples", samples)
    return _recursive(evaluator, rng, "rdg", lambda: sampled_threshold(evaluator, rng, alpha, samples))


def rdg2(evaluator: Evaluator, rng: np.random.Generator) -> Decomposition:
    """Each test's threshold bounds its own round-off."""
    return _recursive(evaluator, rng, "rdg2", lambda: _round_off(evaluator))


def rdg3(evaluator: Evaluator, rng: np.random.Generator, size: int = 50) -> Decomposition:
    """RDG2 that closes a group once it has `size` variables, which cuts chains of overlapping groups."""
    return _recursive(evaluator, rng, "rdg3", lambda: _round_off(evaluator), as_count("size", size))


def _round_off(evaluator: Evaluator) -> Callable[..., Any]:
    return lambda *values: gamma(evaluator.free_count**0.5 + 2) * sum(map(np.abs, values))


def _recursive(
    evaluator: Evaluator,
    rng: np.random.Generator,
    method: str,
    threshold: Callable[[], Any],
    size: float = np.inf,
) -> Decomposition:
    def search(corner: Corner, found: Findings) -> None:
        judge = corner.judge(threshold())
        neither = evaluator.value(corner.lower)

        def test_against(group: Ints) -> Test:
            def linked(nodes: Sequence[Node]) -> Flags:
                # Three rows a node, as published, though the first is the same for all.
                sets = [each for _, variables in nodes for each in (variables[:0], variables, variables)]

                def make_points(rows: slice) -> Floats:
                    points = moved_points(corner.lower, corner.middle, sets[rows])
                    with_group = np.flatnonzero(np.arange(len(sets))[rows] % 3 != 1)
                    points[with_group[:, None], group] = corner.upper[group]
                    return points

                return judge(neither, *evaluator.generated(len(sets), make_points).reshape(-1, 3).T)

            return linked

        grow_groups(found, evaluator.box.free, test_against, size)

    return from_corner(evaluator, rng, method, search)
