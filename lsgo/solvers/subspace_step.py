"""Newton's step in the span of a few directions, as in SESOP (Narkiss and Zibulevsky, 2005), on differences.

With the displacements of a slow method's last iterations, it speeds that up as conjugate gradients would.
"""

import numpy as np

from lsgo.kernels.compiled import Floats
from lsgo.numerics.steps import Steps
from lsgo.solvers.line_search import backtrack
from lsgo.solvers.subproblem import Ask, Subproblem

_REACH = 0.1  # of the last direction: the differences' step
_FLATTEST = 1e-8  # of the largest curvature


def subspace_step(part: Subproblem, directions: Floats) -> Steps[None]:
    """From the best point, for k(k + 3)/2 calls and a line search. Variables on a bound stay there."""
    box = part.box
    x = part.best
    value = part.value
    scaled = directions / box.width * ((box.lower < x) & (x < box.upper))
    basis = np.linalg.qr(scaled.T)[0].T * (_REACH * np.linalg.norm(scaled[-1])) * box.width
    if not basis.any():
        return
    count = len(basis)
    rows, columns = np.triu_indices(count, 1)
    rises = (yield Ask(box.clip(x + np.vstack([basis, -basis, basis[rows] + basis[columns]])))) - value
    if not np.isfinite(rises).all():
        return
    ahead, behind, crossed = np.split(rises, [count, 2 * count])
    gradient = (ahead - behind) / 2
    hessian = np.diag(ahead + behind)
    hessian[rows, columns] = hessian[columns, rows] = crossed - ahead[rows] - ahead[columns]
    curvatures, axes = np.linalg.eigh(hessian)
    curvatures = np.abs(curvatures)  # so that the step leads away from a saddle
    weights = -axes @ (gradient @ axes / np.maximum(curvatures, _FLATTEST * curvatures.max()))
    slope = float(gradient @ weights)
    if -np.inf < slope < 0:
        step = weights @ basis
        yield from backtrack(
            part, lambda lengths: Ask(box.clip(x + lengths[:, None] * step)), value, slope, 1.0
        )
