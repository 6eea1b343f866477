"""Every table and plot that a study's folder supports."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from lsgo.files import PathLike
from lsgo.problem import as_count
from lsgo.study import plots as pictures
from lsgo.study.outer import split_name
from lsgo.study.records import Record, load_study
from lsgo.study.render import FORMATS, Table
from lsgo.study.tables import Grid, decomposition_table, optimisation_table, rank_table


def write_report(
    folder: PathLike, out: PathLike | None = None, at: Iterable[float] = (), plots: bool = False
) -> list[Table]:
    """Write each table as .md, .csv and .tex into `out` (by default `folder`/report), and return them.

    Args:
        at: counts of evaluations at which to rank the methods too, from the histories of longer runs.
        plots: also draw radar charts and convergence curves.
    """
    records = load_study(folder)
    marks = [as_count("at", mark) for mark in at]
    out = Path(folder, "report") if out is None else Path(out)
    tables = []
    drawings = {}
    for label, title, runs in _by_size(records):
        tables.append(decomposition_table(Grid.of(runs), f"decomposition-{label}", f"Grouping, {title}"))
        for budget in sorted({run.settings.budget for run in runs if run.settings.budget}):
            own = [run for run in runs if run.settings.budget == budget]
            grid = Grid.of(own)
            name = f"{label}-{budget}"
            tables.append(
                optimisation_table(grid, budget, f"optimisation-{name}", f"{budget:,} evaluations, {title}")
            )
            for mark in (*(mark for mark in marks if mark < budget), budget):
                tables.append(
                    rank_table(
                        grid, mark, f"ranks-{name}-at-{mark}", f"Ranks at {mark:,} evaluations, {title}"
                    )
                )
                if plots and len(grid.functions) > 2:
                    drawings[f"radar-{name}-at-{mark}"] = pictures.radar(own, mark)
            if plots:
                drawings[f"convergence-{name}"] = pictures.convergence(own)
    out.mkdir(parents=True, exist_ok=True)
    for table in tables:
        for suffix, render in FORMATS.items():
            (out / f"{table.name}.{suffix}").write_text(render(table), encoding="utf-8")
    for name, figure in drawings.items():
        figure.savefig(out / f"{name}.png")
    return tables


def _by_size(records: Sequence[Record]) -> Iterator[tuple[str, str, list[Record]]]:
    """A file label, a title and the runs, for each set of functions that belongs in one table."""
    sets: dict[tuple[str, str], list[Record]] = {}
    for record in records:
        name, n, m = record.settings[:3]
        function, outer = split_name(name)
        if m is not None:
            key = f"n{n}-m{m}", f"n = {n}, m = {m}"
        elif function.startswith(("cec2010", "cec2013")):
            key = function[:7], f"CEC'{function[3:7]}"
        else:
            key = f"own-n{n}", f"n = {n}"
        if outer:
            key = f"{key[0]}-{outer}", f"{key[1]}, under {outer}"
        sets.setdefault(key, []).append(record)
    return ((*key, sets[key]) for key in sorted(sets))
