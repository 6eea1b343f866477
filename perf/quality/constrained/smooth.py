"""Smooth problems of CUTEst, from the sif2jax package, at 50 to 500 variables."""

from typing import Any

import numpy as np

from lsgo.kernels.compiled import Floats
from perf.quality.constrained.problem import Problem


def _dtoc1(periods: int) -> dict[str, int]:
    return {"n_periods": periods, "n": 6 * periods - 2, "m": 4 * periods - 4}


def _hager(points: int) -> dict[str, int]:
    return {"n_param": points, "n": 2 * points + 1, "m": points}


SIZES: dict[str, dict[str, Any]] = {
    **{name: {} for name in ["DECONVC", "DUAL1", "DUAL2", "DUAL3", "GOFFIN", "HAIFAM", "MSS1"]},
    **{name: {} for name in ["TRO11X3", "TRO4X4", "TRO5X5"]},
    **{f"LUKVL{kind}{k}": {"n": n} for kind in "EI" for k, n in ((1, 100), (3, 60), (7, 150), (10, 100))},
    **{f"LUKVL{kind}{k}": {"n": n} for kind in "EI" for k, n in ((6, 99), (11, 98), (13, 98), (16, 97))},
    "ALJAZZAF": {"n": 100, "n1": 50},
    "COSHFUN": {"m": 20},
    "DTOC1L": _dtoc1(50),
    "DTOC1ND": _dtoc1(20),
    "DTOC5": {"n_periods": 50, "n": 99, "m": 49},
    "DTOC6": {"n_periods": 51, "n": 101, "m": 50},
    "GOULDQP3": {"K": 100},
    "HAGER1": _hager(249),
    "HAGER4": _hager(50),
    "LISWET2": {"n": 100},
    "OPTCDEG2": {"T": 40},
    "OPTCTRL3": {"T": 40},
    "OPTMASS": {"N": 10},
    "ORTHREGC": {"npts": 50},
    "ORTHREGD": {"NPTS": 50},
    "TRAINF": {"N": 21},
    "YAO": {"p": 200},
}
# sif2jax promises inequalities as g ≥ 0, but writes these as g ≤ 0.
_REVERSED = {"COSHFUN", "GOFFIN", "HAIFAM", "OPTMASS"}


def build(name: str) -> Problem:
    """A constraint with the same gradient at three random points is posed as a linear one."""
    import jax

    jax.config.update("jax_enable_x64", True)
    from jax.flatten_util import ravel_pytree
    from sif2jax import cutest

    model = getattr(cutest, name)(**SIZES[name])
    x0 = np.array(model.y0, np.float64)
    lower, upper = (
        np.broadcast_to(np.array(each, float), x0.shape) for each in model.bounds or (-np.inf, np.inf)
    )
    x0 = np.clip(x0, lower, upper)
    equalities = sum(leaf.size for leaf in jax.tree.leaves(jax.eval_shape(model.constraint, x0)[0]))

    def outputs(x: Any) -> Any:
        equal, unequal = model.constraint(x)
        unequal = -unequal if name in _REVERSED else unequal
        return ravel_pytree((model.objective(x, model.args), equal, unequal))[0]

    compiled = jax.jit(jax.vmap(outputs))

    def rows(points: Floats) -> Floats:
        """In blocks of one size, so that JAX compiles once."""
        padded = np.resize(points, (-(-len(points) // 16), 16, x0.size))
        return np.vstack([np.asarray(compiled(block)) for block in padded])[: len(points)]

    points = x0 + np.random.default_rng(0).normal(size=(3, x0.size))
    slopes = np.array([(rows(x + np.eye(x0.size)) - rows(x[None]))[:, 1:].T for x in points]).round(10)
    is_linear = np.ptp(slopes, axis=0).max(axis=1) < 1e-9
    matrix = slopes[0][is_linear]
    low = np.append(matrix @ x0 - rows(x0[None])[0, 1:][is_linear], np.zeros(np.sum(~is_linear)))
    is_equality = np.argsort(~is_linear, kind="stable") < equalities
    kept = np.append(True, ~is_linear)
    return Problem(
        lambda x: rows(x)[:, kept], lower, upper, x0, matrix, low, np.where(is_equality, low, np.inf)
    )
