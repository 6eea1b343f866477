"""lsgo's sampler beside Optuna's TPE and CMA-ES, each with its defaults: the best value of a study.

    python -m perf.quality.samplers

The rivals' runs are stored, and only those that are missing are made.
"""

import argparse
from collections.abc import Callable

import numpy as np
import optuna

import lsgo
from perf.quality.problem import Floats
from perf.quality.store import RESULTS, Store

BUDGETS = {30: 10, 300: 2}  # trials per parameter, by the number of parameters
FUNCTIONS: dict[str, Callable[[Floats], float]] = {
    "ellipsoid": lambda z: np.logspace(0, 3, z.size) @ z**2,
    "Rosenbrock": lambda z: np.sum(100 * (z[1:] + 1 - (z[:-1] + 1) ** 2) ** 2 + z[:-1] ** 2),
    "Schwefel 1.2": lambda z: np.sum(np.cumsum(z) ** 2),
    "kinked chain": lambda z: np.abs(z).sum() + np.abs(np.diff(z)).sum(),
    "Rastrigin": lambda z: np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z)),
}
SAMPLERS: dict[str, Callable[[int, int], optuna.samplers.BaseSampler]] = {
    "lsgo": lambda trials, seed: lsgo.integrations.OptunaSampler(trials, seed),
    "TPE": lambda trials, seed: optuna.samplers.TPESampler(seed=seed),
    "CMA-ES": lambda trials, seed: optuna.samplers.CmaEsSampler(seed=seed),
}


def best_value(function: str, n: int, sampler: str, seed: int) -> float:
    """The minimum is 0, at a random point."""
    optimum = np.random.default_rng([n, seed]).uniform(-3, 3, n)

    def objective(trial: optuna.Trial) -> float:
        x = np.array([trial.suggest_float(f"x{k}", -5, 5) for k in range(n)])
        return FUNCTIONS[function](x - optimum)

    trials = BUDGETS[n] * n
    study = optuna.create_study(sampler=SAMPLERS[sampler](trials, seed))
    study.optimize(objective, n_trials=trials)
    return study.best_value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--samplers", nargs="+", choices=SAMPLERS, default=list(SAMPLERS))
    arguments = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    rivals = Store(RESULTS / "samplers.csv")
    ours = Store(None)
    print("| function | parameters |", " | ".join(arguments.samplers), "|")
    for n, budget in BUDGETS.items():
        for function in FUNCTIONS:
            problem = f"{function} {n}"
            medians = []
            for sampler in arguments.samplers:
                store = ours if sampler == "lsgo" else rivals
                values = store.by_seed(problem, sampler, budget)
                for seed in sorted(set(range(arguments.seeds)) - values.keys()):
                    store.add(problem, sampler, budget, seed, best_value(function, n, sampler, seed))
                medians.append(np.median([values[seed] for seed in range(arguments.seeds)]))
            print(f"| {function} | {n} |", " | ".join(f"{median:.3g}" for median in medians), "|", flush=True)


if __name__ == "__main__":
    main()
