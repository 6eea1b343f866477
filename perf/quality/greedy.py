"""DECC-SVG with the greedy SaNSDE, where the specified one is behind the paper.

python -m perf.quality.greedy
"""

import numpy as np

from lsgo import study


def main() -> None:
    method = study.Method("svg, greedy", "svg", options={"variant": "greedy"})
    for function in ("f13", "f15", "f18", "f20"):
        runs = study.run_study("results/greedy", function, method, seeds=3, workers=1)
        value, seconds = np.median([(run.fun, run.seconds) for run in runs], axis=0)
        print(f"{function}: median {value:.1e}, in {seconds:.0f} s", flush=True)


if __name__ == "__main__":
    main()
