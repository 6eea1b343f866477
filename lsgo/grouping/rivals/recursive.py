"""The loop that RDG and its relatives share: grow one group at a time by tree searches."""

from collections.abc import Callable

import numpy as np

from lsgo.grouping.findings import Findings
from lsgo.grouping.tree import Test, find_partners
from lsgo.kernels.compiled import Ints


def grow_groups(
    found: Findings,
    order: Ints,
    test_against: Callable[[Ints], Test],
    size_limit: float = np.inf,
    on_close: Callable[[], None] = lambda: None,
) -> None:
    """A group is closed when nothing left interacts with it, or when it has reached `size_limit`."""
    while order.size:
        group = order[:1]
        order = order[1:]
        while (partners := find_partners(order, test_against(group))).size:
            group = np.append(group, partners)
            order = order[~np.isin(order, partners)]
            if group.size >= size_limit:
                break
        found.merge(group)
        found.settled[group] = True
        on_close()
