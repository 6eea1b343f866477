"""`minimize` and `decompose`: they compose the stages, and little else."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from lsgo.api.methods import as_method, as_tolerance, search
from lsgo.api.run import UNLIMITED, Run
from lsgo.api.scipy_keywords import refuse_scipy_keywords
from lsgo.files import PathLike
from lsgo.grouping.stage import Stage, digest, grouping_stage, label_of, undivided
from lsgo.problem.constraints import as_constraints
from lsgo.problem.decomposition import Decomposition
from lsgo.problem.outputs import SUM, Output
from lsgo.problem.posing import as_variables
from lsgo.problem.ranking import ranking_rule
from lsgo.search.constraints import Posing, open_constrained
from lsgo.search.opening import open_single_value
from lsgo.search.portfolio import refuse_if_none_fits
from lsgo.search.structure import Structure, Task
from lsgo.search.terms import open_terms
from lsgo.solvers.constrained.polytope import refuse_if_empty
from lsgo.sparsity.finding import group_terms

Grouping = str | Decomposition | Iterable[Iterable[int]] | Callable[..., Any]
Catchable = type[Exception] | tuple[type[Exception], ...]


def minimize(
    fun: Callable[..., Any],
    bounds: Any = None,
    *,
    args: tuple[Any, ...] = (),
    x0: Any = None,
    maxfev: float | None = None,
    target: float | None = None,
    method: str | Callable[..., Any] = "auto",
    grouping: Grouping | None = None,
    rng: int | np.random.Generator | None = None,
    vectorized: bool = False,
    workers: Any = 1,
    callback: Callable[..., Any] | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    maxtime: float | None = None,
    options: Mapping[str, Any] | None = None,
    grouping_options: Mapping[str, Any] | None = None,
    call_timeout: float | None = None,
    catch: Catchable = (),
    seed: int | np.random.Generator | None = None,
    integrality: Any = None,
    log: Any = None,
    tol: float | None = None,
    atol: float | None = None,
    terms: bool = False,
    constraints: Any = (),
    feasibility_tol: float = 1e-6,
    known: Any = None,
    record: bool | None = None,
    batch_size: int | None = None,
    **scipy_keywords: Any,
) -> OptimizeResult:
    """Minimise a function of many variables, without a gradient.

    >>> result = minimize(lambda x: ((x - 1) ** 2).sum(), [(-5, 5)] * 1000, maxfev=10_000, rng=1)
    >>> bool(result.fun < 1e-8)
    True

    Args:
        fun: `fun(x, *args)` returns one real number. NaN or an infinity marks a failed point.
        bounds: a (lower, upper) pair per variable, a `scipy.optimize.Bounds`, a dict of pairs by name, or a
            DataFrame. Equal bounds fix a variable. With an `x0`, any or all may be None or infinite.
        args: further arguments of `fun`.
        x0: a starting point. It is evaluated first.
        maxfev: the budget of evaluations, grouping included. By default 3000·n.
        target: stop once a value is this low.
        method: "auto", "decc" for the paper's round-robin SaNSDE, or a function
            `(evaluator, decomposition, rng)`.
        grouping: a name known to `decompose`, a `Decomposition`, a list of index lists, or a function
            `(evaluator, rng)` that returns either. By default "svg" with "decc", and otherwise "auto".
        rng: a seed or a `numpy.random.Generator`.
        vectorized: `fun` takes shape (n, S) and returns S values.
        workers: a number of processes (-1 for all cores), a map-like callable, an executor or a Dask client.
        callback: gets `x`, `fun`, `nfev` and `stage` after each block of evaluations. It stops the run by
            returning True or raising StopIteration. One that needs two arguments gets `(x, convergence)`.
        progress: whether to show a bar. By default, in a terminal or a notebook.
        checkpoint: a file that keeps the run. The same call again resumes it.
        maxtime: a limit in seconds on this call.
        options: parameters of `method`.
        grouping_options: parameters of `grouping`.
        call_timeout: seconds after which a call is ended, with every process that it started, and its point
            counts as failed.
        catch: the exceptions that only mark a failed point.
        seed: another name for `rng`.
        integrality: the variables that take whole numbers: a mask, one bool for all, or a list of names.
        log: the variables that are searched on a log scale, given in the same way.
        tol, atol: the relative and the absolute fall in value that count as gain. A run ends once nothing
            gains if either is given, or if none of `maxfev`, `maxtime` and `target` is.
        terms: `fun` returns a vector, and its sum is minimised. With `vectorized`, it returns shape (m, S).
            The default method then finds which term reads which variable, and uses that.
        constraints: SciPy's `LinearConstraint`, `NonlinearConstraint` or dicts, or "returned" if `fun`
            returns `(value, g)` with g ≤ 0 where feasible; or a list of these.
        feasibility_tol: by how much a feasible point may violate a constraint.
        known: earlier evaluations, as `(X, y)`, an `Evaluations`, or the path of a saved table or a
            checkpoint. The run starts at the best of them, which it evaluates again as a check.
        record: True to keep all evaluations, and False to keep none. By default, up to 100 MB of them.
        batch_size: the number of points that can be evaluated at once. The search fills its blocks with
            points worth having. The result depends on it, and not on `workers`.

    Returns:
        `x`, `fun`, `names`, `nfev`, `nfail`, `success`, `status`, `message`, `decomposition`, `evaluations`,
        and `history`, whose rows are (evaluations, best value). An exception from `fun`, Ctrl-C or SIGTERM
        carries the same as `.lsgo_result`. Under constraints it also has `maxcv` and `constr`, the
        violations at `x`.
    """
    refuse_scipy_keywords("minimize", scipy_keywords)
    variables = as_variables(bounds, x0, integrality, log)
    box = variables.box
    limits = as_constraints(constraints, box.lower.size, feasibility_tol)
    optimiser = as_method(method, options)
    if optimiser.is_default:
        refuse_if_none_fits(optimiser.solvers, False, bool(limits), bool(variables.integer[box.free].all()))
    grouping = optimiser.grouping if grouping is None else grouping
    is_automatic = isinstance(grouping, str) and grouping == "auto"
    if not optimiser.is_default:
        grouping = _for_terms(grouping, terms and not limits)
    grouping = variables.inward(grouping) if isinstance(grouping, Decomposition) else grouping
    tolerance = as_tolerance(tol, atol, has_limit=any(each is not None for each in (maxfev, maxtime, target)))
    group, description = grouping_stage(
        "grouping", grouping, "grouping_options", grouping_options, box.lower.size
    )
    run = Run(
        fun,
        variables,
        args=args,
        maxfev=3000 * box.lower.size if maxfev is None else maxfev,
        maxtime=maxtime,
        target=target,
        rng=rng,
        vectorized=vectorized,
        workers=workers,
        callback=callback,
        progress=progress,
        checkpoint=checkpoint,
        call_timeout=call_timeout,
        catch=catch,
        seed=seed,
        output=limits.output(bool(terms)) if limits else Output(vector=bool(terms)),
        rule=ranking_rule(limits, variables) if limits else SUM if terms else None,
        known=known,
        record=record,
        batch_size=batch_size,
    )
    if limits:
        refuse_if_empty(limits, variables)

    def stages(generator: np.random.Generator) -> None:
        evaluator = run.evaluator
        evaluator.trust(not callable(method))
        begin: Callable[[Task], Structure]
        if limits:
            posing = Posing(limits, variables, optimiser.on_groups, group, optimiser.is_default, is_automatic)
            search(
                run,
                generator,
                functools.partial(open_constrained, posing=posing),
                optimiser,
                tolerance,
                limits,
            )
            return
        if evaluator.x0 is not None or not box.free.size:
            evaluator.value(evaluator.best_x.copy())
        if optimiser.is_default and is_automatic and box.free.size and (terms or not run.inherited):
            begin = open_terms if terms else open_single_value  # they group as they go
            search(run, generator, begin, optimiser, tolerance, limits)
            return
        found = _decompose(run, group, generator)
        evaluator.enter("optimising")
        evaluator.trust(not callable(method))
        if box.free.size and optimiser.is_default:
            search(
                run,
                generator,
                functools.partial(open_single_value, given=found),
                optimiser,
                tolerance,
                limits,
            )
        elif box.free.size:
            optimiser.on_groups(evaluator, found, generator)

    described = f"{label_of(method)} {digest(optimiser.options)}"
    run.execute(stages, {"call": "minimize", "method": described, "grouping": description})
    if run.decomposition is None:
        run.decomposition = undivided(run.evaluator, label_of(grouping))
    result = run.result()
    run.release()
    return result


def decompose(
    fun: Callable[..., Any],
    bounds: Any = None,
    *,
    method: str | Callable[..., Any] = "auto",
    args: tuple[Any, ...] = (),
    maxfev: float | None = None,
    rng: int | np.random.Generator | None = None,
    vectorized: bool = False,
    workers: Any = 1,
    callback: Callable[..., Any] | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    maxtime: float | None = None,
    options: Mapping[str, Any] | None = None,
    x0: Any = None,
    call_timeout: float | None = None,
    catch: Catchable = (),
    seed: int | np.random.Generator | None = None,
    integrality: Any = None,
    log: Any = None,
    terms: bool = False,
) -> Decomposition:
    """Find out which variables interact.

    >>> decompose(lambda x: (x[0] - x[2]) ** 2 + x[1] ** 2, [(-5, 5)] * 3, rng=1).groups
    (array([0, 2]),)

    Args:
        method: "auto", "svg", "dg", "dg2", "gdg", "fii", "rdg", "rdg2", "rdg3", "eviid", "vil", "fvis",
            "static", "random", or a function `(evaluator, rng)` that returns groups.
        maxfev: a budget. By default there is none. If it ends first, the result has `complete=False`.
        options: parameters of `method`.
        x0: a point where `fun` is finite, for an objective that fails on most of the box.
        terms: `fun` returns a vector of terms or residuals. "auto" then finds which of them reads which
            variable, and gives that as `pattern`. Other methods see the sum.

    The other arguments are those of `minimize`.
    """
    variables = as_variables(bounds, x0, integrality, log)
    box = variables.box
    method = _for_terms(method, terms)
    group, description = grouping_stage("method", method, "options", options, box.lower.size)
    run = Run(
        fun,
        variables,
        args=args,
        maxfev=UNLIMITED if maxfev is None else maxfev,
        maxtime=maxtime,
        target=None,
        rng=rng,
        vectorized=vectorized,
        workers=workers,
        callback=callback,
        progress=progress,
        checkpoint=checkpoint,
        call_timeout=call_timeout,
        catch=catch,
        seed=seed,
        output=Output(vector=bool(terms)),
        rule=SUM if terms else None,
    )
    run.execute(functools.partial(_decompose, run, group), {"call": "decompose", "method": description})
    if run.evaluator.nfev and not run.evaluator.has_succeeded:
        raise ValueError(run.result().message)
    assert run.decomposition is not None
    return variables.outward(run.decomposition)


def _for_terms(grouping: Any, terms: bool) -> Any:
    return group_terms if terms and isinstance(grouping, str) and grouping == "auto" else grouping


def _decompose(run: Run, group: Stage, generator: np.random.Generator) -> Decomposition:
    evaluator = run.evaluator
    evaluator.enter("grouping")
    found = run.inherited
    if not evaluator.free_count:
        if not evaluator.nfev:
            evaluator.value(evaluator.box.lower)
        found = Decomposition.from_groups([], evaluator.everything.size, method="fixed", nfev=1)
    elif found is None or not (found.complete or evaluator.remaining <= 0):
        found = group(evaluator, generator)
    run.decomposition = found
    return found
