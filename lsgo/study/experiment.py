"""Run functions × methods × budgets × seeds, saving each run as it ends."""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lsgo.api.minimize import decompose, minimize
from lsgo.benchmarks import SUITES, Benchmark, by_name
from lsgo.evaluation.parallel.workers import process_pool, worker_count
from lsgo.evaluation.progress import open_bar, wants_bar
from lsgo.files import PathLike
from lsgo.grouping import METHODS
from lsgo.grouping.stage import label_of
from lsgo.problem import as_box, as_count, as_real, choose
from lsgo.problem.fingerprint import name_of
from lsgo.study import metrics
from lsgo.study.outer import OUTER, Wrapped, split_name, wrapped_name
from lsgo.study.records import Record, Settings, read_record, thinned

PAPER_METHODS = ("dg", "dg2", "rdg", "eviid", "vil", "fvis", "svg")


class Problem(NamedTuple):
    """A function of your own. It is scored for grouping if it has a `decomposition`, as benchmarks do."""

    name: str
    fun: Callable[..., Any]
    bounds: Any


class Method(NamedTuple):
    """A method of your own, or one with parameters. The fields after `name` are arguments of `minimize`."""

    name: str
    grouping: Any = None
    method: str | Callable[..., Any] = "decc"
    options: Mapping[str, Any] | None = None
    grouping_options: Mapping[str, Any] | None = None


class _Task(NamedTuple):
    settings: Settings
    problem: Problem | None  # None for a named benchmark, whose instance follows the seed
    method: Method
    data: PathLike | None
    folder: Path


def run_study(
    folder: PathLike,
    functions: Iterable[str | Problem | Benchmark] = ("general",),
    methods: Iterable[str | Method | Callable[..., Any]] = PAPER_METHODS,
    budgets: Iterable[float | None] = (3_000_000,),
    seeds: int | Iterable[int] = 5,
    *,
    n: int = 1000,
    m: int = 50,
    outer: str | None = None,
    target: float | None = None,
    data: PathLike | None = None,
    workers: int = -1,
    progress: bool | None = None,
) -> list[Record]:
    """Make the runs that `folder` does not hold yet, and return all that were asked for.

    Args:
        functions: names such as "f12" and "cec2013-f4", suites ("general", "cec2010", "cec2013"), or
            your own.
        methods: "auto" for the default optimiser; a grouping method, by name or as a function, for DECC
            with it; or a `Method`.
        budgets: numbers of evaluations. None runs the grouping alone.
        seeds: how many, or which. A seed chooses the instance of a paper's function, and the run on it.
        n, m: the sizes of the paper's functions.
        outer: an increasing function g, so that the methods see g(f) for each benchmark f: "sqrt",
            "square", "log", "log1p", "ratio" or "tanh". Values and `target` are then those of g(f).
        target: ends a run early, at this value.
        data: a folder with the CEC data.
        workers: processes, each with one BLAS thread. -1 means all cores.
    """
    count = worker_count(workers)
    folder = Path(folder).absolute()
    data = None if data is None else Path(data).expanduser().absolute()
    problems = [each for function in _listed(functions) for each in _problems(function, n, m, data)]
    if outer is not None:
        problems = [(wrapped_name(name, outer), size, _wrapped(own, outer)) for name, size, own in problems]
    chosen = [_as_method(method) for method in _listed(methods)]
    limits = [None if budget is None else as_count("budgets", budget) for budget in _listed(budgets)]
    seeds = seeds if isinstance(seeds, Iterable) else range(as_count("seeds", seeds))
    seeds = [as_count("seeds", seed, 0) for seed in seeds]
    target = None if target is None else as_real("target", target)
    for kind, names in (
        ("functions", [each[0] for each in problems]),
        ("methods", [each.name for each in chosen]),
    ):
        if len(set(names)) < len(names):
            raise ValueError(f"{kind} has the name {max(names, key=names.count)!r} twice: give each its own")
    tasks = [
        _Task(
            Settings(name, size, group, method.name, _parameters(method), budget, target, seed),
            problem,
            method,
            data,
            folder,
        )
        for seed, (name, (size, group), problem), method, budget in itertools.product(
            seeds, problems, chosen, limits
        )
    ]
    folder.mkdir(parents=True, exist_ok=True)
    waiting = [task for task in tasks if not (folder / task.settings.file_name).exists()]
    with open_bar(
        total=len(tasks), initial=len(tasks) - len(waiting), unit=" runs", disable=not wants_bar(progress)
    ) as bar:
        if count == 1 or not waiting:
            for task in waiting:
                try:
                    _perform(task)
                except Exception as error:
                    error.add_note(_whereabouts(task))
                    raise
                bar.update()
        else:
            _perform_in_parallel(waiting, min(count, len(waiting)), bar.update)
    return [record for task in tasks if (record := read_record(folder / task.settings.file_name))]


def _perform_in_parallel(tasks: list[_Task], count: int, on_finished: Callable[[], Any]) -> None:
    """After a failure, no run starts, and those under way finish."""
    waiting = tasks[::-1]
    running = dict[Any, tuple[Any, _Task]]()
    failures = list[BaseException]()
    with ExitStack() as stack:
        # A pool for each worker, since the death of one worker breaks its whole pool.
        idle = [stack.enter_context(process_pool(1, threads=1)) for _ in range(count)]
        while running or (waiting and not failures):
            while idle and waiting and not failures:
                pool = idle.pop()
                task = waiting.pop()
                running[pool.submit(_perform, task)] = pool, task
            for finished in wait(running, return_when=FIRST_COMPLETED).done:
                pool, task = running.pop(finished)
                if error := finished.exception():
                    failures.append(error)
                    failures[0].add_note(_whereabouts(task) + f": {error!r}" * (len(failures) > 1))
                else:
                    idle.append(pool)
                    on_finished()
    if failures:
        raise failures[0]


def _whereabouts(task: _Task) -> str:
    settings = task.settings
    return f"lsgo: the study's run of {settings.method} on {settings.function}, seed {settings.seed}, failed"


def _listed(things: Any) -> list[Any]:
    single = isinstance(things, str | Problem | Method) or not isinstance(things, Iterable)
    return [things] if single else list(things)


def _problems(
    function: Any, n: int, m: int, data: PathLike | None
) -> list[tuple[str, tuple[int, int | None], Problem | None]]:
    """Name, sizes and problem. Building each benchmark here brings its errors before any run."""
    if isinstance(function, str):
        names = SUITES.get(function.lower(), [function.lower()])
        return [
            (name, (by_name(name, n, m, 0, data).n, m if name in SUITES["general"] else None), None)
            for name in names
        ]
    if isinstance(function, Benchmark):
        function = Problem(function.name, function, function.bounds)
    if not isinstance(function, Problem):
        raise TypeError(
            f"functions holds {function!r}: pass a benchmark's name or Problem(name, fun, bounds)"
        )
    return [(function.name, (as_box(function.bounds).lower.size, None), function)]


def _wrapped(problem: Problem | None, outer: str) -> Problem | None:
    choose("outer", outer, OUTER)
    if problem is None:  # a named benchmark is built and wrapped for each seed
        return None
    if not isinstance(problem.fun, Benchmark):
        raise ValueError(f"outer wraps only benchmarks: apply {outer} inside {problem.name} itself")
    return problem._replace(fun=Wrapped(problem.fun, outer))


def _as_method(method: Any) -> Method:
    if isinstance(method, Method):
        return method
    if callable(method):
        return Method(name_of(method), method)
    choose("method", method, METHODS)
    return Method(method, method, "auto" if method == "auto" else "decc")


def _parameters(method: Method) -> str:
    """What tells two methods of one name apart, in a form that is the same in every process."""
    stages = [label_of(each) for each in (method.grouping, method.method)]
    options = [f"{key}={value!r}" for each in method[3:] for key, value in sorted((each or {}).items())]
    return " ".join(stages + options)


def _perform(task: _Task) -> None:
    settings = task.settings
    method = task.method
    if task.problem is None:
        name, outer = split_name(settings.function)
        benchmark = by_name(name, settings.n, settings.m or 50, settings.seed, task.data)
        fun: Any = Wrapped(benchmark, outer) if outer else benchmark
        bounds = fun.bounds
    else:
        _, fun, bounds = task.problem
    common: dict[str, Any] = {"rng": settings.seed, "progress": False}
    began = time.perf_counter()
    if settings.budget is None:
        found = decompose(fun, bounds, method=method.grouping, options=method.grouping_options, **common)
        value = math.nan
        nfev = found.nfev
        history = np.empty((0, 2))
    else:
        arguments = {name: getattr(method, name) for name in Method._fields[1:]}
        result = minimize(fun, bounds, maxfev=settings.budget, target=settings.target, **common, **arguments)
        found = result.decomposition
        value = result.fun
        nfev = result.nfev
        history = thinned(result.history)
    seconds = time.perf_counter() - began
    ideal = getattr(fun, "decomposition", None)
    optimum = getattr(fun, "optimum", None)
    scores = (metrics.rho1(ideal, found), metrics.rho2(ideal, found)) if ideal else (math.nan, math.nan)
    dis = metrics.dis(found, optimum) if optimum is not None and found.method == "svg" else math.nan
    Record(settings, value, nfev, seconds, found.nfev, *scores, dis, history).save(task.folder)
