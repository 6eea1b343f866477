"""From the arguments to a function and its variables."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from lsgo import benchmarks
from lsgo.cli.loading import load_function, names_own_function
from lsgo.evaluation.command.command import Command
from lsgo.problem.tables.point import read_point
from lsgo.problem.tables.variables import VariableTable, read_variables


def paper_size(arguments: Namespace) -> int:
    return 1000 if arguments.n is None else arguments.n


def pose(arguments: Namespace) -> tuple[Any, VariableTable]:
    function = _function(arguments)
    variables = variables_of(arguments, function)
    if arguments.x0:
        variables = variables._replace(start=read_point(arguments.x0, len(variables.bounds), variables.names))
    return function, variables


def _function(arguments: Namespace) -> Any:
    name = arguments.function
    if arguments.program:
        return Command(arguments.program, arguments.template, arguments.output, arguments.answer)
    if names_own_function(name):
        return load_function(name)
    if name.endswith(".py") or (Path(name).is_file() and name.lower() not in benchmarks.SUITES["general"]):
        raise ValueError(f"{name} is a file: write file.py:function, or for a program, put -- before it")
    function = benchmarks.by_name(
        name, paper_size(arguments), arguments.m, arguments.instance, arguments.data
    )
    if arguments.n not in (None, function.n):
        raise ValueError(f"{function.name} has {function.n} variables: leave -n out")
    arguments.n = function.n
    return function


def variables_of(arguments: Namespace, function: Any) -> VariableTable:
    given = arguments.bounds
    x0 = getattr(arguments, "x0", None)
    if given is None:
        if hasattr(function, "bounds"):
            return VariableTable(function.bounds)
        raise ValueError("your own function needs --bounds: a CSV file, or LOWER UPPER together with -n")
    if len(given) == 1:
        if not Path(given[0]).exists():
            raise ValueError(f"--bounds {given[0]} is no file: give a CSV file, or LOWER UPPER with -n")
        variables = read_variables(given[0], has_start=x0 is not None)
        if arguments.n not in (None, rows := len(variables.bounds)):
            raise ValueError(f"-n is {arguments.n}, but the --bounds file has {rows} rows: leave -n out")
        return variables
    try:
        lower, upper = map(float, given)
    except ValueError:
        raise ValueError(
            f"--bounds {' '.join(given)} is neither two numbers, LOWER UPPER, nor one file"
        ) from None
    if not lower <= upper:
        raise ValueError(f"--bounds {' '.join(given)} is reversed: put the lower bound first")
    if arguments.n is None and x0 is None:
        raise ValueError("--bounds LOWER UPPER needs -n, the number of variables")
    return VariableTable(
        np.tile([lower, upper], (arguments.n or len(read_point(arguments.x0, None, None)), 1))
    )
