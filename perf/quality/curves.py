"""The lowest true value against the calls, noted during a run and kept in CSV files, a run to a row."""

import csv
import math
import time
from pathlib import Path

import numpy as np

from perf.quality.problem import Floats, Problem, cost_of

BUDGETS = (0.25, 0.5, 1, 2, 5, 10, 20, 50, 100, 1000)  # calls per variable
_UNTIMED_BUDGET = 2  # a method that models all the variables has hardly begun before this
Curve = list[float]  # a value for each budget, as far as the run went


class OutOfTime(Exception):
    pass


class Recorder:
    """`problem` is the given one, with every call noted. Noise is shown to the method, but is not noted."""

    def __init__(self, problem: Problem, seconds: float = math.inf) -> None:
        self._given = problem
        self._deadline = time.process_time() + seconds
        self._values: list[float] = []
        if problem.with_noise:
            self.problem = problem._replace(with_noise=self._with_noise)
        else:
            self.problem = problem._replace(
                values=self._noted, residuals=problem.residuals and self._residuals
            )

    def _note(self, values: list[float]) -> None:
        self._values += values
        is_timed = self._deadline < math.inf and self.budget_spent >= _UNTIMED_BUDGET
        if is_timed and time.process_time() > self._deadline:
            raise OutOfTime

    def _noted(self, points: Floats) -> Floats:
        values = self._given.values(points)
        self._note(values.tolist())
        return values

    def _with_noise(self, points: Floats, rng: np.random.Generator) -> Floats:
        self._noted(points)
        return self._given.with_noise(points, rng)

    def _residuals(self, x: Floats) -> Floats:
        residuals = self._given.residuals(x)
        self._note([cost_of(residuals)])
        return residuals

    @property
    def budget_spent(self) -> float:
        return len(self._values) / self._given.size

    def lowest_so_far(self) -> Floats:
        return np.fmin.accumulate(self._values)

    def curve(self, largest: float) -> Curve:
        """A run that ended early keeps its last value."""
        lowest = self.lowest_so_far()
        calls = [min(int(budget * self._given.size), lowest.size) for budget in BUDGETS if budget <= largest]
        return [float(lowest[count - 1]) for count in calls]


class Curves:
    """Curves by problem, method and seed. Without a path, nothing is saved."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._curves: dict[tuple[str, str], dict[int, Curve]] = {}
        if path and path.exists():
            with path.open(newline="") as file:
                for problem, method, seed, *values in list(csv.reader(file))[1:]:
                    self._curves.setdefault((problem, method), {})[int(seed)] = [
                        float(v) for v in values if v
                    ]

    def by_seed(self, problem: str, method: str) -> dict[int, Curve]:
        return self._curves.get((problem, method), {})

    def methods(self, problem: str) -> list[str]:
        return [method for name, method in self._curves if name == problem]

    def reaches(self, problem: str, method: str, seed: int, budget: float) -> bool:
        return len(self.by_seed(problem, method).get(seed, [])) > BUDGETS.index(budget)

    def median(self, problem: str, method: str, budget: float) -> float:
        """Over the seeds that went so far, or NaN if none did."""
        at = BUDGETS.index(budget)
        values = [curve[at] for curve in self.by_seed(problem, method).values() if len(curve) > at]
        return float(np.median(values)) if values else math.nan

    def lowest(self, problem: str) -> float:
        runs = [curve for method in self.methods(problem) for curve in self.by_seed(problem, method).values()]
        return min((value for curve in runs for value in curve), default=math.inf)

    def add(self, problem: str, method: str, seed: int, curve: Curve) -> None:
        self._curves.setdefault((problem, method), {})[seed] = curve
        if self._path:
            self._save(self._path)

    def _save(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".part")
        with draft.open("w", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["problem", "method", "seed", *BUDGETS])
            for (problem, method), curves in sorted(self._curves.items()):
                for seed, curve in sorted(curves.items()):
                    cells = [f"{value:.9g}" for value in curve] + [""] * (len(BUDGETS) - len(curve))
                    writer.writerow([problem, method, seed, *cells])
        draft.replace(path)
