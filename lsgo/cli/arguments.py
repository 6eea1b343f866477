"""The grammar of the command line."""

import argparse
import re
from collections.abc import Sequence
from typing import Any

from lsgo.benchmarks import SUITES
from lsgo.cli.loading import names_own_function
from lsgo.grouping import METHODS
from lsgo.problem.losses import LOSSES
from lsgo.study.experiment import PAPER_METHODS
from lsgo.study.outer import OUTER
from lsgo.version import __version__

_FUNCTION = "f1 to f21, cec2010-f1 to -f20, cec2013-f1 to -f15, module:function or file.py:function"


def _setting(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    try:
        return name, float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=NUMBER") from None


def _budget(text: str) -> float | None:
    try:
        return None if text == "none" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor 'none'") from None


def _add_problem(parser: argparse.ArgumentParser, workers: int) -> None:
    # Without this, argparse takes -1e3 for an option.
    parser._negative_number_matcher = re.compile(r"-(\.?\d|inf)")  # type: ignore[attr-defined]
    parser.add_argument(
        "--bounds", nargs="+", help="for your own function: a CSV file, or LOWER UPPER with -n"
    )
    parser.add_argument("-n", "--n", type=int, help="variables (the paper's functions: 1000)")
    parser.add_argument("-m", "--m", type=int, default=50, help="group size of the paper's functions (50)")
    parser.add_argument("--data", metavar="FOLDER", help="CEC data, in place of the cache")
    parser.add_argument(
        "--workers", type=int, default=workers, help=f"processes; -1 is all cores ({workers})"
    )
    parser.add_argument("--progress", action=argparse.BooleanOptionalAction, help="by default, in a terminal")


def _add_single_run(parser: argparse.ArgumentParser) -> None:
    parser.usage = (
        "%(prog)s FUNCTION [options]\n       %(prog)s --bounds FILE [options] -- PROGRAM [ARGUMENT ...]"
    )
    parser.add_argument("function", nargs="?", help=_FUNCTION)
    parser.set_defaults(program=[])
    _add_problem(parser, workers=1)
    parser.add_argument("--x0", metavar="FILE", help="a starting point, as --save of `lsgo run` writes it")
    parser.add_argument("--template", metavar="FILE", help="a program's input file, with {0} or {name} in it")
    parser.add_argument("--output", metavar="NAME", help="the file with a program's answer (standard output)")
    parser.add_argument(
        "--answer",
        action="append",
        metavar="REGEX",
        help=r"finds a program's answer by its label, as 'mass = (\S+)'; repeat it for more numbers",
    )
    parser.add_argument("--instance", type=int, default=0, help="seed of a paper's function (0)")
    parser.add_argument("--seed", type=int, default=0, help="seed of the run (0)")
    parser.add_argument("--maxfev", type=float, help="budget of evaluations")
    parser.add_argument("--maxtime", type=float, metavar="SECONDS")
    parser.add_argument(
        "--call-timeout", type=float, metavar="SECONDS", help="end a call after so long; its point has failed"
    )
    parser.add_argument(
        "--catch",
        action="append",
        nargs="?",
        const="EvaluationError",
        default=[],
        metavar="EXCEPTION",
        help="go on after this exception; alone, after a program's or a worker's failure",
    )
    parser.add_argument("--vectorized", action="store_true", help="the function takes shape (n, S)")
    parser.add_argument("--terms", action="store_true", help="it gives a vector, whose sum is the objective")
    parser.add_argument("--checkpoint", metavar="FILE", help="keep the run here; the same command resumes it")
    parser.add_argument(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=NUMBER",
        help="a parameter of the grouping",
    )
    parser.add_argument("--json", action="store_true", help="print the whole result as JSON")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="lsgo", description="Large-scale black-box optimisation.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    groupings = f"{', '.join(METHODS)}, or file.py:function"

    run = commands.add_parser("run", help="minimise a function")
    _add_single_run(run)
    run.add_argument("--method", default="auto", help="auto or decc")
    run.add_argument("--grouping", help=f"{groupings}, or a saved decomposition's .json")
    run.add_argument("--residuals", action="store_true", help="it gives residuals: a least-squares fit")
    run.add_argument("--loss", choices=[*LOSSES], help="of the residuals (linear)")
    run.add_argument("--f-scale", type=float, help="the residual beyond which the loss is robust (1)")
    run.add_argument(
        "--absolute-sigma", action="store_true", help="the residuals are in units of their standard deviation"
    )
    run.add_argument(
        "--constraints",
        action="append",
        metavar="WHICH",
        help="'returned': numbers after the value, feasible at 0 or below; or file.py:name, in SciPy's form",
    )
    run.add_argument(
        "--feasibility-tol", type=float, default=1e-6, help="by how much a constraint may be violated (1e-6)"
    )
    run.add_argument("--batch-size", type=int, metavar="COUNT", help="points that can be evaluated at once")
    run.add_argument("--target", type=float, help="stop at this value")
    run.add_argument("--tol", type=float, help="stop once nothing gains this share of the value")
    run.add_argument("--atol", type=float, help="stop once nothing gains this much")
    run.add_argument("--save", metavar="FILE", help="write the best point, one number to a line")
    run.add_argument("--known", metavar="FILE", help="start from earlier evaluations: CSV, or a checkpoint")
    run.add_argument("--evaluations", metavar="FILE", help="write the evaluations as CSV")
    run.add_argument(
        "--record", action=argparse.BooleanOptionalAction, help="keep all evaluations, or none (100 MB)"
    )
    run.add_argument("--report", metavar="FILE", help="write a report as HTML")

    decompose = commands.add_parser("decompose", help="find which variables interact")
    _add_single_run(decompose)
    decompose.add_argument("--method", default="auto", help=groupings)
    decompose.add_argument("--save", metavar="FILE", help="write the decomposition as JSON")
    decompose.add_argument("--plot", metavar="FILE", help="draw its structure")

    study = commands.add_parser("study", help="run functions × methods × budgets × seeds, resumably")
    study.add_argument("folder", help="where each finished run is saved")
    study.add_argument(
        "--functions", nargs="+", default=["general"], help=f"general, cec2010, cec2013; {_FUNCTION}"
    )
    study.add_argument("--methods", nargs="+", default=PAPER_METHODS, help=f"{groupings} (the paper's seven)")
    study.add_argument(
        "--budgets", nargs="+", type=_budget, default=[3e6], help="'none' is grouping alone (3e6)"
    )
    study.add_argument("--seeds", type=int, default=5, help="how many (5)")
    study.add_argument("--outer", choices=OUTER, help="wrap each benchmark in this increasing function")
    study.add_argument("--target", type=float, help="stop each run at this value")
    _add_problem(study, workers=-1)

    report = commands.add_parser("report", help="a page about a checkpoint, or a study's tables and plots")
    report.add_argument("source", help="a run's checkpoint, or a study's folder")
    report.add_argument(
        "--out", metavar="PATH", help="where it goes (run.html for run.ckpt; FOLDER/report for a study)"
    )
    report.add_argument(
        "--at", nargs="+", type=float, default=[], help="also rank after these many evaluations"
    )
    report.add_argument("--plots", action="store_true", help="also draw radar charts and convergence curves")
    report.add_argument("--format", choices=("md", "csv", "tex"), help="what to print (md); all are written")

    data = commands.add_parser("data", help="fetch the CEC suites' data")
    data.add_argument("folder", nargs="?", help="where to put it (the user's cache)")
    return parser


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """What follows -- is a program and its own arguments, unless it is just a function's name."""
    words = list(argv)
    program = []
    if words[:1] in (["run"], ["decompose"]) and "--" in words:
        cut = words.index("--")
        if not (len(words) == cut + 2 and _is_function(words[-1])):
            program = words[cut + 1 :]
            words = words[:cut]
    arguments = build_parser().parse_args(words)
    if "program" in arguments:
        arguments.program = program
        if not (arguments.function or program) and len(bounds := arguments.bounds or []) > 1:
            arguments.function = bounds.pop() if _is_function(bounds[-1]) else None  # --bounds swallowed it
    return arguments


def _is_function(word: str) -> bool:
    if names_own_function(word):
        return all(part.isidentifier() for part in word.rpartition(":")[2].split("."))
    return any(re.sub("[_:]", "-", word.lower()) in names for names in SUITES.values())
