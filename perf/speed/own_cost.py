"""Time per evaluation beside that of release 0.1.0, on objectives that cost next to nothing.

python -m perf.speed.own_cost
"""

from perf.speed.release import CHECKOUT, python, released
from perf.speed.timing import hardware, verdict

_PROGRAM = """
import time, numba, numpy as np, lsgo

@numba.njit(fastmath=True)
def compiled(x):
    total = 0.0
    for i in range(x.size - 1):
        total += 100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2
    return total

@numba.njit
def repeat(points, calls):
    total = 0.0
    for call in range(calls):
        total += compiled(points[call % 2])
    return total

def python(x):
    return compiled(x)

def took(work):
    began = time.process_time()
    work()
    return time.process_time() - began

def run(maxfev={maxfev}):
    lsgo.minimize({fun}, [(-5, 5)] * {n}, maxfev=maxfev, method="{method}", rng=0, progress=False)

points = np.ones((2, {n}))
repeat(points, 1)
run(min({maxfev}, 200_000))
print((took(run) - took(lambda: repeat(points, {maxfev}))) / {maxfev} * 1e6)
"""
_CASES = [
    ("auto", "compiled", 100, 300_000),
    ("auto", "compiled", 1000, 1_000_000),
    ("auto", "compiled", 10_000, 1_000_000),
    ("auto", "python", 1000, 200_000),
    ("decc", "python", 1000, 200_000),
]


def main() -> None:
    print(hardware())
    with released() as old:
        for method, fun, n, maxfev in _CASES:
            program = _PROGRAM.format(method=method, fun=fun, n=n, maxfev=maxfev)
            turns = [[float(python(root, "-c", program)) for root in (CHECKOUT, old)] for _ in range(2)]
            now, before = map(min, zip(*turns, strict=True))
            label = f"{method}, {fun} Rosenbrock, n = {n}: now ({now:.2f} µs) / in 0.1.0 ({before:.2f} µs)"
            verdict(label, now / before, most=1)


if __name__ == "__main__":
    main()
