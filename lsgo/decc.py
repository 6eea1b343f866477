"""DECC: cooperative coevolution that gives each component a turn of SaNSDE, round-robin."""

import functools
import math

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import Floats, Ints, aligned
from lsgo.numerics.noise import Noise, measure_noise
from lsgo.problem import as_count, choose
from lsgo.problem.blocks import chunks
from lsgo.problem.decomposition import Decomposition
from lsgo.solvers.greedy_sansde import greedy_sansde
from lsgo.solvers.lines import Lines, Optima
from lsgo.solvers.polish import polish
from lsgo.solvers.sansde import sansde
from lsgo.solvers.sweep import sweep_coordinates
from lsgo.solvers.tlpr import tlpr

_VARIANTS = {"specified": sansde, "greedy": greedy_sansde}
_DROP = 100.0  # the fall in |f| after which round-off lets the separable variables gain digits


def check_options(
    population: int = 50, generations: int = 100, chunk: int | None = None, variant: str = "specified"
) -> tuple[int, int, int]:
    choose("variant", variant, _VARIANTS)
    return (
        as_count("population", population, 4),
        as_count("generations", generations),
        2**62 if chunk is None else as_count("chunk", chunk),
    )


def decc(
    evaluator: Evaluator,
    found: Decomposition,
    rng: np.random.Generator,
    population: int = 50,
    generations: int = 100,
    chunk: int | None = None,
    variant: str = "specified",
) -> None:
    """Optimise until the run ends, or until only settled variables are left.

    After "svg" or "auto" the separable variables are settled by line searches. After any other method
    they form one component, or components of `chunk` variables.
    """
    population, generations, chunk = check_options(population, generations, chunk, variant)
    evolve = _VARIANTS[variant]
    box = evaluator.box
    free = evaluator.box.free
    separable = np.intersect1d(found.separable, free)
    components = [np.intersect1d(group, free) for group in found.groups]
    members = box.sample(rng, population)
    if evaluator.x0 is not None:
        members[0] = evaluator.x0
    settled = separable[:0]
    if found.method in ("svg", "auto") and found.context is not None:
        settled = separable
        members[:, settled] = box.clip(found.context)[settled]
    else:
        components += [separable[piece] for piece in chunks(separable.size, chunk)]
    components = [component for component in components if component.size]

    values = evaluator.points(members if components else members[:1])
    context = aligned(members[np.argmin(values)])
    value = float(values.min())
    if settled.size:
        value = _settle(evaluator, context, value, settled, rng, locate=found.method != "svg")
    polished_at = value
    mean_cr = 0.5
    while components:
        for component in components:
            columns = aligned(members[:, component])
            evaluate = functools.partial(evaluator, context, component)
            values, mean_cr = evolve(evaluate, columns, box.take(component), rng, generations, mean_cr)
            members[:, component] = columns
            if values.min() < value:
                context[component] = columns[np.argmin(values)]
                value = float(values.min())
        if settled.size and abs(value) * _DROP < abs(polished_at):
            polished_at = value = _settle(evaluator, context, value, settled, rng)
        if found.method == "random":
            components = np.split(rng.permutation(free), np.cumsum(list(map(len, components)))[:-1])


def _settle(
    evaluator: Evaluator,
    context: Floats,
    value: float,
    variables: Ints,
    rng: np.random.Generator,
    locate: bool = False,
) -> float:
    """Polish the separable variables for as long as each pass takes f far enough down to allow another."""
    noise = Noise()
    before = math.inf

    def globally(lines: Lines, moved: Ints) -> Optima:
        return tlpr(lines, noise, rng)

    def locally(lines: Lines, moved: Ints) -> Optima:
        return polish(lines, context[moved], 1e-6 * (lines.upper - lines.lower), noise)

    if locate:
        value = sweep_coordinates(evaluator, context, value, variables, globally, noise)
    while abs(value) * 2 < abs(before):
        before = value
        noise = measure_noise(evaluator, context, rng, span=1e-14)
        value = sweep_coordinates(evaluator, context, value, variables, locally, noise)
    return value
