"""Pictures, which need the `plot` extra. Each function returns a matplotlib Figure."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from lsgo.evaluation.backends import Objective, local_backend
from lsgo.evaluation.evaluator import Evaluator
from lsgo.kernels.compiled import Floats, Ints
from lsgo.numerics.noise import Noise
from lsgo.problem import as_box
from lsgo.problem.decomposition import Decomposition
from lsgo.solvers.lines import coordinate_lines
from lsgo.solvers.polynomial import fit_polynomial
from lsgo.solvers.tlpr import tlpr
from lsgo.study.records import Record
from lsgo.study.tables import Grid


def new_figure(width: float, height: float) -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError(
            'plots need matplotlib: install lsgo with its extra, pip install ".[plot]"'
        ) from None
    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def _literal(name: str) -> str:
    """Between dollar signs, matplotlib would read mathematics."""
    return name.replace("$", r"\$")


def _legend(figure: Any, curves: dict[str, Any]) -> None:
    legend = figure.legend(curves.values(), ["-"] * len(curves), loc="outside right center", frameon=False)
    for text, name in zip(legend.get_texts(), curves, strict=True):  # it drops a label that begins with _
        text.set_text(_literal(name))


def radar(records: Sequence[Record], evaluations: int) -> Any:
    """Each method's rank on each function after so many evaluations, 1 outermost (the paper's Fig. 4)."""
    grid = Grid.of(records)
    figure = new_figure(6.6, 5.4)
    ranks = grid.ranks(evaluations)
    axes = figure.add_subplot(projection="polar")
    angles = np.linspace(0, 2 * np.pi, len(grid.functions) + 1)
    curves = {}
    for method in grid.methods:
        own = [ranks.get((function, method), math.nan) for function in grid.functions]
        (curves[method],) = axes.plot(angles, [*own, own[0]], marker="o", markersize=3)
    axes.set(theta_offset=np.pi / 2, theta_direction=-1, ylim=(len(grid.methods) + 1, 0.6))
    axes.set_xticks(angles[:-1], [_literal(function) for function in grid.functions])
    axes.set(yticks=range(1, len(grid.methods) + 1), rlabel_position=180 / len(grid.functions))
    axes.set_title(f"Ranks after {evaluations:,} evaluations")
    _legend(figure, curves)
    return figure


def convergence(records: Sequence[Record]) -> Any:
    """A panel for each function: each method's median best value, in a band between the quartiles."""
    grid = Grid.of(records)
    columns = min(len(grid.functions), 3 if len(grid.functions) <= 9 else 7)
    rows = math.ceil(len(grid.functions) / columns)
    figure = new_figure(3.1 * columns + 1, 2.7 * rows)
    curves = {}
    counts = np.linspace(1, max(record.settings.budget or 1 for record in records), 301)
    for panel, function in enumerate(grid.functions, 1):
        axes = figure.add_subplot(rows, columns, panel, title=_literal(function), xlabel="evaluations")
        lowest = math.inf
        seen = [1.0]
        for colour, method in enumerate(grid.methods):
            if runs := grid.runs.get((function, method)):
                values = np.array([run.value_at(counts) for run in runs])
                low, median, high = np.quantile(
                    np.where(np.isfinite(values), values, np.nan), [0.25, 0.5, 0.75], axis=0
                )
                (curves[method],) = axes.plot(counts, median, color=f"C{colour}")
                axes.fill_between(counts, low, high, color=f"C{colour}", alpha=0.2, linewidth=0)
                lowest = min(lowest, values.min())
                seen = [*seen, *values[values > 0]]
        if lowest >= 1e-16:
            axes.set_yscale("log")
        elif lowest >= 0:  # a logarithmic axis that still has room for an exact 0
            axes.set_yscale("symlog", linthresh=max(min(seen), 1e-16))
            axes.yaxis.get_major_locator().set_params(numticks=6)
            axes.set_ylim(bottom=0)
        axes.set_ylabel("best value" if (panel - 1) % columns == 0 else "")
    _legend(figure, curves)
    return figure


def structure(found: Decomposition, names: Sequence[str] | None = None) -> Any:
    """Which variables share a group, and the direct links seen: in the given order, and sorted by group."""
    figure = new_figure(9, 5.2)
    cells = min(found.n, 1000)
    by_group = np.concatenate([*found.groups, found.separable])
    orders = {"variables as given": np.arange(found.n), "variables by group": by_group}
    for axes, (title, order) in zip(figure.subplots(1, 2), orders.items(), strict=True):
        labels = found.labels[order[np.arange(cells) * found.n // cells]]
        extent = (-0.5, found.n - 0.5, found.n - 0.5, -0.5)
        axes.imshow(labels[:, None] == labels, cmap="Blues", vmin=0, vmax=1.4, extent=extent)
        links = np.argsort(order)[np.concatenate([found.links, found.links[:, ::-1]])]
        axes.scatter(*links.T, s=max(0.3, 2000 / found.n**1.3), color="C1", linewidths=0)
        axes.set_title(title)
        if names and found.n <= 40:
            shown = [_literal(str(names[k])) for k in order]
            axes.set_xticks(range(found.n), shown, rotation=90, fontsize="x-small")
            axes.set_yticks(range(found.n), shown, fontsize="x-small")
    figure.suptitle(f"{_literal(repr(found))}\nblue: same group; orange: direct link", fontsize="medium")
    return figure


def pattern(found: Decomposition, names: Sequence[str] | None = None) -> Any:
    """Which term reads which variable: in the given order, and sorted to show the parts and the bands."""
    if found.pattern is None:
        raise ValueError("this decomposition has no pattern: pass terms=True, or draw it with structure")
    reads = sparse.coo_array(found.pattern)
    figure = new_figure(9, 5.2)
    count, n = reads.shape
    graph = sparse.block_array([[None, reads], [reads.T, None]], format="csr")
    places = np.argsort(reverse_cuthill_mckee(graph, symmetric_mode=True))
    by_part = np.lexsort([places[count:], found.labels])
    first_read = np.full(count, n)
    np.minimum.at(first_read, reads.row, np.argsort(by_part)[reads.col])
    orders = {
        "as given": (np.arange(count), np.arange(n)),
        "sorted": (np.argsort(first_read, kind="stable"), by_part),
    }
    for axes, (title, (terms, variables)) in zip(figure.subplots(1, 2), orders.items(), strict=True):
        cells = np.zeros((min(count, 400), min(n, 400)))  # at least a pixel each
        rows = np.argsort(terms)[reads.row]
        columns = np.argsort(variables)[reads.col]
        cells[rows * len(cells) // count, columns * cells.shape[1] // n] = 1
        extent = (-0.5, n - 0.5, count - 0.5, -0.5)
        axes.imshow(cells, cmap="Blues", vmin=0, vmax=1.2, extent=extent, aspect="auto")
        axes.set(title=title, xlabel="variable", ylabel="term")
        if names and n <= 40:
            shown = [_literal(str(names[k])) for k in variables]
            axes.set_xticks(range(n), shown, rotation=90, fontsize="x-small")
    figure.suptitle(_literal(repr(found)), fontsize="medium")
    return figure


def tlpr_line(fun: Callable[..., Any], bounds: Any, variable: int = 0, rng: int = 0) -> Any:
    """TLPR's two layers on one variable, with the others near the centre of the box."""
    box = as_box(bounds)
    generator = np.random.default_rng(rng)
    samples = []
    if variable not in box.free:
        raise ValueError(f"variable must be the index of one that is not fixed, not {variable!r}")
    evaluator = Evaluator(local_backend(Objective(fun), math.inf), box, 10**6)
    line = coordinate_lines(evaluator, box.near_centre(generator), np.array([variable]))

    def recorded(which: Ints, positions: Floats) -> Floats:
        samples.append((positions[0], line.values(which, positions)[0]))
        return samples[-1][1][None]

    def draw_fit(axes: Any, x: Floats, y: Floats, degree: int, label: str) -> None:
        coefficients, centre, radius = fit_polynomial(x, y, degree)
        u = np.linspace(-1, 1, 100)
        axes.plot(
            centre + radius * u, np.polynomial.polynomial.polyval(u, coefficients), color="C1", label=label
        )

    optimum = tlpr(line._replace(values=recorded), Noise(), generator)
    figure = new_figure(9, 3.6)
    first, second = figure.subplots(1, 2)
    for axes, (x, y), title in ((first, samples[0], "first layer"), (second, samples[1], "second layer")):
        fine = np.linspace(x[0], x[-1], 2000)
        axes.plot(fine, line.values(line.every, fine[None])[0], color="0.75", linewidth=0.8, label="f")
        axes.plot(x, y, ".", markersize=4, label="samples")
        axes.set(title=title, xlabel=f"x[{variable}]")
    draw_fit(first, *samples[0], 2, "fits")
    x, y = samples[1]
    first.axvspan(x[0], x[-1], color="C2", alpha=0.2, label="window")
    for dip in np.flatnonzero((y[3:-3] < y[2:-4]) & (y[3:-3] <= y[4:-2])):
        draw_fit(second, x[dip : dip + 6], y[dip : dip + 6], 5, "")
    marker = second.plot(optimum.position, optimum.value, "*", color="C3", markersize=11, label="optimum")
    figure.legend(
        handles=first.get_legend_handles_labels()[0] + marker, loc="outside right center", frameon=False
    )
    return figure
