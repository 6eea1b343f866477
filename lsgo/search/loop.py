"""The search loop. It is the same for one value, terms, residuals and constraints."""

from collections.abc import Generator
from typing import Any

from lsgo.kernels.compiled import Floats
from lsgo.search.scheduler import Scheduler
from lsgo.search.stacking import run_together
from lsgo.search.structure import Structure

Turns = Generator[Structure | Floats, Any, None]


def turns(structure: Structure) -> Turns:
    """Yields the structure after each turn, so that the caller can stop it. It ends if all solvers finish.

    On a subproblem that shares its calls with others, it also yields points, and is sent their terms.
    """
    scheduler = Scheduler(structure.plan())
    while team := scheduler.choose():
        structure.prepare(team)
        outcomes = yield from run_together(team)
        scheduler.reward(outcomes, structure.noise_level)
        if (revised := structure.revised(outcomes)) is not None:
            structure = revised
            scheduler = Scheduler(structure.plan())
        yield structure
