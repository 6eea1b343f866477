"""The 21 functions of the SVG paper."""

import numpy as np

from lsgo.benchmarks.basis import ACKLEY, ELLIPTIC, EXPONENTIAL, RASTRIGIN, RIDGE, SCHWEFEL, half_width
from lsgo.benchmarks.benchmark import Benchmark, function_number
from lsgo.benchmarks.terms import Term
from lsgo.kernels.compiled import Floats
from lsgo.problem import as_count

_GROUP_BASES = (ELLIPTIC, RASTRIGIN, EXPONENTIAL, ACKLEY, SCHWEFEL)
_TAIL_BASES = (ELLIPTIC, RASTRIGIN, EXPONENTIAL, ACKLEY, RIDGE)


def general(k: int, n: int = 1000, m: int = 50, seed: int = 0) -> Benchmark:
    """The paper's function `k`, in `n` variables with groups of `m`.

    `seed` chooses the optimum, the order of the variables and the rotations.
    """
    k = function_number(k, 21)
    n = as_count("n", n)
    seed = as_count("seed", seed, 0)
    m = n if k == 21 else as_count("m", m, 2 if k > 5 else 1)
    category, family = (3, 4) if k == 21 else divmod(k - 1, 5)
    if category == 1 and m > n:
        raise ValueError(f"f{k} needs m at most n: lower m = {m} or raise n = {n}")
    if category > 1 and n % (unit := 2 * m if category == 2 else m):
        raise ValueError(f"f{k} needs n to be a multiple of {unit} when m = {m}: change n = {n} or m")
    grouped = (0, m, n // 2, n)[category]

    rng = np.random.default_rng([seed, k])
    base = _GROUP_BASES[family]
    optimum = rng.uniform(-0.98, 0.98, n) * half_width(base)
    order = rng.permutation(n) if 5 < k < 21 else np.arange(n)
    terms = []
    for start in range(0, grouped, m):
        group = order[start : start + m]
        rotation = None if base == SCHWEFEL else _haar_rotation(m, rng)
        terms.append(Term(base, group, optimum[group], rotation, 1e6 if category == 1 else 1.0))
    if (tail := order[grouped:]).size:
        terms.append(Term(_TAIL_BASES[family], tail, optimum[tail]))
    return Benchmark(f"f{k}, n={n}, m={m}, seed={seed}", terms, half_width(base), optimum)


def _haar_rotation(size: int, rng: np.random.Generator) -> Floats:
    orthogonal, triangular = np.linalg.qr(rng.standard_normal((size, size)))
    return orthogonal * np.sign(np.diag(triangular))
