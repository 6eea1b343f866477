"""The wait before a first result, with an empty cache and with a warm one.

python -m perf.startup
"""

import functools
import os
import subprocess
import sys
import tempfile

from perf.timing import hardware, seconds, verdict

_SMALL_RUN = "import lsgo; lsgo.minimize(lambda x: x @ x + x[0] * x[1], [(-5, 5)] * 10, maxfev=1000, rng=0)"


def main() -> None:
    print(hardware())
    with tempfile.TemporaryDirectory() as cache:

        def python(*arguments: str) -> None:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)

        first_run = functools.partial(python, "-m", "lsgo", "run", "f12", "--maxfev", "3e5")
        verdict(
            "seconds of compiling in a first `lsgo run f12`",
            seconds(first_run, 1) - seconds(first_run, 1),
            most=30,
        )
        floor = seconds(lambda: python("-c", "import numba, scipy.optimize"), 5)
        warm = seconds(lambda: python("-c", _SMALL_RUN), 5)
        verdict(
            f"seconds for import and a small run (imports alone: {floor:.2f})", warm, most=1.5 * floor + 0.5
        )


if __name__ == "__main__":
    main()
