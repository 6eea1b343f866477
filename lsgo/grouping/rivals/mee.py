"""MEE, maximum entropic epistasis, after Sun, Kirley and Halgamuge (2017). A reconstruction."""

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.findings import Findings
from lsgo.grouping.probe import finite_pair
from lsgo.grouping.rivals.corner import NoiseFloor, gamma
from lsgo.kernels.compiled import Floats
from lsgo.problem import as_count, as_real
from lsgo.problem.decomposition import Decomposition

_LEAST_SAMPLES = 12  # fewer leave no grid of two by two cells


def mee(
    evaluator: Evaluator,
    rng: np.random.Generator,
    samples: int = 50,
    step: float = 1e-2,
    threshold: float = 0.4,
) -> Decomposition:
    """Link i and j if ∂f/∂xᵢ varies with xⱼ, and their MIC exceeds `threshold`.

    Each pair costs twice `samples` evaluations. `step` is that of the difference, as a share of the range.
    """
    samples = as_count("samples", samples, _LEAST_SAMPLES)
    threshold = as_real("threshold", threshold, 0)
    if not 0 < as_real("step", step) <= 0.5:
        raise ValueError(f"step must be a share of the range above 0 and at most 0.5, not {step!r}")
    box = evaluator.box
    floor = NoiseFloor(evaluator, rng)
    round_off = 4 * gamma(max(evaluator.free_count**0.5, 16))

    def is_linked(context: Floats, i: int, j: int) -> bool:
        pair = np.array([i, j])
        block = box.take(pair).sample(rng, samples).repeat(2, axis=0)
        block[:, 0] = context[i]
        block[1::2, 0] += step * box.width[i] * box.inward(context)[i]
        values = evaluator(context, pair, box.take(pair).clip(block)).reshape(samples, 2)
        finite = np.isfinite(values).all(axis=1)
        if finite.sum() < _LEAST_SAMPLES:
            return False
        rises = np.diff(values[finite])[:, 0]
        magnitude = np.abs(values[finite]).max()
        return bool(
            np.ptp(rises) > round_off * magnitude
            and np.ptp(rises) > 2 * floor(magnitude)
            and maximal_information(block[::2, 1][finite], rises) > threshold
        )

    with Findings(evaluator, "mee") as found:
        context = box.sample(rng, 1)[0]
        if box.free.size > 1 and not np.isfinite(evaluator.value(context)):
            context = finite_pair(evaluator, rng)[0]
        for k, i in enumerate(box.free):
            later = box.free[k + 1 :]
            found.link(i, later[np.array([is_linked(context, i, j) for j in later], bool)])
        found.settled[:] = True
    return found.decomposition()


def maximal_information(x: Floats, y: Floats) -> float:
    """The MIC of Reshef et al. (2011): over grids of a × b ≤ N^0.6 cells, the most I / log min(a, b).

    As they do, it cuts one axis into equal shares and finds the best cuts of the other.
    """
    cells = int(x.size**0.6)
    return max(
        information / np.log(min(columns, rows))
        for across, up in ((x, y), (y, x))
        for rows in range(2, cells // 2 + 1)
        for columns, information in enumerate(_most_information(across, up, rows, cells // rows), 2)
    )


def _most_information(across: Floats, up: Floats, rows: int, most_columns: int) -> list[float]:
    """For 2, 3, … columns, by dynamic programming over the cuts. Equal values are never parted."""
    order = np.argsort(across)
    row_of = np.searchsorted(np.sort(up), up[order]) * rows // up.size
    cuts = np.append(np.unique(across[order], return_index=True)[1], up.size)
    before = np.vstack([np.zeros(rows), np.cumsum(np.eye(rows)[row_of], axis=0)])[cuts]
    counts = np.maximum(before[None] - before[:, None], 0)  # in each row, between any two cuts
    totals = counts.sum(axis=2)
    entropy = totals * np.log(np.maximum(totals, 1)) - np.sum(counts * np.log(np.maximum(counts, 1)), axis=2)
    entropy[np.tril_indices(cuts.size, -1)] = np.inf
    least = entropy[0]
    informations = []
    for _ in range(2, most_columns + 1):
        least = np.min(least[:, None] + entropy, axis=0)
        informations.append(float(entropy[0, -1] - least[-1]) / up.size)
    return informations
