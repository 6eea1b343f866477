"""Keane's bump, which has many minima and two constraints, with a random start and with none.

python -m perf.quality.bump
"""

import argparse
import time

from perf.quality.constrained.compare import solve
from perf.quality.constrained.rugged import keane_bump


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--size", type=int, default=100)
    parser.add_argument("--budget", type=int, default=500, help="in calls per variable")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    bump = keane_bump(arguments.size)
    for start, problem in {"random start": bump, "no start": bump._replace(x0=None)}.items():
        for seed in range(arguments.seeds):
            began = time.process_time()
            result = solve(problem, maxfev=arguments.budget * arguments.size, rng=seed, progress=False)
            seconds = time.process_time() - began
            print(f"{start:12} seed {seed}: {result.fun:.4f}, maxcv {result.maxcv:.0e}, {seconds:.1f} s")


if __name__ == "__main__":
    main()
