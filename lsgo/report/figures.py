"""The report's own pictures. They number the variables, whose names are left to the tables."""

from typing import Any

import numpy as np

from lsgo.kernels.compiled import Flags, Floats, Ints
from lsgo.report.subject import Subject
from lsgo.study.plots import new_figure

_WIDTH = 9.0  # inches
_MOST_DOTS = 20_000
_WIDE_RANGE = 100.0  # a ratio that calls for a logarithmic axis
_HUGE = 1e150  # beyond it, Matplotlib's arithmetic on an axis overflows
_BINS = 50


def convergence(run: Subject) -> Any:
    figure = new_figure(_WIDTH, 3.5)
    values, gaps = figure.subplots(1, 2)
    counts, best = run.history[np.isfinite(run.history[:, 1])].T
    counts = np.append(counts, run.nfev)
    best = _drawable(np.append(best, best[-1]))
    seen = best
    if run.table is not None and len(run.table):
        rows = np.flatnonzero(~run.table.failed)
        rows = rows[:: 1 + rows.size // _MOST_DOTS]
        tried = _drawable(run.table.fun[rows])
        is_feasible = run.table.violation[rows] == 0
        for chosen, colour, label in (is_feasible, "0.7", "each call"), (~is_feasible, "C1", "infeasible"):
            if chosen.any():
                numbers = run.table.number[rows[chosen]]
                values.plot(
                    numbers, tried[chosen], ".", color=colour, markersize=_dot(rows.size), label=label
                )
        seen = np.append(best, np.quantile(tried, [0, 0.9]) if rows.size else [])
    values.step(counts, best, where="post", label="best so far")
    _scale_for(values, seen)
    values.set(xlabel="evaluations", title=run.quantity)
    figure.legend(loc="outside lower left", ncols=3, frameon=False)
    above = best - best[-1]
    gaps.set(xlabel="evaluations", title=f"distance to the final {run.quantity}", xlim=values.get_xlim())
    if above.any():
        bottom = max(above[above > 0].min() / 10, 1 / _HUGE)
        gaps.step(counts, np.maximum(above, bottom / 10), where="post")  # 0 lies below the axis
        gaps.set(yscale="log", ylim=(bottom, max(3 * above.max(), 10 * bottom)))
    else:
        gaps.text(0.5, 0.5, "no call improved on the first", ha="center", transform=gaps.transAxes)
        gaps.set_yticks([])
    for axes in values, gaps:
        axes.locator_params(axis="x", nbins=5, integer=True)
    return figure


def positions(shares: Floats, is_on_bound: Flags) -> Any:
    figure, axes = _one_panel()
    for chosen, colour in (~is_on_bound, "C0"), (is_on_bound, "C1"):
        axes.plot(np.flatnonzero(chosen), shares[chosen], ".", color=colour, markersize=_dot(shares.size))
    axes.set(xlabel="variable", ylim=(-0.05, 1.05))
    axes.set_yticks([0, 0.5, 1], ["lower bound", "middle", "upper bound"])
    return figure


def series(values: Floats, noun: str, quantity: str, may_be_logarithmic: bool = False) -> Any:
    figure, axes = _one_panel()
    values = _drawable(values)
    axes.plot(values, ".", markersize=_dot(values.size))
    axes.set(xlabel=noun, ylabel=quantity)
    if may_be_logarithmic and np.nanmax(values) > 0 and np.nanmax(values) > _WIDE_RANGE * np.nanmin(values):
        axes.set_yscale("log", nonpositive="mask")
    elif may_be_logarithmic:
        axes.set_ylim(0, 1.1 * np.nanmax(values) or 1)
    return figure


def residuals(values: Floats) -> Any:
    figure = new_figure(_WIDTH, 2.8)
    in_order, counts = figure.subplots(1, 2, sharey=True, width_ratios=[4, 1])
    values = _drawable(values)
    in_order.axhline(0, color="0.6", linewidth=0.8)
    in_order.plot(values, ".", markersize=_dot(values.size))
    in_order.set(xlabel="index", ylabel="residual")
    in_order.locator_params(axis="x", integer=True)
    reach = max(np.abs(values).max(), 1 / _HUGE)
    counts.hist(values, np.linspace(-reach, reach, 32), orientation="horizontal")
    counts.set(xlabel="count")
    return figure


def failures(numbers: Ints, has_failed: Flags) -> Any:
    figure, axes = _one_panel(2.2)
    edges = np.linspace(0, numbers.max(), min(_BINS, numbers.max()) + 1) + 0.5
    calls = np.histogram(numbers, edges)[0]
    failed = np.histogram(numbers[has_failed], edges)[0]
    axes.stairs(100 * failed / np.maximum(calls, 1), edges, fill=True, color="C3")
    axes.set(xlabel="evaluations", ylabel="failed, in %")
    return figure


def _one_panel(height: float = 2.8) -> tuple[Any, Any]:
    figure = new_figure(_WIDTH, height)
    axes = figure.add_subplot()
    axes.locator_params(axis="x", integer=True)
    return figure, axes


def _dot(count: int) -> float:
    return float(np.clip(60 / np.sqrt(count + 1), 1.5, 7))


def _drawable(values: Floats) -> Floats:
    return np.clip(values, -_HUGE, _HUGE)


def _scale_for(axes: Any, values: Floats) -> None:
    """Show these values, and let any others fall outside."""
    low = values.min()
    high = values.max()
    positive = values[values > 0]
    if low >= 0 and positive.size and high > _WIDE_RANGE * positive.min():
        axes.set_yscale("log")
        axes.set_ylim(max(positive.min(), min(high, 1) / _HUGE, np.finfo(float).tiny) / 3, 3 * high)
    elif high > low:
        margin = 0.05 * (high - low)
        axes.set_ylim(low - margin, high + margin)
