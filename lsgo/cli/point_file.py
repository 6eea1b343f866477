"""A point in a file: what --save writes and --x0 reads."""

import re
from collections.abc import Sequence

import numpy as np

from lsgo.cli.cells import numbers, read_lines
from lsgo.files import PathLike
from lsgo.kernels.compiled import Floats


def write_point(path: PathLike, point: Floats, names: Sequence[str] | None) -> None:
    """One number to a line. Its name follows as a comment, which `numpy.loadtxt` skips."""
    lines = [f"{value:.17g}" + (f"  # {names[k]}" if names else "") for k, value in enumerate(point)]
    np.savetxt(path, lines, fmt="%s", encoding="utf-8")


def read_point(path: PathLike, n: int | None, names: Sequence[str] | None) -> Floats:
    """Where both the file and the problem have names, they decide the order."""
    try:
        parts = [(line, *text.partition("#")[::2]) for line, text in enumerate(read_lines(path), 1)]
        rows = [(line, text.strip(' \t,;"'), name.strip()) for line, text, name in parts]
        rows = [row for row in rows if row[1]]
        if len(rows) == 1 and n != 1:  # all on one line
            line, text, _ = rows[0]
            cells = re.split(r"\s*;\s*" if ";" in text else r",?\s+" if " " in text else r"[,\t]", text)
            rows = [(line, cell, "") for cell in cells]
        point = np.array(numbers([row[:2] for row in rows], " ", "a variable's value"))
        if not point.size or n not in (None, point.size):
            raise ValueError(f"it holds {point.size} numbers: write {n or 'one'}, one for each variable")
        places = {name: k for k, (_, _, name) in enumerate(rows)}
        if not (names and places.keys() & set(names)):
            return point
        if missing := [name for name in names if name not in places]:
            raise ValueError(f"it has no value named {missing[0]!r}: use the names of the bounds file")
        return point[[places[name] for name in names]]
    except ValueError as error:
        raise ValueError(f"--x0 {path}: {error}") from None
