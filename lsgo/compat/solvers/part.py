"""`lsgo.solvers.part`."""

from collections.abc import Iterator
from typing import Any

from lsgo.search.landscape import judged
from lsgo.solvers.subproblem import Ask, Progress, Report, Solver, Subproblem, Work, ruggedness

__all__ = ["Ask", "Part", "Solver", "Turns", "Verdict", "Work", "alone", "ruggedness"]

Verdict = Progress
Turns = Iterator[float | None]


class Part(Subproblem):
    @property
    def verdict(self) -> Progress:
        return self.landscape.progress


def alone(part: Subproblem, work: Any) -> Turns:
    """The turns of a solver that has the evaluator to itself. It may end one with None or a number."""
    values = None
    while True:
        try:
            request = work.send(values)
        except StopIteration:
            return
        values = part.values(*request) if isinstance(request, Ask) else None
        if isinstance(request, Report):
            part.landscape = judged(part, request)
            yield request.promise
        elif values is None:
            yield request
