"""Starts a run from known evaluations."""

import warnings

import numpy as np

from lsgo.evaluation.evaluations import Evaluations
from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.known import Known, KnownAnswers
from lsgo.evaluation.known_input import Given, ranked, split
from lsgo.kernels.compiled import Floats
from lsgo.problem.variables import Variables

_ROUND_OFF = 1e-10  # relative: enough for points and values that were kept to 15 digits
_MOST_NOISE = 0.01  # of the known values' spread. A larger difference is taken for a changed objective


def start_from_known(evaluator: Evaluator, given: Given, variables: Variables) -> None:
    """Evaluate the best known point again, as a check, and make the best point so far the search's start."""
    known = given.known
    best = int(np.lexsort((known.fun, known.violation))[0])
    answers = _answers_of(evaluator, variables)
    if known.violation[best] > 0:  # such a point may be one that must not be evaluated
        evaluator.learn_from(known)
        if evaluator.x0 is None and np.isfinite(known.violation[best]):
            evaluator.start_at(known.x[best])
        return
    x0 = evaluator.x0
    value, vector = _evaluate(evaluator, known.x[best])
    _check_sizes(given, evaluator)
    expected = known.fun if known.vectors is None else known.vectors
    difference = _difference(value if known.vectors is None else vector, expected, best, known)
    is_exact = difference == 0
    if is_exact:
        answers.add(given.points, known.ranked, known.vectors, is_exact)
    if difference <= _MOST_NOISE:
        evaluator.learn_from(known)
    else:
        outcome = f"now gives {value[0]:.9g}" if np.isfinite(value[0]) else "now fails or is infeasible"
        warnings.warn(
            f"known has the value {known.fun[best]:.9g} at its best point, which {outcome}. The objective "
            "has changed, or is noisy: the run starts there, but uses none of the known values",
            stacklevel=2,
        )
    answers.add(variables.outer(known.x[best : best + 1]), value, vector, is_exact)
    is_constrained = bool(evaluator.rule and evaluator.rule.violation)
    if x0 is not None and not is_constrained and not np.array_equal(x0, known.x[best]):
        answers.add(variables.outer(x0[None]), *_evaluate(evaluator, x0), is_exact)
    if evaluator.has_succeeded:
        evaluator.start_at(evaluator.best_x)
    elif x0 is not None:
        evaluator.start_at(x0)


def inherit(evaluator: Evaluator, table: Evaluations, variables: Variables) -> None:
    """Take the evaluations of a checkpoint that could not be replayed as known ones."""
    if len(table):
        given = ranked(table.x, table.fun, split(table.vectors, table.sizes), variables, evaluator.rule)
        known = given.known
        evaluator.learn_from(known)
        _answers_of(evaluator, variables).add(given.points, known.ranked, known.vectors, is_exact=False)


def _answers_of(evaluator: Evaluator, variables: Variables) -> KnownAnswers:
    as_seen = variables.outer_block if variables.is_changed else lambda *candidates: candidates
    return evaluator.answer_known_points(as_seen)


def _evaluate(evaluator: Evaluator, x: Floats) -> tuple[Floats, Floats | None]:
    value, vector = evaluator.vectors(x, evaluator.everything[:1], x[None, :1].copy())
    return value, vector if evaluator.rule and vector.size else None


def _check_sizes(given: Given, evaluator: Evaluator) -> None:
    if given.sizes and evaluator.sizes and given.sizes != evaluator.sizes:
        stored, returned = (" + ".join(map(str, sizes)) for sizes in (given.sizes, evaluator.sizes))
        raise ValueError(
            f"known has {stored} numbers for each point, but a call gives {returned}: pass the evaluations "
            "of this objective"
        )


def _difference(answer: Floats | None, expected: Floats, best: int, known: Known) -> float:
    """How far a new answer is from the known one, as a share of the spread of all. Round-off counts as 0."""
    if answer is None:
        return np.inf
    answer = answer.ravel()
    table = expected.reshape(len(expected), -1)
    differs = answer != table[best]
    error = float(np.linalg.norm(answer[differs] - table[best, differs]))
    if not np.isfinite(error):
        return np.inf
    columns = np.isfinite(table[best])
    distances = np.linalg.norm(table[np.isfinite(known.fun)][:, columns] - table[best, columns], axis=1)
    size = float(np.linalg.norm(table[best, columns]))
    spread = float(np.median(distances[distances > 0])) if distances.any() else size
    if error <= _ROUND_OFF * (size + 1e-3 * spread):
        return 0.0
    return error / max(spread, 1e-3 * size) if spread else np.inf
