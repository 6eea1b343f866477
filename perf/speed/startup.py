"""The wait before a first result, with an empty cache and with a warm one: python -m perf.speed.startup

These are processor times, which other work on the machine changes little. Python's own bytecode is cached,
as it is after an install.
"""

import os
import subprocess
import sys
import tempfile

from perf.speed.timing import hardware, verdict

_IMPORTS = ("-c", "import numba, scipy.optimize")
_SMALL_RUN = (
    "-c",
    "import lsgo, scipy.optimize as so; lsgo.minimize(so.rosen, [(-2, 2)] * 20, maxfev=4000, rng=0)",
)
_F12 = ("-m", "lsgo", "run", "f12")


def took(arguments: tuple[str, ...], bytecode: str, cache: str) -> float:
    environment = os.environ | {"PYTHONPYCACHEPREFIX": bytecode, "NUMBA_CACHE_DIR": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    before = os.times()
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def main() -> None:
    print(hardware())
    with tempfile.TemporaryDirectory() as bytecode, tempfile.TemporaryDirectory() as caches:

        def least(arguments: tuple[str, ...], *names: str) -> float:
            return min(took(arguments, bytecode, os.path.join(caches, name)) for name in names)

        least((*_F12, "--maxfev", "1"), "for the bytecode")
        floor = least(_IMPORTS, *["unused"] * 5)
        print(f"the imports: {floor:.2f} s")
        verdict("a first small run / the imports", least(_SMALL_RUN, "a", "b", "c") / floor, most=3)
        verdict("a first `lsgo run f12` / the imports", least(_F12, "full") / floor, most=8)
        print(f"a later `lsgo run f12` / the imports: {least(_F12, 'full') / floor:.3g}")
        print(f"a small run after that / the imports: {least(_SMALL_RUN, *['full'] * 3) / floor:.3g}")


if __name__ == "__main__":
    main()
