"""The parts of a report. Each yields its content, or nothing if it does not apply to the run."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np

from lsgo.api.uncertainty import uncertainty_of
from lsgo.kernels.compiled import Floats, Ints
from lsgo.report import figures, influence
from lsgo.report.failure_rule import failure_rule
from lsgo.report.markup import Html, bar, counted, element, marker, number, paragraph, picture, table
from lsgo.report.subject import Subject
from lsgo.study import plots

Content = Iterator[Html]

_OUTCOMES = {True: ("Success.", "good"), False: ("No success.", "bad"), None: ("So far.", "open")}
_MOST_IN_VIEW = 30  # variables. More are drawn, and listed in a table that is folded away
_MOST_FOLDED = 20_000
_MOST_RANKED = 10  # rows of a table of the largest of something
_MOST_MEMBERS = 8  # that are named of a group
_MOST_LINKS = 50_000  # that are drawn
_AT_BOUND = 1e-12  # of the range, for round-off
_ROUGH = 0.6  # with a smaller share of the effects confirmed


def outcome(run: Subject) -> Content:
    word, style = _OUTCOMES[run.success]
    yield element("p", element("strong", word), " ", run.message, class_=f"outcome {style}")
    facts = {
        f"best {run.quantity}": number(run.value, 10),
        "variables": f"{len(run.domain.bounds):,}",
        "evaluations": f"{run.nfev:,}",
        "failed": f"{run.nfail:,}",
    }
    if run.violation is not None:
        facts["largest violation"] = number(run.violation, 3)
    if run.table is not None and np.isfinite(run.table.seconds).any():
        facts["median call"] = f"{np.nanmedian(run.table.seconds):.3g} s"
    yield element(
        "dl", *(element("div", element("dt", name), element("dd", fact)) for name, fact in facts.items())
    )
    if run.table is None or not run.table.complete:
        kept = 0 if run.table is None else len(run.table)
        yield paragraph(f"Only {kept:,} of the evaluations were kept. With record=True, a run keeps all.")


def convergence(run: Subject) -> Content:
    improvements = run.history[np.isfinite(run.history[:, 1])]
    if len(improvements):
        reached = int(improvements[np.argmin(improvements[:, 1]), 0])
        first, last = improvements[[0, -1], 1]
        yield paragraph(
            f"The best {run.quantity} fell by {number(first - last, 3)}, from {number(first)}.",
            f"Its last gain was at evaluation {reached:,}.",
        )
        yield picture(figures.convergence(run), f"The {run.quantity} against the number of evaluations")


def best_point(run: Subject) -> Content:
    if (x := run.x) is None:
        return
    lower, upper = run.domain.bounds.T
    shares = _shares(x, run)
    is_at_an_end = (x <= lower) | (x >= upper) | (np.minimum(shares, 1 - shares) < _AT_BOUND)
    is_on_bound = is_at_an_end & (lower < upper)
    has_errors = "jac" in run.result and "cost" in run.result
    uncertainty = uncertainty_of(run.result, run.absolute_sigma) if has_errors else None
    yield paragraph(f"On a bound: {is_on_bound.sum():,} of {counted(x.size, 'variable')}.")
    if uncertainty and uncertainty.caveats:
        yield paragraph(*uncertainty.caveats)

    def row(k: int, has_marker: bool) -> list[str]:
        cells = [run.label(k), number(x[k], 10)]
        if uncertainty:
            error = np.sqrt(uncertainty.variances[k])
            cells.append("not determined" if np.isinf(error) else number(error, 3))
        remarks = {
            "fixed": lower[k] == upper[k],
            "on a bound": is_on_bound[k],
            "log scale": run.domain.log[k],
            "whole": run.domain.integer[k],
        }
        remark = ", ".join(word for word, applies in remarks.items() if applies)
        return [*cells, number(lower[k]), marker(shares[k]) if has_marker else "", number(upper[k]), remark]

    headings = ["variable", "value", *["standard error"] * has_errors, "lower", "", "upper", ""]
    if x.size <= _MOST_IN_VIEW:
        yield table(headings, (row(k, True) for k in range(x.size)))
        return
    if np.isfinite(shares).any():
        yield picture(figures.positions(shares, is_on_bound), "Where each variable lies between its bounds")
    if np.isnan(shares[lower < upper]).any():
        yield picture(figures.series(x, "variable", "value"), "The value of each variable")
    count = min(x.size, _MOST_FOLDED)
    summary = element("summary", f"{'All' if count == x.size else 'The first'} {count:,} variables")
    yield element("details", summary, table(headings, (row(k, False) for k in range(count))))


def _shares(x: Floats, run: Subject) -> Floats:
    """From 0 at the lower bound to 1 at the upper, and NaN unless those are finite and apart."""
    points = np.vstack([x, run.domain.bounds.T])
    point, lower, upper = np.where(run.domain.log, np.log(points), points)
    return np.where(np.isfinite(upper - lower), (point - lower) / (upper - lower), np.nan)


def structure(run: Subject) -> Content:
    if (found := run.decomposition) is None:
        return
    if not found.complete and [len(group) for group in found.groups] == [found.n]:
        yield paragraph("The run has not settled which variables interact.")
        return
    yield paragraph(
        f"The run found {counted(len(found.groups), 'group')} of variables that interact, and",
        f"{counted(len(found.separable), 'separable variable')}.",
        "" if found.complete else "It had not finished looking: what it left unsettled is one group here.",
    )
    if found.pattern is not None:
        yield picture(plots.pattern(found), "Which term or residual reads which variable")
    elif found.groups and (len(found.links) or len(found.groups[0]) < found.n):
        thinned = dataclasses.replace(found, links=found.links[:: 1 + len(found.links) // _MOST_LINKS])
        yield picture(plots.structure(thinned), "Which variables share a group")
    if largest := sorted(found.groups, key=len, reverse=True)[:_MOST_RANKED]:
        heading = "group" if len(largest) == len(found.groups) else f"the {len(largest)} largest groups"
        yield table([heading, "size"], ([_members(group, run), f"{len(group):,}"] for group in largest))


def _members(group: Ints, run: Subject) -> str:
    return ", ".join(map(run.label, group[:_MOST_MEMBERS])) + ", …" * (len(group) > _MOST_MEMBERS)


def effects(run: Subject) -> Content:
    if run.x is None:
        return
    found = None
    if (jacobian := run.result.get("jac")) is not None and run.residuals is not None:
        found = influence.from_jacobian(jacobian, run.x, run.domain)
    elif run.table is not None:
        found = influence.from_evaluations(run.table, run.x)
    if found is None or not np.isfinite(found.effects).any():
        yield paragraph("The evaluations that were kept are too few, or too irregular, to tell.")
        return
    known = np.flatnonzero(np.isfinite(found.effects))
    confirmed = found.is_confirmed[known]
    yield paragraph(
        f"An effect is the change in the {run.quantity} when one variable moves from the best point by a",
        "tenth of its range, or of its size if it has no bounds.",
        "It comes from the Jacobian."
        if jacobian is not None
        else "It is estimated from the evaluations, and is unsure where two halves of them disagree.",
        "Many are, so take the order as a rough guide." if confirmed.mean() < _ROUGH else "",
        f"Nothing is known of {counted(run.x.size - known.size, 'variable')}."
        if known.size < run.x.size
        else "",
    )
    ranked = known[np.argsort(-found.effects[known], kind="stable")]
    shown = ranked if run.x.size <= _MOST_IN_VIEW else ranked[:_MOST_RANKED]
    shares = found.effects / (found.effects[ranked[0]] or 1)
    yield table(
        ["variable", "effect", "", ""],
        (
            [
                run.label(k),
                number(found.effects[k], 2),
                bar(shares[k]),
                "" if found.is_confirmed[k] else "unsure",
            ]
            for k in shown
        ),
    )
    if run.x.size > _MOST_IN_VIEW:
        figure = figures.series(found.effects, "variable", "effect", may_be_logarithmic=True)
        yield picture(figure, "The effect of each variable")


def constraints(run: Subject) -> Content:
    violations = np.empty(0) if run.table is None else run.table.violation[~run.table.failed]
    parts = run.result.get("constr") or []
    if not (parts or violations.any()):
        return
    if violations.size:
        yield paragraph(
            f"Of {violations.size:,} points that gave a value, {np.sum(violations == 0):,} were feasible."
        )
    worst_first = sorted(range(len(parts)), key=lambda k: -np.max(parts[k], initial=0))
    rows = map(functools.partial(_constraint_row, parts), sorted(worst_first[:_MOST_IN_VIEW]))
    if parts:
        yield table(["at the best point", "rows", "largest violation", "in row"], rows)
    if run.table is not None and run.table.complete and violations.any():
        figure = figures.series(run.table.violation, "evaluations", "violation", may_be_logarithmic=True)
        yield picture(figure, "The violation at each infeasible point")


def _constraint_row(parts: list[Floats], k: int) -> list[str]:
    worst = np.max(parts[k], initial=0)
    where = str(np.argmax(parts[k])) if worst > 0 else ""
    return [f"constraints[{k}]", f"{np.size(parts[k]):,}", number(worst, 3), where]


def residuals(run: Subject) -> Content:
    if (values := run.residuals) is None or not (values.size and np.isfinite(values).all()):
        return
    worst = int(np.argmax(np.abs(values)))
    spread = np.sqrt(np.mean(values**2))
    yield paragraph(
        f"The root mean square of {counted(values.size, 'residual')} is {number(spread, 3)}.",
        f"The largest is {number(values[worst], 3)}, at index {worst}.",
    )
    yield picture(figures.residuals(values), "The residuals at the best point, and their histogram")


def failures(run: Subject) -> Content:
    if not run.nfail:
        yield paragraph("No call failed.")
        return
    yield paragraph(f"{run.nfail:,} of {counted(run.nfev, 'call')} failed.")
    if error := run.result.get("first_error"):
        yield paragraph("The first error was:")
        yield element("pre", str(error))
    if run.table is None or not run.table.failed.any():
        return
    if rule := failure_rule(run.table.x, run.table.failed):
        yield paragraph(
            f"Where {run.label(rule.variable)} {'>' if rule.is_above else '<'} {number(rule.threshold)},",
            f"{rule.failures:,} of {counted(rule.failures + rule.successes, 'call')} failed.",
            f"Elsewhere {run.table.failed.sum() - rule.failures:,} did.",
        )
    yield picture(
        figures.failures(run.table.number, run.table.failed), "The share of failed calls along the run"
    )


SECTIONS = {
    "How the run ended": outcome,
    "Convergence": convergence,
    "The best point": best_point,
    "Which variables matter": effects,
    "Structure": structure,
    "Constraints": constraints,
    "Residuals": residuals,
    "Failures": failures,
}
