"""SVG, surrogate-assisted variable grouping (Algorithm 5), extended to indirect interactions."""

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.bounded import decide_additively, outsiders, settle
from lsgo.grouping.criteria import LEAST_DELTA
from lsgo.grouping.dbtg import dbtg
from lsgo.grouping.findings import Findings
from lsgo.grouping.four_point import Moves, beyond_noise
from lsgo.grouping.probe import Probe, interior_probe
from lsgo.problem import as_count, as_real
from lsgo.problem.decomposition import Decomposition
from lsgo.solvers.lines import coordinate_lines
from lsgo.solvers.tlpr import tlpr


def svg(
    evaluator: Evaluator, rng: np.random.Generator, samples: int = 100, window: float = 0.1
) -> Decomposition:
    """Locate each variable's optimum by TLPR, and find by DBTG the variables that move it.

    Args:
        samples: evaluations in each layer of TLPR.
        window: the second layer's share of a variable's range.
    """
    samples = as_count("samples", samples, 6)
    window = min(as_real("window", window, 1e-6), 1.0)
    with Findings(evaluator, "svg") as found:
        anchor = interior_probe(evaluator, rng)  # kept for the additive test, since optima can mask a link
        probe = Probe(anchor.base.copy(), anchor.far.copy(), anchor.noise)
        found.context = probe.base
        free = evaluator.box.free
        moves = Moves(evaluator, anchor.base, anchor.far)
        judge = beyond_noise(anchor.noise)
        waiting = rng.permutation(free).tolist()
        for _ in range(2):  # a target whose optimum is on a bound is put back, once
            for target in waiting:
                if found.settled[target]:
                    continue
                line = coordinate_lines(evaluator, probe.base, np.array([target]), LEAST_DELTA)
                optimum = tlpr(line, probe.noise, rng, samples, window)
                if np.isfinite(optimum.value[0]):
                    _adopt(probe, anchor, target, optimum.position[0])
                if optimum.interior[0]:
                    found.link(
                        target, dbtg(evaluator, probe, target, optimum, outsiders(found, target, free))
                    )
                    settle(found, target, free, moves, judge)
        decide_additively(found, waiting, free, moves, judge, anchor)
    return found.decomposition()


def _adopt(probe: Probe, anchor: Probe, target: int, position: float) -> None:
    """Put an optimum into the context, and keep the variable's perturbed value well away from it."""
    probe.base[target] = position
    probe.far[target] = max(anchor.base[target], anchor.far[target], key=lambda value: abs(value - position))
