"""The input file that a program gets for a point."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from lsgo.files import PathLike
from lsgo.text import encoding_of

_BRACES = re.compile(r"\{([^{}\r\n]+)\}")


class Template(NamedTuple):
    """Its bytes outside the placeholders, line ends included, reach the program unchanged."""

    path: Path
    pieces: list[str]  # by turns, plain text and what stands between braces
    encoding: str

    @classmethod
    def read(cls, path: PathLike) -> "Template":
        if not Path(path).is_file():
            raise FileNotFoundError(f"template {path} is no file: give the path of the program's input file")
        content = Path(path).read_bytes()
        encoding = encoding_of(content)
        return cls(Path(path).resolve(), _BRACES.split(content.decode(encoding, "surrogateescape")), encoding)

    def places(self, n: int, names: Sequence[str] | None) -> dict[str, int]:
        """The variable for each placeholder.

        Other braces may be the program's own. But while a variable is left out, they are taken for a slip.
        """
        known = {unicodedata.normalize("NFC", str(name)): k for k, name in enumerate(names or ())}
        places = {}
        for word in self.pieces[1::2]:
            if (name := unicodedata.normalize("NFC", word)) in known:
                places[word] = known[name]
            elif word.isdecimal():
                places[word] = int(word)
        unused = sorted(set(range(n)).difference(places.values()))
        left_out = f"{{{names[unused[0]] if names else unused[0]}}}" if unused else ""
        strays = [word for word, k in places.items() if k >= n] + (self.strays(places) if unused else [])
        if strays or not places:
            fault = f"has {{{strays[0]}}}, which names no variable" if strays else "has no placeholder"
            choice = f"{{0}} to {{{n - 1}}}, or a name from the bounds"
            raise ValueError(
                f"template {self.path} {fault}: write {choice}" + f"; {left_out} is missing" * bool(unused)
            )
        if unused:
            warnings.warn(f"template {self.path} lacks {left_out}, which so has no effect", stacklevel=2)
        return places

    def strays(self, places: dict[str, int]) -> list[str]:
        """The words in braces that look like placeholders, and are none."""
        return [
            word
            for before, word in zip(self.pieces[::2], self.pieces[1::2], strict=False)
            if word not in places and re.fullmatch(r"[^\W\d][\w .-]*", word) and not before.endswith("$")
        ]

    def filled(self, places: dict[str, int], values: Sequence[str]) -> bytes:
        pieces = self.pieces.copy()
        pieces[1::2] = [values[places[word]] if word in places else f"{{{word}}}" for word in pieces[1::2]]
        return "".join(pieces).encode(self.encoding, "surrogateescape")
