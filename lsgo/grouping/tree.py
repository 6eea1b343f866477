"""The search by halving that DBTG, RDG, EVIID and FVIS share. Each level of the tree is one block."""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from lsgo.kernels.compiled import Flags, Ints


class Node(NamedTuple):
    """A set of variables, and the number of the search that asks about it."""

    search: int
    variables: Ints


Test = Callable[[Sequence[Node]], Flags]
"""Says of each node whether it interacts with the target of its search."""


def linked_nodes(nodes: Sequence[Node], test: Test) -> list[Node]:
    nodes = [node for node in nodes if node.variables.size]
    return list(compress(nodes, test(nodes))) if nodes else []


def descend(linked: Sequence[Node], test: Test, searches: int = 1, deduce_from: float = np.inf) -> list[Ints]:
    """For each search, the single variables in its `linked` nodes that pass the test.

    Where a first half does not interact, the second must. That half is spared its test if it has at least
    `deduce_from` variables.
    """
    leaves: list[list[int]] = [[] for _ in range(searches)]
    while linked:
        firsts = []
        seconds = []
        for search, variables in linked:
            if variables.size == 1:
                leaves[search].append(variables[0])
            else:
                firsts.append(Node(search, variables[: variables.size // 2]))
                seconds.append(Node(search, variables[variables.size // 2 :]))
        if deduce_from == np.inf or not firsts:
            linked = linked_nodes(firsts + seconds, test)
            continue
        first_linked = test(firsts)
        deduced = ~first_linked & np.array([node.variables.size >= deduce_from for node in seconds])
        tested = linked_nodes(list(compress(seconds, ~deduced)), test)
        linked = [*compress(firsts, first_linked), *compress(seconds, deduced), *tested]
    return [np.sort(np.array(found, np.int64)) for found in leaves]


def find_partners(candidates: Ints, test: Test, deduce_from: float = np.inf) -> Ints:
    """One search, from the root."""
    return descend(linked_nodes([Node(0, candidates)], test), test, 1, deduce_from)[0]
