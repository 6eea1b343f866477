"""Searches that yield what they want evaluated, and are sent the values. So several can share one block."""

import functools
from collections.abc import Callable, Generator
from typing import Any, Generic, ParamSpec, TypeVar

from lsgo.kernels.compiled import Floats

_Result = TypeVar("_Result")
_Arguments = ParamSpec("_Arguments")

Steps = Generator[Any, Floats, _Result]


def drive(steps: Steps[_Result], answer: Callable[..., Floats]) -> _Result:
    """Run a search to its end. Each request is a tuple of arguments for `answer`."""
    values: Any = None
    while True:
        try:
            request = steps.send(values)
        except StopIteration as end:
            return end.value
        values = answer(*request)


def relay(steps: Steps[_Result], answer: Callable[..., Steps[Floats]]) -> Steps[_Result]:
    """`drive`, where the answer must itself be asked for."""
    values: Any = None
    while True:
        try:
            request = steps.send(values)
        except StopIteration as end:
            return end.value
        values = yield from answer(*request)


class stepwise(Generic[_Arguments, _Result]):
    """Makes a search callable like a plain function, answered by the `values` of its first argument.

    The generator stays at hand as `.steps`.
    """

    def __init__(self, steps: Callable[_Arguments, Steps[_Result]]) -> None:
        self.steps = steps
        functools.update_wrapper(self, steps)

    def __call__(self, *args: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        subject: Any = args[0] if args else keywords[self.steps.__code__.co_varnames[0]]
        return drive(self.steps(*args, **keywords), subject.values)

    def __reduce__(self) -> str:
        return self.steps.__qualname__
