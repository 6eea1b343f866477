"""How close a decomposition is to the ideal one, by the paper's measures."""

import math

import numpy as np
from numpy.typing import ArrayLike

from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem.decomposition import Decomposition


def nmi(ideal: Decomposition, found: Decomposition, variables: ArrayLike | None = None) -> float:
    """Normalised mutual information in percent (equation 8), over `variables` or over all.

    It is 100 where both partitions are one block, and NaN over no variables.
    """
    if ideal.n != found.n:
        raise ValueError(f"ideal has {ideal.n} variables and found has {found.n}: compare one problem's")
    chosen = np.arange(ideal.n) if variables is None else np.asarray(variables, np.int64)
    if not chosen.size:
        return math.nan
    first = ideal.labels[chosen]
    second = found.labels[chosen]
    apart = _entropy(first) + _entropy(second)
    return 200 * (1 - _entropy(first * ideal.n + second) / apart) if apart else 100.0


def rho1(ideal: Decomposition, found: Decomposition) -> float:
    """The NMI over the truly separable variables."""
    return nmi(ideal, found, ideal.separable)


def rho2(ideal: Decomposition, found: Decomposition) -> float:
    """The NMI over the variables that truly interact."""
    return nmi(ideal, found, np.setdiff1d(np.arange(ideal.n), ideal.separable))


def dis(found: Decomposition, optimum: Floats) -> float:
    """The distance of the context from the optimum, over the variables found separable. NaN if none were."""
    if found.context is None or not found.separable.size:
        return math.nan
    return float(np.linalg.norm((found.context - optimum)[found.separable]))


def _entropy(labels: Ints) -> float:
    # Sorted, so that equal partitions give equal bits and the NMI is exactly 100.
    shares = np.sort(np.unique(labels, return_counts=True)[1]) / labels.size
    return float(-np.sum(shares * np.log2(shares)))
