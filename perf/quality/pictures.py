"""Draws the manual's pictures from stored runs: the data profiles, and the value against the calls.

python -m perf.quality.pictures lsgo
python -m perf.quality.pictures lsgo --set development --into results
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from perf.quality.compare import METHOD
from perf.quality.curves import BUDGETS, Curves
from perf.quality.problem import Floats
from perf.quality.sets import KINDS, SETS, build, names_in
from perf.quality.store import RESULTS

_SHOWN = [budget for budget in BUDGETS if budget <= 100]
_TOLERANCES = (1e-1, 1e-3, 1e-5)
_EXAMPLES = {
    "network": ("a neural network", "loss"),
    "water-design": ("a water network", "cost, % of that as built"),
    "aquifer": ("an aquifer", "cost of least_squares"),
}
# Okabe and Ito's colours. BOBYQA ran on too few of the problems to be drawn.
_STYLES = {
    METHOD: {"color": "black", "linewidth": 2.5, "marker": "o", "zorder": 3},
    "L-BFGS-B": {"color": "#0072b2", "marker": "s"},
    "Powell": {"color": "#cc79a7", "marker": "v"},
    "diagonal CMA": {"color": "#e69f00", "marker": "^"},
    "CR-FM-NES": {"color": "#009e73", "marker": "D"},
    "SciPy": {"color": "#56b4e9", "marker": "s"},
    "DFO-LS": {"color": "#d55e00", "marker": "^"},
}


def medians(name: str, own: Curves, rivals: Curves) -> dict[str, Floats]:
    """Each method's curve, with NaN beyond its last budget."""
    sources = {METHOD: own} | {method: rivals for method in rivals.methods(name) if method in _STYLES}
    return {
        method: np.array([source.median(name, method, budget) for budget in _SHOWN])
        for method, source in sources.items()
    }


def data_profiles(names: list[str], own: Curves, rivals: Curves, tolerance: float) -> dict[str, Floats]:
    """The share of problems solved at each budget, by Moré and Wild's test against the lowest value found."""
    shares: dict[str, Floats] = {}
    for name in names:
        problem, curves = build(name), medians(name, own, rivals)
        lowest = np.nanmin([*curves.values()])
        goal = lowest + tolerance * (problem.true_value(problem.x0) - lowest)
        for method, curve in curves.items():
            is_solved = np.fmin.accumulate(curve) <= goal
            shares[method] = shares.get(method, 0) + is_solved / len(names)
    return shares


def _draw(axes: Axes, curves: dict[str, Floats]) -> None:
    for method, curve in curves.items():
        axes.plot(_SHOWN, curve, label=method, markersize=4, **_STYLES[method])
    axes.set_xscale("log")
    axes.set_xticks([0.5, 2, 10, 100], ["n/2", "2·n", "10·n", "100·n"])
    axes.tick_params(which="minor", bottom=False)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def _finish(figure: Figure) -> Figure:
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=len(lines), frameon=False)
    figure.supxlabel("calls", fontsize="medium")
    return figure


def profiles_figure(which: str, own: Curves, rivals: Curves) -> Figure:
    figure = Figure((10, 6), layout="constrained")
    rows = figure.subplots(2, len(_TOLERANCES), sharex=True, sharey=True)
    for row, are_fits in zip(rows, (False, True), strict=True):
        names = [name for name in names_in(which) if (KINDS[name] == "fit") == are_fits]
        row[0].set_ylabel(f"share solved, of {len(names)} {'fits' if are_fits else 'functions'}")
        for axes, tolerance in zip(row, _TOLERANCES, strict=True):
            _draw(axes, data_profiles(names, own, rivals, tolerance))
            axes.set(title=f"{tolerance:g} of the gap is left", ylim=(-0.03, 1.03))
    return _finish(figure)


def values_figure(own: Curves, rivals: Curves) -> Figure:
    figure = Figure((10, 3.5), layout="constrained")
    for axes, (name, (title, quantity)) in zip(figure.subplots(1, 3), _EXAMPLES.items(), strict=True):
        curves = medians(name, own, rivals)
        _draw(axes, curves)
        is_wide = np.nanmax([*curves.values()]) > 10 * np.nanmin([*curves.values()])
        axes.set(
            title=f"{title}, n = {build(name).size}", ylabel=quantity, yscale="log" if is_wide else "linear"
        )
    return _finish(figure)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("label", help="under which lsgo's runs were kept")
    parser.add_argument("--set", choices=SETS, default="holdout", help="of the data profiles")
    parser.add_argument("--folder", type=Path, default=RESULTS, help="of the runs that were kept")
    parser.add_argument("--rivals", type=Path, default=RESULTS, help="the folder of the rivals' results")
    parser.add_argument("--into", type=Path, default=Path(__file__).parents[2] / "docs" / "images")
    arguments = parser.parse_args()

    def stored(which: str, names: list[str]) -> tuple[Curves, Curves]:
        own = Curves(arguments.folder / f"{which}-{arguments.label}.csv")
        if missing := [name for name in names if not own.by_seed(name, METHOD)]:
            command = f"python -m perf.quality {which} --keep {arguments.label} --only {' '.join(missing)}"
            parser.error(f"some runs are not stored. First run: {command}")
        return own, Curves(arguments.rivals / f"{which}.csv")

    figures = {
        "profiles.png": profiles_figure(arguments.set, *stored(arguments.set, names_in(arguments.set))),
        "calls.png": values_figure(*stored("development", [*_EXAMPLES])),
    }
    arguments.into.mkdir(parents=True, exist_ok=True)
    for file_name, figure in figures.items():
        figure.savefig(arguments.into / file_name, dpi=100)
        print(arguments.into / file_name)


if __name__ == "__main__":
    main()
