"""The 20 functions of the CEC'2010 large-scale suite (Tang, Li, Suganthan, Yang and Weise, 2009)."""

import numpy as np

from lsgo.benchmarks.basis import ACKLEY, ELLIPTIC, RASTRIGIN, ROSENBROCK, SCHWEFEL, SPHERE, half_width
from lsgo.benchmarks.benchmark import Benchmark, function_number
from lsgo.benchmarks.data import read_table
from lsgo.benchmarks.terms import Term
from lsgo.files import PathLike

_BASES = (ELLIPTIC, RASTRIGIN, ACKLEY, SCHWEFEL, ROSENBROCK)
_GROUP_SIZE = 50


def cec2010(k: int, *, data: PathLike | None = None) -> Benchmark:
    """Function `k` on the official data: from the folder `data`, or as fetched by `lsgo data`."""
    k = function_number(k, 20)
    if k <= 3 or k >= 19:
        base = _BASES[k - 1 if k <= 3 else k - 16]
        shift = read_table("cec2010", f"f{k:02}_o.txt", data)
        terms = [Term(base, np.arange(shift.size), shift)]
    else:
        category, family = divmod(k - 4, 5)
        base = _BASES[family]
        rotated = family < 3
        shift, permutation = read_table("cec2010", f"f{k:02}_op.txt", data)
        order = permutation.astype(np.int64) - 1
        # This suite multiplies a row vector from the left.
        rotation = read_table("cec2010", f"f{k:02}_m.txt", data).T if rotated else None
        grouped = (1, 10, 20)[category] * _GROUP_SIZE
        weight = 1e6 if category == 0 else 1.0
        groups = order[:grouped].reshape(-1, _GROUP_SIZE)
        terms = [Term(base, group, shift[group], rotation, weight) for group in groups]
        if (tail := order[grouped:]).size:
            terms.append(Term(base if rotated else SPHERE, tail, shift[tail]))
    optimum = shift.copy()
    for term in terms:
        optimum[term.variables] += term.base == ROSENBROCK
    return Benchmark(f"CEC'2010 F{k}", terms, half_width(base), optimum)
