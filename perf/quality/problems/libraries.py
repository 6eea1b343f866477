"""Problems from other people's packages, each imported only when it is needed."""

import importlib
import importlib.util
import sys
import tempfile
from contextlib import chdir
from typing import Any

import numpy as np

from perf.quality.problem import Floats, Problem, box_around, pointwise

_BATCH = 32  # a call into JAX costs as much as dozens of points, and one shape gives one rounding


def cutest_model(name: str, **sizes: int) -> Any:
    import jax

    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    # The packages' own __init__ files build a thousand problems, so they are entered without being run.
    folder = "sif2jax.cutest._unconstrained_minimisation"
    for package in ("sif2jax", "sif2jax.cutest", folder):
        if package not in sys.modules:
            sys.modules[package] = importlib.util.module_from_spec(importlib.util.find_spec(package))
    return getattr(importlib.import_module(f"{folder}.{name.lower()}"), name)(**sizes)


def cutest(name: str, minimum: float | None = None, room: float = 10, **sizes: int) -> Problem:
    """An unconstrained CUTEst problem as sif2jax has it, from its own start, in a box around that."""
    import jax

    model = cutest_model(name, **sizes)
    x0 = np.array(model.y0, float)
    batch = np.tile(x0, (_BATCH, 1))
    compiled = jax.jit(jax.vmap(lambda y: model.objective(y, model.args))).lower(batch).compile()

    def values(points: Floats) -> Floats:
        found = np.empty(len(points))
        for start in range(0, len(points), _BATCH):
            count = min(_BATCH, len(points) - start)
            batch[:count] = points[start : start + count]
            found[start : start + count] = np.asarray(compiled(batch))[:count]
        return found

    return Problem(values, *box_around(x0, room), x0, minimum)


def coco(k: int, size: int = 80) -> Problem:
    """The error on instance 1 of a function of COCO's bbob-largescale."""
    import cocoex

    suite = cocoex.Suite("bbob-largescale", "instances: 1", f"dimensions: {size}")
    function = suite.get_problem_by_function_dimension_instance(k, size, 1)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        function._best_parameter("print")  # COCO offers the optimum only as a file
        least = function(np.loadtxt("._bbob_problem_best_parameter.txt"))
    return pointwise(lambda x, keep_alive=suite: function(x) - least, size, -5, 5, minimum=0.0)


def coco_mixed_integer(k: int, size: int = 80) -> Problem:
    """Instance 1 of a function of COCO's bbob-mixint, which rounds four fifths of its variables."""
    import cocoex

    suite = cocoex.Suite("bbob-mixint", "instances: 1", f"dimensions: {size}")
    function = suite.get_problem_by_function_dimension_instance(k, size, 1)
    return pointwise(
        lambda x, keep_alive=suite: function(x), size, function.lower_bounds, function.upper_bounds
    )


def cec2011(k: int) -> Problem:
    from minionpy.cec import CEC2011Functions

    function = CEC2011Functions(k)
    lower, upper = np.array(function.lb, float), np.array(function.ub, float)
    free = lower < upper

    def values(points: Floats) -> Floats:
        whole = np.tile(lower, (len(points), 1))
        whole[:, free] = points
        return np.array(function.evaluate(whole.tolist()))

    return Problem(values, lower[free], upper[free])


def pygmo(name: str, size: int) -> Problem:
    import pygmo

    function = pygmo.problem(getattr(pygmo, name)(size))
    return pointwise(lambda x: function.fitness(x)[0], function.get_nx(), *function.get_bounds())


def nevergrad(
    name: str, size: int, *, rotated: bool = False, reach: float = 5, start_within: float | None = None
) -> Problem:
    """One of nevergrad's core functions, shifted. `start_within` is the scatter of x0 about the shift."""
    from nevergrad.functions import corefuncs

    function, rng = getattr(corefuncs, name), np.random.default_rng([size, *name.encode()])
    shift = rng.uniform(-0.6 * reach, 0.6 * reach, size)
    turn = np.linalg.qr(rng.standard_normal((size, size)))[0] if rotated else None
    x0 = None if start_within is None else shift + start_within * rng.standard_normal(size)
    fun = (lambda x: function(turn @ (x - shift))) if rotated else (lambda x: function(x - shift))
    return pointwise(fun, size, -reach, reach, x0=x0, minimum=0.0)
