"""`least_squares`: it checks the arguments, composes the stages, and gives the result in SciPy's form."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult

from lsgo.api.run import Run
from lsgo.evaluation.evaluator import Ending, Evaluator
from lsgo.files import PathLike
from lsgo.grouping.stage import label_of, undivided
from lsgo.kernels.compiled import EPS, Floats
from lsgo.problem import as_real, as_start
from lsgo.problem.fingerprint import fingerprint
from lsgo.problem.losses import Loss
from lsgo.problem.outputs import Output, Rule
from lsgo.problem.variables import Variables
from lsgo.terms.arguments import as_limits, as_loss, as_point, as_sparsity
from lsgo.terms.descent import ENDLESS, Limits, Tolerances
from lsgo.terms.fit import Fit
from lsgo.terms.opening import finite_start, first_minimum
from lsgo.terms.restarts import search_further

_BEFORE_SEARCH = Limits(for_stragglers=15)


def least_squares(
    fun: Callable[..., Any],
    x0: Any,
    bounds: Any = (-np.inf, np.inf),
    *,
    args: tuple[Any, ...] = (),
    loss: str | Callable[[Floats], Any] = "linear",
    f_scale: float = 1.0,
    jac_sparsity: Any = None,
    ftol: float = 1e-10,
    xtol: float = 1e-12,
    maxfev: float | None = None,
    target: float | None = None,
    rng: int | np.random.Generator | None = None,
    vectorized: bool = False,
    workers: Any = 1,
    callback: Callable[..., Any] | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    maxtime: float | None = None,
    call_timeout: float | None = None,
    catch: Any = (),
    seed: int | np.random.Generator | None = None,
    known: Any = None,
    record: bool | None = None,
) -> OptimizeResult:
    """Minimise half the sum of squares of the residuals, and find out which of them reads which variable.

    >>> result = least_squares(lambda x: x**3 - np.arange(1, 5001), np.ones(5000), rng=1)
    >>> bool(result.cost < 1e-12), result.nfev < 200
    (True, True)

    Args:
        fun: `fun(x, *args)` returns a vector of residuals. With `vectorized`, shape (n, S) gives (m, S).
        x0: the starting point. A dict or a Series also names the variables; `fun` still gets an array.
        bounds: `(lower, upper)`, each a number or one for each variable, or a `scipy.optimize.Bounds`.
        loss, f_scale: as in SciPy: "linear", "soft_l1", "huber", "cauchy", "arctan" or a function, and the
            size of residual at which it departs from the square.
        jac_sparsity: shape (m, n), nonzero where a residual reads a variable. It saves the search.
        ftol, xtol: a part has converged when its next step would change its cost, or each of its variables,
            by less than this share.
        maxfev: the budget of calls, all counted. With finite bounds, what is left of it after the first
            minimum goes to a search for better ones. By default 100·n·(n + 1) + 5000, with no such search.
        target: stop once the cost is this low.

    The other arguments are those of `minimize`. The callback's `fun` is the cost.

    Returns:
        `x`, `cost`, `fun` (the residuals), `jac` (a sparse array; None if the run ended before the first),
        `grad`, `optimality`, `active_mask`, and `nfev`, `success`, `message`, `decomposition` and the rest as
        from `minimize`.
    """
    start, names = as_point(x0)
    box, sparsity = as_limits(bounds, start.size), as_sparsity(jac_sparsity, start.size)
    penalty = as_loss(loss, f_scale)
    tolerances = Tolerances(max(as_real("ftol", ftol, 0), EPS), max(as_real("xtol", xtol, 0), EPS))
    variables = Variables.unchanged(box, as_start(start, box))
    variables.names = names
    run = Run(
        fun,
        variables,
        args=args,
        maxfev=100 * start.size * (start.size + 1) + 5000 if maxfev is None else maxfev,
        maxtime=maxtime,
        target=target,
        rng=rng,
        seed=seed,
        vectorized=vectorized,
        workers=workers,
        callback=callback,
        progress=progress,
        checkpoint=checkpoint,
        call_timeout=call_timeout,
        catch=catch,
        output=Output(vector=True),
        rule=Rule(f"{label_of(loss)} loss {penalty.scale}", lambda rows, sizes: penalty.totals(rows)),
        known=known,
        record=record,
    )
    fit: Fit | None = None
    searches = maxfev is not None and np.isfinite(box.width).all()

    report = functools.partial(setattr, run, "decomposition")

    def stages(generator: np.random.Generator) -> None:
        nonlocal fit
        evaluator = run.evaluator
        evaluator.trusted = True
        point = finite_start(evaluator, generator)
        if evaluator.free_count and np.isfinite(evaluator.best_value):
            fit = Fit(evaluator, point, penalty, generator, report)
            pattern = run.inherited.pattern if run.inherited else sparsity
            point = first_minimum(fit, point, pattern, tolerances, _BEFORE_SEARCH if searches else ENDLESS)
            if searches:
                search_further(fit, point, tolerances)

    settings = {"call": "least_squares", "ftol, xtol": repr(tuple(tolerances))}
    settings["jac_sparsity"] = fingerprint(None if sparsity is None else (sparsity.indptr, sparsity.indices))
    try:
        run.execute(stages, settings)
    except BaseException as error:
        if (result := getattr(error, "lsgo_result", None)) is not None:
            _in_scipy_form(result, run.evaluator, fit, penalty)
        raise
    if not np.isfinite(run.evaluator.best_value):
        if culprits := run.evaluator.fair_try.culprits("residual"):
            raise ValueError(
                f"{culprits}, counted from 0, was NaN or infinite at all {run.evaluator.nfev} points tried, "
                "while others were finite: look for a missing value in the data, and leave it out"
            )
        raise ValueError(
            f"fun gave residuals that are not finite, or too large to square, at x0 and at all "
            f"{run.evaluator.nfev - 1} points tried near it: check it, or pass an x0 where they are finite"
        )
    return _in_scipy_form(run.result(), run.evaluator, fit, penalty)


def _in_scipy_form(
    result: OptimizeResult, evaluator: Evaluator, fit: Fit | None, loss: Loss
) -> OptimizeResult:
    x, residuals, jacobian = result.x, evaluator.best_vector.copy(), fit.jacobian if fit else None
    if fit and fit.settled:
        jacobian = jacobian if fit.is_settling else fit.settled[1]
        if fit.scatter.any() and evaluator.ending is not Ending.TARGET:  # the least cost is only the luckiest
            x, residuals = fit.settled[0]
    result.update(
        x=x, cost=float(loss.costs(residuals).sum()), fun=residuals, jac=None, grad=None, optimality=None
    )
    box = evaluator.box
    result.active_mask = (x >= box.upper).astype(int) - (x <= box.lower)
    if jacobian is not None:
        slope, curvature = loss.weights(residuals)
        result.grad = jacobian.T @ (slope * residuals)
        is_held = (result.active_mask * result.grad < 0) | (box.width == 0)
        result.optimality = float(np.abs(np.where(is_held, 0, result.grad)).max())
        result.jac = sparse.csr_array(jacobian * np.sqrt(np.maximum(curvature, EPS))[:, None])
        result.jac.eliminate_zeros()
    if evaluator.ending in (Ending.BUDGET, Ending.TIME) and not (fit and fit.settled):
        result.success = False
    result.message = result.message.replace(Ending.CONVERGED.value, "Every part has converged.")
    if result.decomposition is None:
        result.decomposition = undivided(evaluator, "terms")
    return result
