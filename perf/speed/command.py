"""What `lsgo.Command` adds to a call, beside starting the program: python -m perf.speed.command"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

import lsgo
from perf.speed.timing import hardware, seconds

CALLS = 300
PROGRAM = ["sh", "-c", "echo 1.5"]


def milliseconds(n: int, template: Path | None) -> float:
    """For each call of a whole `minimize`."""
    command = lsgo.Command(PROGRAM, template=template)

    def search(evaluator: lsgo.Evaluator, found: lsgo.Decomposition, rng: np.random.Generator) -> None:
        evaluator.points(evaluator.box.sample(rng, CALLS))

    def run() -> None:
        lsgo.minimize(command, [(0, 1)] * n, method=search, grouping=[], maxfev=CALLS, progress=False)

    return 1e3 * seconds(run) / CALLS


def main() -> None:
    print(hardware())
    bare = seconds(lambda: [subprocess.run(PROGRAM, stdout=subprocess.DEVNULL) for _ in range(CALLS)])
    bare *= 1e3 / CALLS
    print(f"starting the program: {bare:.2f} ms")
    with tempfile.TemporaryDirectory() as folder:
        for n in (10, 100, 1000):
            template = Path(folder, "deck.in")
            template.write_text("".join(f"parameter {k} = {{{k}}}\n" for k in range(n)))
            plain, filled = (milliseconds(n, each) - bare for each in (None, template))
            print(f"n = {n}: lsgo adds {plain:.2f} ms, or {filled:.2f} ms with a template")


if __name__ == "__main__":
    main()
