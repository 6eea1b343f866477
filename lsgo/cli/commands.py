"""Which command runs, and how it ends."""

import sys
import traceback
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from lsgo import benchmarks, study
from lsgo.cli import single_run
from lsgo.cli.arguments import parse
from lsgo.cli.checks import check
from lsgo.cli.flags import in_flags
from lsgo.cli.loading import load_function, names_own_function
from lsgo.cli.posing import paper_size, variables_of
from lsgo.cli.streams import discard_stdout, show
from lsgo.evaluation.failures import EvaluationError
from lsgo.evaluation.interrupts import Terminated
from lsgo.problem.outputs import OutputError
from lsgo.report import report
from lsgo.study.render import FORMATS


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0; 1 if the run did not succeed; 2 for bad input; 128 plus the number of a signal."""
    arguments = parse(sys.argv[1:] if argv is None else argv)
    command = {
        "run": single_run.run,
        "decompose": single_run.find_groups,
        "study": _study,
        "report": _report,
        "data": _data,
    }
    try:
        check(arguments)
        return command[arguments.command](arguments) or 0
    except KeyboardInterrupt:
        _say_how_to_resume(arguments)
        return 130
    except Terminated as error:
        _say_how_to_resume(arguments)
        return int(error.code or 0)
    except SystemExit as error:
        print(f"lsgo: your code called sys.exit({error.code!r}): return a value instead", file=sys.stderr)
        return 1
    except EvaluationError as error:
        print(f"lsgo: {in_flags(str(error))}", file=sys.stderr)
        if not getattr(arguments, "catch", True):
            print("To count such a point as failed and go on, add --catch.", file=sys.stderr)
        return 1
    except (ValueError, TypeError, OSError, ImportError) as error:
        if not (isinstance(error, OutputError) or _is_ours(error)):
            raise
        if isinstance(error, BrokenPipeError):
            discard_stdout()
            return 141
        print(f"lsgo: {in_flags(str(error))}", file=sys.stderr)
        return 2
    finally:
        if argv is None and getattr(arguments, "json", False):
            discard_stdout()


def _say_how_to_resume(arguments: Namespace) -> None:
    given = vars(arguments)
    if arguments.command == "study":
        advice = "Run the same command again to resume."
    elif given.get("checkpoint"):
        advice = f"Run the same command again to resume from {arguments.checkpoint}."
    elif "checkpoint" in given:
        advice = "With --checkpoint FILE, the same command would resume the run."
    else:
        return
    with suppress(OSError):  # after SIGHUP the terminal is gone
        print(f"lsgo: interrupted. {advice}", file=sys.stderr)


def _is_ours(error: Exception) -> bool:
    """A fault in the user's own code deserves its traceback."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__))
    notes = getattr(error, "__notes__", ())
    elsewhere = any("Raised in a worker" in note or "the study's run" in note for note in notes)
    known = {"lsgo", "loky", *sys.stdlib_module_names}
    return not elsewhere and all(module.partition(".")[0] in known for module in modules)


def _study(arguments: Namespace) -> None:
    def own_problem(name: str) -> study.Problem:
        function = load_function(name)
        variables = variables_of(arguments, function)
        if np.any(variables.integer) or np.any(variables.log):
            raise ValueError(
                "a study takes no integer or log variables: remove that column from the --bounds file"
            )
        return study.Problem(name, function, variables.bounds)

    records = study.run_study(
        Path(arguments.folder).absolute(),
        [own_problem(name) if names_own_function(name) else name for name in arguments.functions],
        [single_run.stage_named(name) for name in arguments.methods],
        arguments.budgets,
        arguments.seeds,
        n=paper_size(arguments),
        outer=arguments.outer,
        **{name: getattr(arguments, name) for name in ("m", "target", "data", "workers", "progress")},
    )
    show(f"{len(records)} runs are in {arguments.folder}. For the tables: lsgo report {arguments.folder}")


def _report(arguments: Namespace) -> None:
    source = Path(arguments.source).expanduser()
    if source.is_dir():
        _report_study(source, arguments)
    elif source.exists():
        _report_run(source, arguments)
    else:
        raise FileNotFoundError(f"there is no {source}: name a run's checkpoint, or a study's folder")


def _report_run(checkpoint: Path, arguments: Namespace) -> None:
    for flag in ("at", "plots", "format"):
        if getattr(arguments, flag):
            raise ValueError(f"--{flag} is for a study's folder, and {checkpoint} is a file: leave it out")
    page = arguments.out or checkpoint.with_suffix(".html")
    report(checkpoint, page)
    show(f"The report is {page}")


def _report_study(folder: Path, arguments: Namespace) -> None:
    tables = study.write_report(folder, arguments.out, arguments.at, arguments.plots)
    form = arguments.format or "md"
    show("\n".join(map(FORMATS[form], tables)), "xmlcharrefreplace" if form == "md" else "backslashreplace")
    print(f"The files are in {arguments.out or folder / 'report'}", file=sys.stderr)


def _data(arguments: Namespace) -> None:
    print("Checking the CEC data, and fetching what is missing with pip ...", file=sys.stderr)
    show(f"The data is in {benchmarks.fetch_data(arguments.folder)}")
