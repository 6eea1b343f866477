"""Reading the end of what a program wrote."""

import re
from pathlib import Path

from lsgo.text import decoded, encoding_of

# Fortran writes 1.5D+03, and drops the letter before three digits: 1.5-120.
_NUMBER = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[edq]([+-]?\d+))?|([+-]?\d?\.\d+)([+-]\d{3})|([+-]?(?:inf|nan))(?:inity|\(\w*\))?",
    re.IGNORECASE | re.ASCII,
)


def last_numbers(path: Path) -> list[float]:
    """The last line that holds nothing but numbers. A long file is read only as far back as that."""
    size = path.stat().st_size
    reach = 2**14
    while True:
        lines = _tail(path, reach).splitlines()
        for line in reversed(lines if reach >= size else lines[1:]):
            if values := _numbers(line):
                return values
        if reach >= size:
            return []
        reach *= 16


def last_words(path: Path) -> str:
    """The last few lines, indented for a message."""
    lines = [line for line in _tail(path, 2000).splitlines() if line.strip()] if path.is_file() else []
    return "".join(f"\n    {line}" for line in lines[-10:])


def _tail(path: Path, reach: int) -> str:
    with path.open("rb") as stream:
        head = stream.read(reach + 1)
        if len(head) <= reach:
            return decoded(head)
        stream.seek(-reach, 2)
        return stream.read().decode(encoding_of(head[:4]), errors="replace")


def _numbers(line: str) -> list[float]:
    values = []
    for word in line.strip().strip("[]").replace(",", " ").replace(";", " ").split():
        if not (found := _NUMBER.fullmatch(word)):
            return []
        values.append(float(found[5] or f"{found[1] or found[3]}e{found[2] or found[4] or 0}"))
    return values
