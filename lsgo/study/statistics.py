"""The paper's ranking: Kruskal–Wallis, then pairwise Wilcoxon rank-sum tests, which allow for ties."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike


def significance_ranks(samples: Sequence[ArrayLike], level: float = 0.05) -> list[int]:
    """For each sample of final values: 1 plus the number of samples that are significantly lower.

    All share rank 1 unless Kruskal–Wallis finds a difference. NaN counts as the worst value.
    """
    from scipy import stats  # slow to import, and needed nowhere else

    arrays = [np.nan_to_num(np.asarray(sample, np.float64), nan=np.inf) for sample in samples]
    ranks = [1] * len(arrays)
    if (
        len(arrays) < 2
        or np.unique(np.concatenate(arrays)).size < 2
        or stats.kruskal(*arrays).pvalue >= level
    ):
        return ranks
    for first, second in itertools.combinations(range(len(arrays)), 2):
        one = arrays[first]
        other = arrays[second]
        # The normal approximation is too bold for a few runs, and SciPy's exact formula ignores ties.
        is_small = min(one.size, other.size) > 1 and math.comb(one.size + other.size, one.size) <= 5000
        method = stats.PermutationMethod(n_resamples=math.inf) if is_small else "auto"
        test = stats.mannwhitneyu(one, other, method=method)
        if test.pvalue < level:
            ranks[first if test.statistic > one.size * other.size / 2 else second] += 1
    return ranks
