"""Cutting a large, sparsely linked group into parts that share variables."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from lsgo.kernels.compiled import Ints


def cut_group(group: Ints, links: Ints, size: int = 60) -> list[Ints]:
    """Overlapping parts of about `size` variables that cover the group, following `Decomposition.links`.

    A variable with many partners gives one part, uncut. A group with no sparse structure comes back whole.
    """
    links = links[np.isin(links[:, 0], group)]
    if group.size <= 2 * size or not links.size:
        return [group]
    if (links[:, 0] < links[:, 1]).all():  # a list of pairs, not of centres and their partners
        links = np.concatenate([links, links[:, ::-1]])
    n = int(group.max()) + 1
    graph = csr_array((np.ones(len(links), bool), tuple(links.T)), shape=(n, n))
    centres = np.unique(links[:, 0])
    stars = {
        centre: np.append(graph.indices[graph.indptr[centre] : graph.indptr[centre + 1]], centre)
        for centre in centres
    }
    if 2 * max(map(len, stars.values())) > group.size:
        return [group]

    # The star of a variable that two dense groups share holds both, so smaller stars go first.
    parts = []
    covered = np.zeros(n, bool)
    for star in sorted(stars.values(), key=len):
        if 3 * star.size > size and not covered[star].all():
            parts.append(np.sort(star).astype(np.int64))
            covered[star] = True
    # The rest is ordered so that linked variables lie close, and cut into windows that overlap by half.
    order = reverse_cuthill_mckee(graph + graph.T, symmetric_mode=True).astype(np.int64)
    order = order[np.isin(order, group) & ~covered[order]]
    starts = range(0, max(order.size - size // 2, min(order.size, 1)), size // 2)
    return parts + [np.sort(order[start : start + size]) for start in starts]
