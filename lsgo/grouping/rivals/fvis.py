"""FVIS, after Ge, Sun, Yang, Yoshida and Liang (2015). A reconstruction from the SVG paper's summary."""

import math
from collections.abc import Sequence

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.findings import Findings
from lsgo.grouping.rivals.corner import NoiseFloor
from lsgo.grouping.rivals.recursive import grow_groups
from lsgo.grouping.tree import Node, Test
from lsgo.kernels.compiled import Flags, Floats, Ints, hot_kernel, inline_kernel, kernel
from lsgo.kernels.stream import Stream, coin, new_stream, random_bits
from lsgo.problem import as_count
from lsgo.problem.blocks import chunks, rows_that_fit
from lsgo.problem.decomposition import Decomposition


def fvis(evaluator: Evaluator, rng: np.random.Generator, trials: int = 10) -> Decomposition:
    """RDG's search with Criterion 2: sets are linked if, in one of `trials` random trials, moving one
    reverses the sign of the other's effect.
    """
    trials = as_count("trials", trials)
    box = evaluator.box
    floor = NoiseFloor(evaluator, rng)
    stream = new_stream(rng)
    n = box.lower.size

    def test_against(group: Ints) -> Test:
        def linked(nodes: Sequence[Node]) -> Flags:
            members = np.concatenate([node.variables for node in nodes])
            ends = np.cumsum([0, *(node.variables.size for node in nodes)])
            verdicts = np.zeros(len(nodes), bool)
            for _ in range(trials):
                undecided = np.flatnonzero(~verdicts)
                for piece in chunks(undecided.size, min(16, rows_that_fit(4 * n))):
                    tried = undecided[piece]
                    points = np.empty((4 * tried.size, n))
                    _draw_trials(*box, group, members, ends, tried, stream, points)
                    values = evaluator.points(points)
                    if (clearance := _reversals(values)).any():
                        verdicts[tried] = clearance > floor(np.abs(values[::4]))
            return verdicts

        return linked

    with Findings(evaluator, "fvis") as found:
        grow_groups(found, box.free, test_against)
    return found.decomposition()


@inline_kernel
def _draw(lower: float, upper: float, key: np.uint32, variable: int) -> float:
    return min(lower + float(coin(key, variable)) * 2.0**-32 * (upper - lower), upper)


@hot_kernel
def _draw_trials(
    lower: Floats,
    upper: Floats,
    group: Ints,
    members: Ints,
    ends: Ints,
    nodes: Ints,
    stream: Stream,
    points: Floats,
) -> None:
    """Four rows a node: a random point, then with A, both and B drawn anew. Neighbours differ little."""
    for k in range(nodes.size):
        neither = points[4 * k]
        a_moved = points[4 * k + 1]
        both = points[4 * k + 2]
        b_moved = points[4 * k + 3]
        key = np.uint32(random_bits(stream))
        second_key = np.uint32(random_bits(stream))
        for i in range(lower.size):
            neither[i] = a_moved[i] = both[i] = b_moved[i] = _draw(lower[i], upper[i], key, i)
        for i in group:
            a_moved[i] = both[i] = _draw(lower[i], upper[i], second_key, i)
        for i in members[ends[nodes[k]] : ends[nodes[k] + 1]]:
            b_moved[i] = both[i] = _draw(lower[i], upper[i], second_key, i)


@kernel
def _reversals(values: Floats) -> Floats:
    """For each trial, the smaller of A's two effects if their signs are opposite, and otherwise 0."""
    clearance = np.empty(values.size // 4)
    for k in range(clearance.size):
        before = values[4 * k] - values[4 * k + 1]
        after = values[4 * k + 3] - values[4 * k + 2]
        opposite = (before < 0) != (after < 0) and math.isfinite(before + after)
        clearance[k] = min(abs(before), abs(after)) if opposite else 0.0
    return clearance
