"""The one place that decides how a run ended, and whether that is a success."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Ending, Evaluator
from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem.variables import Variables
from lsgo.search.default import Search

_OWN_ENDINGS = (Ending.CONVERGED, Ending.NO_GAIN, Ending.EXHAUSTED)
_DWARFS = 1e13  # times the other terms, of which the sum then keeps under three digits
_MOST_NAMED = 3  # variables in a message


class Status(IntEnum):
    SUCCESS = 0
    FELL_SHORT = 1  # of a target or of feasibility, or the callback stopped the run
    DOUBTFUL = -1  # the result may be no minimum, or the objective is at fault


class Termination(NamedTuple):
    status: Status
    message: str


def termination_of(
    evaluator: Evaluator, variables: Variables, search: Search | None, target: float, can_resume: bool
) -> Termination:
    """`search` is the default method's, if that ran."""
    ending = evaluator.ending or Ending.CONVERGED
    if fault := _fault_of_objective(evaluator, ending, can_resume):
        return Termination(Status.DOUBTFUL, fault)
    if ending is not Ending.TARGET and (doubts := _doubts(evaluator, variables, search, ending)):
        opening = (
            "The search has ended, but not at a sure minimum." if ending in _OWN_ENDINGS else ending.value
        )
        return Termination(Status.DOUBTFUL, " ".join([opening, *doubts]))

    sentences = [ending.value]
    if search and search.edges and search.edges.holding.size and ending in _OWN_ENDINGS:
        names = _listed(variables, search.edges.holding)
        sentences.append(f"Calls fail just beyond the value of {names}, which was taken for a bound.")
    has_missed_target = -np.inf < target < evaluator.result_value
    if has_missed_target:
        sentences.append("The target was not reached.")
    if evaluator.violation:
        sentences.append("No point was feasible.")
    is_cut_short = ending in (Ending.BUDGET, Ending.TIME) and search is not None and search.is_unfinished
    falls_short = has_missed_target or evaluator.violation or is_cut_short or ending is Ending.CALLBACK
    return Termination(Status.FELL_SHORT if falls_short else Status.SUCCESS, " ".join(sentences))


def fault_of_constraints(evaluator: Evaluator) -> str | None:
    """Where no call has succeeded, and the objective is not to blame."""
    own = sum(evaluator.sizes[:1])
    culprits = evaluator.fair_try.culprits("value", slice(own, None))
    if not culprits or evaluator.fair_try.culprits("output", slice(own)):
        return None
    return (
        f"A nonlinear constraint was NaN or infinite at all {evaluator.nfev} points tried: of all that the "
        f"constraints return, {culprits}, counted from 0, always was. Check its data."
    )


def _fault_of_objective(evaluator: Evaluator, ending: Ending, can_resume: bool) -> str | None:
    cure = "check it, or pass an x0 where it"
    if not evaluator.has_succeeded:
        if message := fault_of_constraints(evaluator):
            return message
        message = f"fun was NaN or infinite at all {evaluator.nfev} points tried: "
        if culprits := evaluator.fair_try.culprits("output", slice(sum(evaluator.sizes[:1]))):
            return f"{message}{culprits}, counted from 0, always was. Check its data."
        return f"{message}{cure} is finite."
    if evaluator.rests_on_failure_value:
        value = evaluator.best_vector[0] if evaluator.rule else evaluator.best_value
        return (
            f"fun gave nothing better than {value:g}, which was taken to mark a failed point: {cure} works."
        )
    if doubtful := evaluator.details.doubtful:
        message = (Ending.OUTAGE if evaluator.outage.is_down else ending).value
        return f"{message} The last {doubtful} calls all failed.{' Resuming tries them again.' * can_resume}"
    return None


def _doubts(evaluator: Evaluator, variables: Variables, search: Search | None, ending: Ending) -> list[str]:
    x: Floats = evaluator.best_x if evaluator.recommended is None else evaluator.recommended[0]
    doubts = []
    resting = np.flatnonzero(search.limits.resting(x) if search else variables.is_on_hidden_limit(x))
    if resting.size:
        doubts.append(
            f"The search looks no further than {variables.outer(x)[resting[0]]:.3g} for "
            f"{_listed(variables, resting)}, and f still falls there: give a bound, or start nearer the "
            "minimum."
        )
    if (huge := _dwarfing_output(evaluator)) is not None:
        doubts.append(
            f"Output {huge}, counted from 0, is so large that the others are lost in the round-off of the "
            "sum: leave it out, or scale it."
        )
    if search is None or ending not in _OWN_ENDINGS:
        return doubts
    if search.edges and search.edges.is_oblique and search.edges.holding.size:
        doubts.append(
            f"Failing calls hold {_listed(variables, search.edges.holding)}, and lower points may lie along "
            "their edge: if you know where fun fails, pass that as a constraint."
        )
    if search.structure and (lost := search.structure.on_plateau).size:
        doubts.append(
            f"Here {_listed(variables, lost)} has next to no effect, though it has elsewhere, so this may "
            "be a plateau: try another x0, or give bounds."
        )
    return doubts


def _dwarfing_output(evaluator: Evaluator) -> int | None:
    """A search that recommends its result has judged each part by itself, and not by the sum."""
    rule = evaluator.rule
    if rule is None or evaluator.recommended is not None or evaluator.sizes[0] < 2:
        return None
    others = evaluator.best_vector.copy()
    largest = int(np.abs(others[: evaluator.sizes[0]]).argmax())
    others[largest] = 0
    total, rest = np.abs(rule.value(np.array([evaluator.best_vector, others]), evaluator.sizes))
    return largest if rest > 0 and total > _DWARFS * max(rest, 1) else None


def _listed(variables: Variables, chosen: Ints) -> str:
    more = f" and {chosen.size - _MOST_NAMED} more" if chosen.size > _MOST_NAMED else ""
    return ", ".join(map(variables.label, chosen[:_MOST_NAMED].tolist())) + more
