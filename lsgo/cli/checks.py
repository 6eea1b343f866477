"""What can be refused before a run, which may take days, in the words of the command line."""

import importlib.util
import io
import os
from argparse import Namespace
from pathlib import Path

from lsgo.evaluation.checkpoint.snapshot import is_checkpoint
from lsgo.problem import as_count, as_real
from lsgo.study import plots

_LEAST_COUNTS = {
    "-n": 1,
    "-m": 1,
    "--seed": 0,
    "--instance": 0,
    "--seeds": 1,
    "--maxfev": 1,
    "--batch-size": 1,
}
_WRITTEN = ("checkpoint", "save", "plot", "evaluations", "report")


def check(arguments: Namespace) -> None:
    """Also makes the paths of outputs absolute, since the user's code may change the working folder."""
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    for flag, least in _LEAST_COUNTS.items():
        if (name := flag.lstrip("-").replace("-", "_")) in given:
            as_count(flag, given[name], least)
    for name in given.keys() & {"maxtime", "tol", "atol", "feasibility_tol"}:
        as_real(f"--{name.replace('_', '-')}", given[name], 0)
    if not given.get("call_timeout", 1) > 0:
        raise ValueError(f"--call-timeout must be a number of seconds above 0, not {given['call_timeout']}")
    if "target" in given:
        as_real("--target", given["target"])
    if (workers := given.get("workers", 1)) < 1 and workers != -1:
        raise ValueError(f"--workers must be at least 1, or -1 for all cores, not {workers}")
    if "program" in given:
        _check_program(arguments)
    if "residuals" in given:
        _check_residuals(arguments)
    _check_outputs(arguments)
    if "plot" in given:
        _check_picture(given["plot"])
    if "report" in given and not importlib.util.find_spec("matplotlib"):
        raise ImportError('--report needs matplotlib: install lsgo with its extra, pip install ".[plot]"')
    if "evaluations" in given and given.get("record") is False:
        raise ValueError("--no-record keeps nothing for --evaluations: leave one of them out")
    if "known" in given and not Path(given["known"]).expanduser().is_file():
        raise ValueError(f"--known {given['known']} is no file: name a table of evaluations, or a checkpoint")
    for name in (*_WRITTEN, "x0", "data", "known"):
        if name in given:
            setattr(arguments, name, os.path.abspath(os.path.expanduser(given[name])))
    if len(given.get("bounds", ())) == 1 and os.path.exists(arguments.bounds[0]):
        arguments.bounds = [os.path.abspath(arguments.bounds[0])]


def _check_program(arguments: Namespace) -> None:
    if bool(arguments.function) == bool(arguments.program):
        raise ValueError(
            "name one thing to work on: a function such as f12 or file.py:cost, or -- and a program"
        )
    if arguments.program and arguments.vectorized:
        raise ValueError("a program takes one point at a time: leave --vectorized out")
    for flag in ("template", "output", "answer"):
        if getattr(arguments, flag) and not arguments.program:
            raise ValueError(
                f"--{flag} is for a program: put -- and the program last, in place of the function"
            )


def _check_residuals(arguments: Namespace) -> None:
    if not arguments.residuals:
        if arguments.loss or arguments.f_scale is not None or arguments.absolute_sigma:
            raise ValueError(
                "--loss, --f-scale and --absolute-sigma are for a least-squares fit: add --residuals"
            )
        return
    given = {name: getattr(arguments, name) for name in ("terms", "grouping", "set")}
    for flag, value in (given | {"method": arguments.method != "auto"}).items():
        if value:
            raise ValueError(f"--{flag} does not go with --residuals: leave one of them out")


def _check_outputs(arguments: Namespace) -> None:
    given = vars(arguments)
    taken = {f"--{name}": given.get(name) for name in ("template", "grouping", "known")}
    taken["--bounds"] = (given.get("bounds") or [None])[0]
    taken["the function"] = (given.get("function") or "").rpartition(":")[0]
    taken |= {f"--constraints {name}": name.rpartition(":")[0] for name in given.get("constraints") or ()}
    taken["--x0"] = given.get("x0")
    taken |= {f"the program's {word}": word for word in given.get("program", ()) if os.path.isfile(word)}
    for flag in filter(given.get, _WRITTEN):
        path = Path(given[flag]).expanduser()
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"--{flag} {path} cannot be written: name a file in a folder that exists")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise ValueError(f"--{flag} {path} cannot be written: you have no permission there")
        for other, name in taken.items():
            is_update = (arguments.command, flag, other) == ("run", "save", "--x0")  # with a better point
            if name and not is_update and _is_same_file(path, Path(name).expanduser()):
                raise ValueError(f"--{flag} {path} would overwrite the file of {other}: choose another name")
        if flag != "checkpoint" and is_checkpoint(path):
            raise ValueError(f"--{flag} {path} would overwrite a checkpoint: choose another name")
        taken[f"--{flag}"] = path


def _is_same_file(one: Path, other: Path) -> bool:
    return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()


def _check_picture(path: str) -> None:
    try:
        plots.new_figure(1, 1).savefig(io.BytesIO(), format=Path(path).suffix[1:] or None)
    except (ValueError, RuntimeError):
        raise ValueError(
            f"--plot {path} has no format that can be drawn: end it in .png, .svg or .pdf"
        ) from None
