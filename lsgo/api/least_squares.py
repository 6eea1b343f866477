"""`least_squares`: it checks the arguments, composes the stages, and gives the result in SciPy's form."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult

from lsgo.api.ending import Status, fault_of_constraints
from lsgo.api.fit_arguments import as_fit_variables, as_loss, as_sparsity
from lsgo.api.methods import as_method, as_tolerance, search
from lsgo.api.run import Run
from lsgo.api.scipy_keywords import refuse_scipy_keywords
from lsgo.evaluation.evaluator import Ending, Evaluator
from lsgo.files import PathLike
from lsgo.grouping.stage import digest, grouping_stage, label_of, undivided
from lsgo.kernels.compiled import EPS, Floats
from lsgo.problem import as_real
from lsgo.problem.constraints import as_constraints
from lsgo.problem.fingerprint import fingerprint
from lsgo.problem.losses import Loss
from lsgo.problem.outputs import Output, Rule
from lsgo.problem.ranking import ranking_rule
from lsgo.search.constraints import Posing, open_constrained
from lsgo.search.opening import open_single_value
from lsgo.search.portfolio import FOR_RESIDUALS, refuse_if_none_fits
from lsgo.search.residuals import Fitting, open_fit
from lsgo.search.structure import Jacobians, Structure, Task
from lsgo.solvers.constrained.polytope import refuse_if_empty
from lsgo.solvers.residuals.model import Tolerances
from lsgo.sparsity.pattern import Sparse

_SAME_POINT = 1e-6  # of each variable's scale: a Jacobian from this near is that of the result


def least_squares(
    fun: Callable[..., Any],
    x0: Any,
    bounds: Any = (-np.inf, np.inf),
    *,
    args: tuple[Any, ...] = (),
    loss: str | Callable[[Floats], Any] = "linear",
    f_scale: float = 1.0,
    jac_sparsity: Any = None,
    ftol: float | None = 1e-10,
    xtol: float | None = 1e-12,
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
    constraints: Any = (),
    feasibility_tol: float = 1e-6,
    integrality: Any = None,
    log: Any = None,
    tol: float | None = None,
    atol: float | None = None,
    options: Mapping[str, Any] | None = None,
    batch_size: int | None = None,
    kwargs: Mapping[str, Any] | None = None,
    **scipy_keywords: Any,
) -> OptimizeResult:
    """Minimise half the sum of squares of the residuals, and find out which of them reads which variable.

    >>> result = least_squares(lambda x: x**3 - np.arange(1, 5001), np.ones(5000), rng=1)
    >>> bool(result.cost < 1e-12), result.nfev < 200
    (True, True)

    Args:
        fun: `fun(x, *args)` returns a vector of residuals. With `vectorized`, shape (n, S) gives (m, S).
        x0: the starting point. A dict or a Series also names the variables; `fun` still gets an array.
        bounds: `(lower, upper)`, each a number or one for each variable, or a `scipy.optimize.Bounds`.
            Either side may be a dict or a Series by name. A dict of pairs or a DataFrame will do too.
        kwargs: further keyword arguments of `fun`.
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
        `x`, `cost`, `fun` (the residuals), `jac` (a sparse array; None unless one was taken at `x`), `njev`,
        `grad`, `optimality`, `active_mask`, `status` as in SciPy, and `nfev`, `success`, `message`,
        `decomposition` and the rest as from `minimize`.
    """
    refuse_scipy_keywords("least_squares", scipy_keywords)
    method = as_method("auto", options)
    uses_residuals = bool(set(method.solvers) & FOR_RESIDUALS.keys())
    variables = as_fit_variables(x0, bounds, integrality, log, needs_box=False)
    size = variables.lower.size
    limits = as_constraints(constraints, size, feasibility_tol)
    is_bounded = bool(np.isfinite(variables.upper - variables.lower).all())
    ends_at_minimum = uses_residuals and not variables.integer.any() and not limits
    if not ends_at_minimum:
        variables = as_fit_variables(x0, bounds, integrality, log, needs_box=True)
    refuse_if_none_fits(method.solvers, True, bool(limits), bool(variables.integer[variables.box.free].all()))
    sparsity = as_sparsity(jac_sparsity, size)
    penalty = as_loss(loss, f_scale)
    tolerances = Tolerances(_as_share("ftol", ftol), _as_share("xtol", xtol))
    is_global = maxfev is not None and is_bounded
    tolerance = as_tolerance(tol, atol, has_limit=is_global or ends_at_minimum)
    rule = Rule(
        f"{label_of(loss)} loss {penalty.scale}", lambda rows, sizes: penalty.totals(rows[:, : sizes[0]])
    )
    run = Run(
        functools.partial(fun, **kwargs) if kwargs and callable(fun) else fun,
        variables,
        args=args,
        maxfev=100 * size * (size + 1) + 5000 if maxfev is None else maxfev,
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
        output=limits.output(True) if limits else Output(vector=True),
        rule=ranking_rule(limits, variables, rule) if limits else rule,
        known=known,
        record=record,
        batch_size=batch_size,
        is_fit=True,
    )
    if limits:
        refuse_if_empty(limits, variables)

    def begin(task: Task) -> Structure:
        if limits:
            group = grouping_stage("grouping", "auto", "grouping_options", None, size)[0]
            return open_constrained(
                task, Posing(limits, variables, method.on_groups, group, loss=penalty, is_global=is_global)
            )
        if not uses_residuals:
            task.evaluator.value(task.evaluator.best_x.copy())
            return open_single_value(task)
        pattern = run.inherited.pattern if run.inherited else sparsity
        return open_fit(task, Fitting(penalty, tolerances, pattern, is_global))

    def stages(generator: np.random.Generator) -> None:
        run.evaluator.trust(True)
        search(run, generator, begin, method, tolerance, limits)

    settings = {"call": "least_squares", "ftol, xtol": repr(tuple(tolerances))}
    settings["jac_sparsity"] = fingerprint(None if sparsity is None else (sparsity.indptr, sparsity.indices))
    if method.options:
        settings["options"] = digest(method.options)
    try:
        run.execute(stages, settings)
    except BaseException as error:
        if (result := getattr(error, "lsgo_result", None)) is not None:
            _in_scipy_form(result, run, penalty)
        raise
    _refuse_if_all_failed(run.evaluator)
    result = _in_scipy_form(run.result(), run, penalty)
    run.release()
    return result


def _as_share(name: str, tolerance: Any) -> float:
    """In SciPy, None switches a test off."""
    return EPS if tolerance is None else max(as_real(name, tolerance, 0), EPS)


def _refuse_if_all_failed(evaluator: Evaluator) -> None:
    if evaluator.has_real_value:
        return
    if message := fault_of_constraints(evaluator):
        raise ValueError(message)
    if culprits := evaluator.fair_try.culprits("residual", slice(sum(evaluator.sizes[:1]))):
        raise ValueError(
            f"{culprits}, counted from 0, was NaN or infinite at all {evaluator.nfev} points tried, "
            "while others were finite: look for a missing value in the data, and leave it out"
        )
    raise ValueError(
        f"fun gave residuals that are not finite, too large to square, or all one failure value, at x0 and "
        f"at all {evaluator.nfev - 1} points tried near it: check it, or pass an x0 where they are finite"
    )


def _in_scipy_form(result: OptimizeResult, run: Run, loss: Loss) -> OptimizeResult:
    evaluator = run.evaluator
    variables = run.variables
    structure = run.search.structure if run.search else None
    jacobians = structure.jacobians if structure else Jacobians()
    residuals = evaluator.result_vector[: evaluator.sizes[0]].copy()
    result.update(cost=float(loss.costs(residuals).sum()), fun=residuals, njev=jacobians.taken)
    result.update(jac=None, grad=None, optimality=None)
    result.active_mask = (result.x >= variables.upper).astype(int) - (result.x <= variables.lower)
    if (jacobian := _jacobian_at_result(run, jacobians)) is not None:
        slope, curvature = loss.weights(residuals)
        result.grad = jacobian.T @ (slope * residuals)
        is_held = (result.active_mask * result.grad < 0) | (variables.lower == variables.upper)
        result.optimality = float(np.abs(np.where(is_held, 0, result.grad)).max())
        result.jac = sparse.csr_array(jacobian * np.sqrt(np.maximum(curvature, EPS))[:, None])
        result.jac.eliminate_zeros()
    if structure is None and result.success and evaluator.ending in (Ending.BUDGET, Ending.TIME):
        result.update(success=False, status=Status.FELL_SHORT)  # it ended before its first descent
    if result.status == Status.FELL_SHORT:
        result.status = -2 if evaluator.ending is Ending.CALLBACK else 0
    elif result.status == Status.SUCCESS:
        result.status = 2
    result.message = result.message.replace(Ending.CONVERGED.value, "Every part has converged.")
    if result.decomposition is None:
        result.decomposition = undivided(evaluator, "terms")
    return result


def _jacobian_at_result(run: Run, jacobians: Jacobians) -> Sparse:
    """By the user's coordinates, or None."""
    evaluator = run.evaluator
    x = evaluator.best_x if evaluator.recommended is None else evaluator.recommended.x
    for taken_at, scale, matrix in jacobians.kept:
        if (np.abs(taken_at - x) <= _SAME_POINT * scale).all():
            return sparse.csr_array(matrix / run.variables.derivatives(x))
    return None
