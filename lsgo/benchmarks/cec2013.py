"""The 15 functions of the CEC'2013 large-scale suite (Li, Tang, Omidvar, Yang and Qin, 2013)."""

import numpy as np

from lsgo.benchmarks.basis import ACKLEY, ELLIPTIC, RASTRIGIN, ROSENBROCK, SCHWEFEL, SPHERE, half_width
from lsgo.benchmarks.benchmark import Benchmark, function_number
from lsgo.benchmarks.data import read_table
from lsgo.benchmarks.terms import Term
from lsgo.files import PathLike
from lsgo.kernels.compiled import Floats
from lsgo.problem import choose

_FOUR = (ELLIPTIC, RASTRIGIN, ACKLEY, SCHWEFEL)
_BASES = (*_FOUR[:3], *_FOUR, *_FOUR, ROSENBROCK, SCHWEFEL, SCHWEFEL, SCHWEFEL)
_OVERLAP = 5


def cec2013(k: int, *, data: PathLike | None = None, ackley: str = "transformed") -> Benchmark:
    """Function `k` on the official data: from the folder `data`, or as fetched by `lsgo data`.

    F3, F6 and F10 are in use in two variants. `ackley="transformed"` is that of the report and the C++
    code; `"plain"` leaves out T_osz, T_asy and Λ.
    """
    k = function_number(k, 15)
    base = _BASES[k - 1]
    plain = choose("ackley", ackley, {"transformed": False, "plain": True}) and base == ACKLEY
    distorted = base != ROSENBROCK and not plain
    name = f"CEC'2013 F{k}" + ", plain Ackley" * plain

    def read(part: str) -> Floats:
        return read_table("cec2013", f"F{k}-{part}.txt", data)

    shift = read("xopt")
    if k in (1, 2, 3, 12, 15):
        term = Term(base, np.arange(shift.size), shift, distorted=distorted)
        return Benchmark(name, [term], half_width(base), shift + (base == ROSENBROCK))

    order = read("p").astype(np.int64) - 1
    sizes = read("s").astype(np.int64)
    rotations = {size: read(f"R{size}") for size in set(sizes.tolist())}
    terms = []
    for number, (size, end, weight) in enumerate(zip(sizes, np.cumsum(sizes), read("w"), strict=True)):
        shared = _OVERLAP * number if k in (13, 14) else 0
        group = order[end - size - shared : end - shared]
        # In F14 each group has a shift of its own, so groups disagree about the variables they share.
        group_shift = shift[end - size : end] if k == 14 else shift[group]
        terms.append(Term(base, group, group_shift, rotations[size], weight, distorted))
    if k <= 7:
        tail = order[sizes.sum() :]
        terms.append(Term(SPHERE if k == 7 else base, tail, shift[tail], distorted=distorted and k != 7))
    return Benchmark(name, terms, half_width(base), None if k == 14 else shift)
