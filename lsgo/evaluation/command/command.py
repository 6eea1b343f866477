"""A program as the objective."""

import copy
import errno
import os
import secrets
import shlex
import shutil
import signal
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from lsgo.evaluation.command.answers import Pattern, as_patterns, labelled_numbers
from lsgo.evaluation.command.number_lines import Unreadable
from lsgo.evaluation.command.printout import NAME_THE_ANSWER, last_numbers, last_words, whole_text
from lsgo.evaluation.command.programs import STDERR, STDOUT, end_programs, find_program, run_program
from lsgo.evaluation.command.template import Slot, Template, as_text
from lsgo.evaluation.failures import CallTimeout, EvaluationError
from lsgo.files import PathLike
from lsgo.kernels.compiled import Floats

_INPUT = "{input}"
_KEPT_FOLDERS = 5


class Command:
    """A function that runs a program on a point, in a fresh folder and with no shell.

    Args:
        argv: the program and its arguments. The path of the input file replaces `{input}`, or is appended.
            An argument that names an existing file is made absolute, since the program runs elsewhere.
        template: a file whose `{0}`, `{name}` or `{name:10.4f}` are filled in to make the input file.
            Without one, the input file holds one number to a line.
        output: the file in which the program leaves its answer. By default, its standard output.
        answer: regular expressions whose groups hold the numbers. Each takes its last match. By default,
            the answer is the last line of numbers.

    A call returns a float, or an array if there are several numbers. If the program fails, or its answer
    is missing or in doubt, it raises `EvaluationError`.
    """

    def __init__(
        self,
        argv: Sequence[PathLike],
        template: PathLike | None = None,
        output: PathLike | None = None,
        answer: str | Pattern | Sequence[str | Pattern] | None = None,
    ) -> None:
        if isinstance(argv, str | bytes | os.PathLike) or not len(argv):
            raise TypeError(
                f"argv must be a list of the program and its arguments, not {argv!r}: "
                'no shell splits it, so write ["./solver", "--fast"]'
            )
        if output is not None and (Path(output).is_absolute() or ".." in Path(output).parts):
            raise ValueError(
                f"output {output} lies outside the call's own folder, so calls would share it: "
                "give the bare name of the file that the program writes"
            )
        self._patterns = None if answer is None else as_patterns(answer)
        self._template = None if template is None else Template.read(template)
        self._input = "x.txt" if template is None else Path(template).name
        self._output = None if output is None else Path(output)
        program, *arguments = map(str, argv)
        self.argv = [find_program(program), *map(self._anchored, arguments)]
        if not any(_INPUT in argument for argument in self.argv[1:]):
            self.argv.append(_INPUT)
        self._slots: dict[str, Slot] | None = None
        self._integers: frozenset[int] = frozenset()
        self._timeout: float | None = None
        self._is_vector: bool | None = None
        self._label = _new_label()

    def __repr__(self) -> str:
        return f"Command({self.argv})"

    def for_variables(self, n: int, names: Sequence[str] | None = None, integers: Any = None) -> "Command":
        """A copy that fills in these names, and writes the variables of the mask `integers` with no point."""
        bound = copy.copy(self)
        bound._label = _new_label()
        bound._integers = frozenset(() if integers is None else np.flatnonzero(integers).tolist())
        bound._slots = self._template.slots(n, names, bound._integers) if self._template else None
        return bound

    def expecting(self, is_vector: bool) -> "Command":
        """A copy that knows whether the run needs several numbers, and so when one is too few."""
        told = copy.copy(self)
        told._is_vector = is_vector
        return told

    def with_timeout(self, seconds: float) -> "Command":
        """A copy that ends its program after so long, whatever kind of worker calls it."""
        limited = copy.copy(self)
        limited._timeout = seconds
        return limited

    def end_calls(self) -> None:
        """End the programs that other threads still wait for."""
        end_programs(self._label)

    def __call__(self, x: Any) -> float | Floats:
        point = np.array(x, np.float64)
        if point.ndim != 1:
            raise ValueError("a Command takes one point at a time: leave vectorized out")
        folder = Path(tempfile.mkdtemp(prefix=f"{self._label}-")).absolute()
        try:
            (folder / self._input).write_bytes(self._input_for(point))
            values = self._answer(point, folder)
        finally:
            shutil.rmtree(folder, ignore_errors=True)
        return values[0] if len(values) == 1 else np.array(values)

    def _input_for(self, point: Floats) -> bytes:
        values = point.tolist()
        if self._template is None:
            return "".join(
                f"{as_text(value, k in self._integers)}\n" for k, value in enumerate(values)
            ).encode()
        if self._slots is None:
            self._slots = self._template.slots(point.size, None)
        return self._template.filled(self._slots, values, self._integers)

    def _answer(self, point: Floats, folder: Path) -> list[float]:
        argv = [argument.replace(_INPUT, str(folder / self._input)) for argument in self.argv]
        answer = folder / (self._output or STDOUT)
        began = time.monotonic()
        try:
            status = run_program(argv, folder, self._label, self._timeout)
        except OSError as error:  # no fault of this point, so no EvaluationError
            hint = " (does a script lack a valid #! line?)" * (error.errno in (errno.ENOEXEC, errno.ENOENT))
            raise OSError(f"the program {argv[0]} could not be started: {error.strerror}{hint}") from None
        if status is None:
            if self._timeout and time.monotonic() - began >= self._timeout:
                raise CallTimeout(self._report(f"was ended after {self._timeout:g} s", folder), point)
            raise InterruptedError("the program was ended with its run")
        if status < 0:
            fault = f"was ended by signal {-status} ({signal.strsignal(-status)})"
        elif status:
            fault = f"exited with status {status}"
        elif not answer.is_file():
            fault = f"wrote no file {self._output}"
        else:
            try:
                return self._numbers(answer, folder)
            except Unreadable as error:
                fault = str(error)
        raise EvaluationError(self._report(fault, folder), point)

    def _numbers(self, answer: Path, folder: Path) -> list[float]:
        if self._patterns:
            return labelled_numbers(whole_text(answer), self._patterns)
        if values := last_numbers(answer, self._is_vector, folder / STDERR):
            return values
        where = self._output or "its standard output"
        raise Unreadable(f"left no line of numbers alone in {where}: print one, or {NAME_THE_ANSWER}")

    def _report(self, fault: str, folder: Path) -> str:
        message = f"{shlex.join([Path(self.argv[0]).name, *self.argv[1:]])} {fault}" + "." * (
            fault[-1] != "="
        )
        for label, name in (("output", self._output or STDOUT), ("error output", STDERR)):
            if words := last_words(folder / name):
                message += f"\n  Its {label} ended:{words}"
        if self._template and (strays := self._template.strays(self._slots or {})):
            message += f"\n  In the template, {strays[0]} names no variable, and was left as it is."
        for place in range(1, _KEPT_FOLDERS + 1):
            with suppress(OSError):  # renaming fails where the place is taken, so workers need no lock
                kept = folder.rename(folder.with_name(f"{self._label}-failed-{place}"))
                return f"{message}\n  Its files are in {kept}"
        return message

    def _anchored(self, argument: str) -> str:
        """The argument as it must read in another folder. `--option=file` counts too."""
        option, sign, name = argument.partition("=") if argument.startswith("-") else ("", "", argument)
        path = Path(name)
        with suppress(OSError, ValueError):  # not every text can be a path
            if self._template and path.resolve() == self._template.path:
                return option + sign + _INPUT
            is_folder = path.is_dir() and bool({"/", os.sep} & set(name)) and path != Path()
            if (path.is_file() or is_folder) and path != self._output:
                return option + sign + os.path.join(os.getcwd(), name)
        return argument


def _new_label() -> str:
    """The start of the names of one run's folders, in every process that makes a call."""
    return f"lsgo-{secrets.token_hex(4)}"
