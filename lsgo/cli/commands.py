"""What each command does."""

import json
import math
import sys
import time
import traceback
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lsgo import benchmarks, study
from lsgo.cli.arguments import build_parser
from lsgo.cli.bounds_file import read_bounds
from lsgo.cli.loading import load_function, names_own_function
from lsgo.decomposition import Decomposition
from lsgo.pipeline import decompose, minimize
from lsgo.problem import as_count
from lsgo.study.render import FORMATS


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0, or 1 if no finite value was found, 2 for bad input, 130 after Ctrl-C."""
    arguments = build_parser().parse_args(argv)
    command = {"run": _run, "decompose": _decompose, "study": _study, "report": _report, "data": _data}
    try:
        return command[arguments.command](arguments) or 0
    except KeyboardInterrupt as interruption:
        _rescue(interruption, arguments)
        return 130
    except Exception as error:
        _rescue(error, arguments)
        if not (isinstance(error, ValueError | TypeError | OSError | ImportError) and _is_ours(error)):
            raise
        print(f"lsgo: {error}", file=sys.stderr)
        return 2


def _is_ours(error: Exception) -> bool:
    """A fault in the user's own code deserves its traceback."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__))
    in_worker = any("Raised in a worker" in note for note in getattr(error, "__notes__", ()))
    known = {"lsgo", "loky", *sys.stdlib_module_names}
    return not in_worker and all(module.partition(".")[0] in known for module in modules)


def _rescue(error: BaseException, arguments: Namespace) -> None:
    if arguments.command == "run" and (result := getattr(error, "lsgo_result", None)):
        _show_result(result, math.nan, arguments)


def _own_bounds(arguments: Namespace, function: Any) -> Any:
    if arguments.bounds is None:
        if hasattr(function, "bounds"):
            return function.bounds
        raise ValueError("your own function needs --bounds: a CSV file, or LOWER UPPER together with -n")
    if len(arguments.bounds) == 1:
        if not Path(arguments.bounds[0]).exists():
            raise ValueError(
                f"--bounds {arguments.bounds[0]} is no file: give a CSV file, or LOWER UPPER with -n"
            )
        bounds = read_bounds(arguments.bounds[0])
        if arguments.n not in (None, len(bounds)):
            raise ValueError(
                f"-n is {arguments.n}, but the --bounds file has {len(bounds)} rows: leave -n out"
            )
        return bounds
    if arguments.n is None:
        raise ValueError("--bounds LOWER UPPER needs -n, the number of variables")
    return [arguments.bounds] * as_count("-n", arguments.n)


def _paper_size(arguments: Namespace) -> int:
    return 1000 if arguments.n is None else arguments.n


def _problem(arguments: Namespace) -> tuple[Any, Any]:
    if names_own_function(arguments.function):
        function = load_function(arguments.function)
        return function, _own_bounds(arguments, function)
    function = benchmarks.by_name(
        arguments.function, _paper_size(arguments), arguments.m, arguments.instance, arguments.data
    )
    if arguments.n not in (None, function.n):
        raise ValueError(f"{function.name} has {function.n} variables: leave -n out")
    arguments.n = function.n
    return function, _own_bounds(arguments, function)


def _named(name: str | None) -> Any:
    if name and name.endswith(".json"):
        return Decomposition.load(name)
    return load_function(name) if name and names_own_function(name) else name


def _shared_keywords(arguments: Namespace) -> dict[str, Any]:
    for flag in ("save", "plot"):  # before the run, which may take days
        if (path := getattr(arguments, flag, None)) and (
            Path(path).is_dir() or not Path(path).parent.is_dir()
        ):
            raise ValueError(f"--{flag} {path} cannot be written: name a file in a folder that exists")
    names = ("maxfev", "maxtime", "vectorized", "workers", "progress", "checkpoint")
    return {name: getattr(arguments, name) for name in names} | {"rng": arguments.seed}


def _run(arguments: Namespace) -> int:
    function, bounds = _problem(arguments)
    began = time.perf_counter()
    result = minimize(
        function,
        bounds,
        method=_named(arguments.method),
        grouping=_named(arguments.grouping),
        grouping_options=dict(arguments.set),
        target=arguments.target,
        **_shared_keywords(arguments),
    )
    _show_result(result, time.perf_counter() - began, arguments)
    return 0 if math.isfinite(result.fun) else 1


def _show_result(result: Any, seconds: float, arguments: Namespace) -> None:
    found = result.decomposition
    if arguments.json:
        content = {name: result[name] for name in ("fun", "nfev", "success", "message")}
        _print_json(
            content | {"seconds": seconds, "x": result.x.tolist(), "decomposition": found and found.to_dict()}
        )
    else:
        print(f"groups       {found}\nbest value   {result.fun:.10g}\nevaluations  {result.nfev:,}")
        print(f"time         {seconds:.1f} s\n" * math.isfinite(seconds) + result.message)
    if arguments.save:
        np.savetxt(arguments.save, result.x, fmt="%.17g")


def _print_json(content: dict[str, Any]) -> None:
    """Standard JSON has no NaN, so null stands for it."""
    finite = {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in content.items()
    }
    print(json.dumps(finite))


def _decompose(arguments: Namespace) -> None:
    function, bounds = _problem(arguments)
    found = decompose(
        function,
        bounds,
        method=_named(arguments.method),
        options=dict(arguments.set),
        **_shared_keywords(arguments),
    )
    ideal = getattr(function, "decomposition", None)
    scores = {"rho1": study.rho1(ideal, found), "rho2": study.rho2(ideal, found)} if ideal else {}
    if arguments.json:
        _print_json(found.to_dict() | scores)
    else:
        print(found)
        for group in found.groups[:20]:
            print(
                f"  {len(group):>5} variables: {' '.join(map(str, group[:12]))}{' ...' * (len(group) > 12)}"
            )
        for name, score in scores.items():
            if math.isfinite(score):
                print(f"{name} {score:.2f}")
    if arguments.save:
        found.save(arguments.save)
    if arguments.plot:
        study.plots.structure(found).savefig(arguments.plot)


def _study(arguments: Namespace) -> None:
    def own_problem(name: str) -> study.Problem:
        function = load_function(name)
        return study.Problem(name, function, _own_bounds(arguments, function))

    records = study.run_study(
        arguments.folder,
        [own_problem(name) if names_own_function(name) else name for name in arguments.functions],
        [_named(name) for name in arguments.methods],
        arguments.budgets,
        arguments.seeds,
        n=_paper_size(arguments),
        **{name: getattr(arguments, name) for name in ("m", "target", "data", "workers", "progress")},
    )
    print(f"{len(records)} runs are in {arguments.folder}. For the tables: lsgo report {arguments.folder}")


def _report(arguments: Namespace) -> None:
    tables = study.write_report(arguments.folder, arguments.out, arguments.at, arguments.plots)
    print("\n".join(map(FORMATS[arguments.format], tables)))
    print(f"The files are in {arguments.out or Path(arguments.folder, 'report')}", file=sys.stderr)


def _data(arguments: Namespace) -> None:
    print("Checking the CEC data, and fetching what is missing with pip ...", file=sys.stderr)
    print(f"The data is in {benchmarks.fetch_data(arguments.folder)}")
