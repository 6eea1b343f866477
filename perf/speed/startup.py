"""The wait before a first result, with an empty cache and with a warm one: python -m perf.speed.startup"""

import tempfile
from pathlib import Path

from perf.speed.release import CHECKOUT, python, released
from perf.speed.timing import hardware, seconds, verdict

_IMPORTS = ("-c", "import numba, scipy.optimize")
_SMALL_RUN = (
    "-c",
    "import lsgo, scipy.optimize as so; lsgo.minimize(so.rosen, [(-5, 5)] * 20, maxfev=4000, rng=0)",
)
_F12 = ("-m", "lsgo", "run", "f12", "--seed", "0")


def warm(root: Path, arguments: tuple[str, ...]) -> float:
    return seconds(lambda: python(root, *arguments))


def cold(root: Path, arguments: tuple[str, ...]) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return seconds(lambda: python(root, *arguments, cache=cache), 1)


def main() -> None:
    print(hardware())
    floor = warm(CHECKOUT, _IMPORTS)
    first = min(cold(CHECKOUT, _SMALL_RUN) for _ in range(3))
    verdict(f"a first small run ({first:.1f} s) / the imports ({floor:.2f} s)", first / floor, most=4)
    verdict("a later one / the imports", warm(CHECKOUT, _SMALL_RUN) / floor, most=1.5 + 0.5 / floor)
    with released() as old:
        now, before = map(min, zip(*[(cold(CHECKOUT, _F12), cold(old, _F12)) for _ in range(2)], strict=True))
    verdict(f"a first `lsgo run f12` ({now:.1f} s) / in 0.1.0 ({before:.1f} s)", now / before, most=0.5)


if __name__ == "__main__":
    main()
