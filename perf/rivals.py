"""Other libraries' optimisers, restarted until the end, as lsgo methods: one evaluator counts for all."""

import warnings

import numpy as np
import scipy.optimize

from lsgo import Decomposition, Evaluator
from lsgo.kernels.compiled import Floats
from lsgo.study import Method


def _in_unit_box(evaluator: Evaluator, fractions: Floats) -> Floats:
    free = evaluator.box.free
    return evaluator(evaluator.box.lower, free, evaluator.box.take(free).at(fractions))


def lbfgsb(evaluator: Evaluator, found: Decomposition, rng: np.random.Generator) -> None:
    """SciPy's forward differences of 1e-8, taken as one block. The tolerances never stop it early."""
    box, free = evaluator.box.take(evaluator.box.free), evaluator.box.free
    point, start = evaluator.box.lower.copy(), box.near_centre(rng)

    def value_and_gradient(x: Floats) -> tuple[float, Floats]:
        point[free] = x = box.clip(x)
        value, moved = evaluator.value(point), np.where(x + 1e-8 <= box.upper, x + 1e-8, x - 1e-8)
        return value, (evaluator.singles(point, free, moved) - value) / (moved - x)

    options = {"maxfun": np.inf, "maxiter": np.inf, "ftol": 1e-15, "gtol": 1e-10}
    while True:
        scipy.optimize.minimize(
            value_and_gradient,
            start,
            jac=True,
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
    """With `cma`'s own handling of bounds, applied to a whole generation at once for speed."""
    import cma

    warnings.filterwarnings("ignore", module="cma")
    into_box = cma.transformations.BoxConstraintsLinQuadTransformation([[0, 1]])
    while True:
        options = {"CMA_diagonal": True, "maxstd": 1 / 3, "verbose": -9, "seed": int(rng.integers(1, 2**31))}
        search = cma.CMAEvolutionStrategy(rng.uniform(0.45, 0.55, evaluator.box.free.size), 0.25, options)
        while not search.stop():
            points = search.ask()
            fractions = into_box(np.concatenate(points)).reshape(len(points), -1)
            search.tell(points, _in_unit_box(evaluator, fractions).tolist())


RIVALS = [
    Method("L-BFGS-B", [], lbfgsb),
    Method("SciPy DE", [], differential_evolution),
    Method("diagonal CMA", [], diagonal_cma),
]
