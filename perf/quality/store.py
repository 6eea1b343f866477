"""Results in a CSV file, to which each run is added as it ends."""

import csv
from collections import defaultdict
from pathlib import Path

RESULTS = Path(__file__).with_name("results")
_COLUMNS = ["problem", "method", "budget", "seed", "value"]


class Store:
    """Values by problem, method, budget per variable, and seed. Without a path, nothing is saved."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._values: dict[tuple[str, str, int], dict[int, float]] = defaultdict(dict)
        if path and path.exists():
            with path.open(newline="") as file:
                for problem, method, budget, seed, value in list(csv.reader(file))[1:]:
                    self._values[problem, method, int(budget)][int(seed)] = float(value)

    def by_seed(self, problem: str, method: str, budget: int) -> dict[int, float]:
        return self._values[problem, method, budget]

    def add(self, problem: str, method: str, budget: int, seed: int, value: float) -> None:
        self._values[problem, method, budget][seed] = value
        if self._path:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", newline="") as file:
                writer = csv.writer(file, lineterminator="\n")
                if not file.tell():
                    writer.writerow(_COLUMNS)
                writer.writerow([problem, method, budget, seed, f"{value:.13g}"])
