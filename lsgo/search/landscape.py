"""Whether a subproblem is smooth, kinked, rugged or flat, judged from what its solvers report."""

import dataclasses

from lsgo.solvers.lbfgs import FLAT, ROUGH
from lsgo.solvers.subproblem import Landscape, Observation, Progress, Report, Subproblem

# Gains of one iteration, as shares of |f|.
_BRISK = 0.03
_MEAGRE = 0.005
_NEGLIGIBLE = 1e-4
_CONVERGED = 1e-7
_FEWEST_ITERATIONS = 5  # that a judgement rests on
_FEWEST_IF_RUGGED = 7
_LARGEST_GIVING_WAY = 150  # variables. Among more, even a slow descent outruns an evolution strategy
# Shares of the variables along which f bends downward, at which it is taken to have ripples.
_CONCAVE = 0.5
_CONCAVE_IF_RUGGED = 0.2


def judged(part: Subproblem, report: Report) -> Landscape:
    landscape = part.landscape
    if (seen := report.observation) is not None:
        return Landscape(
            progress=max(landscape.progress, progress_of(part, seen)),
            pace=seen.pace,
            is_rough=seen.roughness > ROUGH,
            is_flat=landscape.is_flat or seen.flatness > FLAT,
        )
    if report.has_overtaken and landscape.progress is Progress.SLOW:
        return dataclasses.replace(landscape, progress=Progress.TRAPPED)
    return landscape


def progress_of(part: Subproblem, seen: Observation) -> Progress:
    """Whether a global search has more to offer than this descent."""
    is_rugged = part.is_known_rugged
    is_flat = part.landscape.is_flat or seen.flatness > FLAT
    size = abs(seen.value)
    # One smooth subproblem among many is mostly solved when its descent ends, and must not hold up the rest.
    is_minor_and_smooth = not (is_rugged or is_flat or part.share > 0.5)
    if is_minor_and_smooth:
        return Progress.GAINING
    if seen.has_stalled:
        return Progress.TRAPPED
    if seen.iterations < _FEWEST_ITERATIONS or seen.pace > _BRISK * size:
        return Progress.GAINING
    # At a kink of a convex function too, lines are no parabolas. But only ripples bend downward.
    is_rough = seen.roughness > ROUGH
    has_ripples = is_rough and seen.concavity > (_CONCAVE_IF_RUGGED if is_rugged else _CONCAVE)
    if has_ripples:
        return Progress.TRAPPED if seen.pace < _MEAGRE * size else Progress.SLOW
    is_small = part.size <= _LARGEST_GIVING_WAY
    if not is_rugged:
        return Progress.CRAWLING if is_rough and is_small else Progress.GAINING
    if seen.pace < (_NEGLIGIBLE if is_rough or part.share <= 0.5 else _CONVERGED) * size:
        return Progress.TRAPPED
    is_promising = seen.iterations < _FEWEST_IF_RUGGED or seen.is_converging
    return Progress.GAINING if is_promising or not is_small else Progress.SLOW
