"""The paper's tables, from a study's records."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lsgo.study.experiment import PAPER_METHODS
from lsgo.study.published import published
from lsgo.study.records import Record
from lsgo.study.render import Cell, Table
from lsgo.study.statistics import significance_ranks


class Grid(NamedTuple):
    """Runs by function and method. A study that is under way may have gaps."""

    functions: list[str]
    methods: list[str]
    runs: dict[tuple[str, str], list[Record]]

    @classmethod
    def of(cls, records: Sequence[Record]) -> "Grid":
        """Where a seed was run more than once, the run with the largest budget and no target counts."""
        variants = {(record.settings.method, record.settings.parameters) for record in records}
        ambiguous = {name for name, _ in variants if sum(other == name for other, _ in variants) > 1}
        by_seed: dict[tuple[str, str], dict[int, Record]] = {}
        for record in sorted(
            records, key=lambda each: (each.settings.budget or math.inf, each.settings.target is None)
        ):
            settings = record.settings
            method = settings.method + f" [{settings.parameters}]" * (settings.method in ambiguous)
            by_seed.setdefault((settings.function, method), {})[settings.seed] = record
        order = {name: k for k, name in enumerate(PAPER_METHODS)}
        return cls(
            sorted({function for function, _ in by_seed}, key=_natural),
            sorted({method for _, method in by_seed}, key=lambda name: (order.get(name, len(order)), name)),
            {key: list(runs.values()) for key, runs in by_seed.items()},
        )

    def run_counts(self) -> str:
        counts = {
            method: [len(runs) for key, runs in self.runs.items() if key[1] == method]
            for method in self.methods
        }
        spans = {
            method: "–".join(map(str, sorted({min(each), max(each)}))) for method, each in counts.items()
        }
        return "Runs per function: " + ", ".join(f"{method} {span}" for method, span in spans.items()) + "."

    def ranks(self, evaluations: int) -> dict[tuple[str, str], int]:
        ranks: dict[tuple[str, str], int] = {}
        for function in self.functions:
            keys = [(function, method) for method in self.methods if (function, method) in self.runs]
            samples = [[run.value_at(evaluations) for run in self.runs[key]] for key in keys]
            ranks.update(zip(keys, significance_ranks(samples), strict=True))
        return ranks


def _natural(name: str) -> list[Any]:
    return [int(piece) if k % 2 else piece for k, piece in enumerate(re.split(r"(\d+)", name))]


def _mean(values: Iterable[float]) -> float:
    known = [value for value in values if not math.isnan(value)]
    return sum(known) / len(known) if known else math.nan


def _text(value: float, style: str) -> str:
    return "–" if math.isnan(value) else "100" if style == ".2f" and value == 100 else format(value, style)


_GROUPING_COLUMNS = (  # heading, field of a record, column of the paper's table, style
    ("ρ1", "rho1", "rho1", ".2f"),
    ("ρ2", "rho2", "rho2", ".2f"),
    ("evaluations", "grouping_nfev", "evaluations", ".2e"),
    ("dis", "dis", "dis", ".2e"),
)


def decomposition_table(grid: Grid, name: str, title: str) -> Table:
    """Tables 2 and 4: mean accuracy and cost."""
    header = ["function"]
    columns = [[Cell(function) for function in (*grid.functions, "mean")]]
    for method in grid.methods:
        runs = [grid.runs.get((function, method), []) for function in grid.functions]
        for heading, field, source, style in _GROUPING_COLUMNS:
            ours = [_mean(getattr(run, field) for run in each) for each in runs]
            if math.isnan(_mean(ours)):
                continue
            theirs = [
                published("decomposition", each[0].settings).get(source, "") if each else "" for each in runs
            ]
            their_mean = _text(_mean(float(each) for each in theirs if each), style) if any(theirs) else ""
            header.append(f"{method} {heading}")
            pairs = zip([*ours, _mean(ours)], [*theirs, their_mean], strict=True)
            columns.append([Cell(_text(value, style), quoted) for value, quoted in pairs])
    caption = f"{title}: means, with the paper's figures in brackets. {grid.run_counts()}"
    return Table(name, caption, header, list(zip(*columns, strict=True)))


def optimisation_table(grid: Grid, budget: int, name: str, title: str) -> Table:
    """Tables 3 and 5: final values, in bold where no other method is significantly better."""
    ranks = grid.ranks(budget)
    rows = []
    statistics: dict[str, Any] = {"median": np.median, "mean": np.mean, "std": _deviation}
    for function in grid.functions:
        for statistic, compute in statistics.items():
            row = [Cell(function), Cell(statistic)]
            for method in grid.methods:
                if runs := grid.runs.get((function, method)):
                    quoted = published("optimisation", runs[0].settings).get(statistic, "")
                    text = _text(compute([run.fun for run in runs]), ".2e")
                    row.append(Cell(text, quoted, best=ranks[function, method] == 1))
                else:
                    row.append(Cell("–"))
            rows.append(row)
    rows += [[label, Cell(""), *cells] for label, *cells in _totals(grid, ranks)]
    caption = (
        f"{title}: final values, with the paper's in brackets. Bold: no method is significantly better "
        f"(Kruskal–Wallis, then Wilcoxon rank-sum, at 0.05). {grid.run_counts()}"
    )
    return Table(name, caption, ["function", "statistic", *grid.methods], rows)


def rank_table(grid: Grid, evaluations: int, name: str, title: str) -> Table:
    ranks = grid.ranks(evaluations)
    rows = []
    for function in grid.functions:
        own = [ranks.get((function, method), "–") for method in grid.methods]
        rows.append([Cell(function), *(Cell(str(rank), best=rank == 1) for rank in own)])
    caption = f"{title}: 1 plus the number of methods that are significantly better."
    return Table(name, caption, ["function", *grid.methods], rows + _totals(grid, ranks))


def _deviation(values: list[float]) -> float:
    return float(np.std(values, ddof=1)) if len(values) > 1 else math.nan


def _totals(grid: Grid, ranks: dict[tuple[str, str], int]) -> list[list[Cell]]:
    own = [[rank for key, rank in ranks.items() if key[1] == method] for method in grid.methods]
    return [
        [Cell("wins"), *(Cell(str(each.count(1))) for each in own)],
        [Cell("mean rank"), *(Cell(f"{_mean(each):.2f}") for each in own)],
    ]
