"""Other libraries' optimisers, restarted until the end, as lsgo methods: one evaluator counts for all."""

import warnings

import numpy as np
import scipy.optimize

from lsgo import Decomposition, Evaluator
from lsgo.compiled import Floats
from lsgo.study import Method


def _in_unit_box(evaluator: Evaluator, fractions: Floats) -> Floats:
    free = evaluator.box.free
    return evaluator(evaluator.box.lower, free, evaluator.box.take(free).at(fractions))


def lbfgsb(evaluator: Evaluator, found: Decomposition, rng: np.random.Generator) -> None:
    """SciPy's own forward differences, with tolerances tight enough never to stop it early."""
    box, start = evaluator.box, evaluator.box.near_centre(rng)
    options = {"maxfun": np.inf, "maxiter": np.inf, "ftol": 1e-15, "gtol": 1e-10}
    while True:
        scipy.optimize.minimize(
            lambda x: evaluator.value(box.clip(x)),
            start,
            method="L-BFGS-B",
            bounds=np.column_stack(box),
            options=options,
        )
        start = box.sample(rng, 1)[0]


def differential_evolution(evaluator: Evaluator, found: Decomposition, rng: np.random.Generator) -> None:
    """With n members: at SciPy's default of 15·n, these budgets would hold a handful of generations."""
    while True:
        scipy.optimize.differential_evolution(
            lambda fractions: _in_unit_box(evaluator, fractions.T),
            [(0, 1)] * evaluator.box.free.size,
            popsize=1,
            maxiter=10**9,
            tol=0,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=rng,
        )


def diagonal_cma(evaluator: Evaluator, found: Decomposition, rng: np.random.Generator) -> None:
    import cma

    warnings.filterwarnings("ignore", module="cma")
    while True:
        options = {"CMA_diagonal": True, "bounds": [0, 1], "verbose": -9, "seed": int(rng.integers(1, 2**31))}
        search = cma.CMAEvolutionStrategy(rng.uniform(0.45, 0.55, evaluator.box.free.size), 0.25, options)
        while not search.stop():
            points = search.ask()
            search.tell(points, _in_unit_box(evaluator, np.array(points)).tolist())


RIVALS = [
    Method("L-BFGS-B", [], lbfgsb),
    Method("SciPy DE", [], differential_evolution),
    Method("diagonal CMA", [], diagonal_cma),
]
