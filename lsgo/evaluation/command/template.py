"""The input file that a program gets for a point."""

import re
import unicodedata
import warnings
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from lsgo.files import PathLike
from lsgo.text import encoding_of

_BRACES = re.compile(r"(\$?\{[^{}\r\n]+\})")
_FORMAT = re.compile(
    r"(?P<align>.?[<>=^])?[-+ ]?z?#?0?(?P<width>\d*)(?P<precision>\.\d+)?(?P<kind>[deEfFgG]?)"
)
_FOREIGN_FORMAT = re.compile(r"%?[A-Za-z]{0,2}[-+]?[\d.,]*\d[\w%]*")  # as F10.4 or %10.4f
# How other tools mark a name: $a, @a@, %a%, %(a)s, <a>, ~a~, [[a]], { a }, {a!r}, {a=1}.
_FOREIGN_PLACEHOLDER = (
    r"\$\(?{0}\b|([@%~#]) *{0} *\1|%\({0}\)|<+ *{0} *>+|\[\[{0}\]\]|\{{ *{0}\b[^{{}}\n]*\}}"
)


class Slot(NamedTuple):
    """A placeholder's variable, and its format as Python writes one."""

    variable: int
    format: str = ""


def as_text(value: float, is_whole: bool) -> str:
    """All the digits. Without a point, Fortran would read 1e-05 as 1e-21, and YAML as a string."""
    if is_whole:
        return str(round(value))
    text = repr(value)
    return text if "." in text else text.replace("e", ".0e")


class Template(NamedTuple):
    """Its bytes outside the placeholders, line ends included, reach the program unchanged."""

    path: Path
    pieces: list[str]  # by turns, plain text and a word in braces, with any $ before them
    encoding: str

    @classmethod
    def read(cls, path: PathLike) -> "Template":
        if not Path(path).is_file():
            raise FileNotFoundError(f"template {path} is no file: give the path of the program's input file")
        content = Path(path).read_bytes()
        encoding = encoding_of(content)
        return cls(Path(path).resolve(), _BRACES.split(content.decode(encoding, "surrogateescape")), encoding)

    def slots(self, n: int, names: Sequence[str] | None, integers: Collection[int] = ()) -> dict[str, Slot]:
        """What each placeholder stands for.

        Other braces may be the program's own. But while a variable is left out, they are taken for a slip.
        """
        known = {unicodedata.normalize("NFC", str(name)): k for k, name in enumerate(names or ())}
        slots = {}
        for before, braced, after in zip(
            self.pieces[::2], self.pieces[1::2], self.pieces[2::2], strict=False
        ):
            word = braced.removeprefix("$")[1:-1]
            is_doubled = before.endswith("{") and after.startswith("}") and braced[0] == "{"
            if is_doubled and _slot(word.strip(), known):
                bare = f"{{{word.strip()}}}"
                raise self._refusal(
                    f"has {{{braced}}}", f"write {bare}, or {{ {bare} }} to keep the outer braces"
                )
            if slot := _slot(word, known):
                self._check_format(braced, slot, slot.variable in integers)
                slots[braced] = slot
        self._check_complete(slots, n, names)
        return slots

    def strays(self, slots: dict[str, Slot]) -> list[str]:
        """The words in braces that look like placeholders, and are none."""
        return [
            braced
            for braced in self.pieces[1::2]
            if braced not in slots and re.fullmatch(r"\{[^\W\d][\w .-]*(:[\w.+]+)?\}", braced)
        ]

    def filled(self, slots: dict[str, Slot], point: Sequence[float], integers: Collection[int]) -> bytes:
        texts = {
            braced: self._formatted(braced, point[slot.variable], slot.variable in integers, slot.format)
            for braced, slot in slots.items()
        }
        pieces = self.pieces.copy()
        pieces[1::2] = [texts.get(braced, braced) for braced in pieces[1::2]]
        return "".join(pieces).encode(self.encoding, "surrogateescape")

    def _formatted(self, braced: str, value: float, is_whole: bool, spec: str) -> str:
        if not spec:
            return as_text(value, is_whole)
        parts = _FORMAT.fullmatch(spec)
        assert parts is not None
        width = int(parts["width"] or 0)
        takes_whole = parts["kind"] == "d" or not (parts["kind"] or parts["precision"])
        text = format(round(value) if is_whole and takes_whole else value, spec)
        if "." not in text and parts["kind"] in ("", "g", "G"):  # as in `as_text`, at the padding's cost
            text = re.sub(r"^ {0,2}(.*\d)(?=[eE])", r"\1.0", text)
        is_column = (
            width > 0 and len(format(1, spec if takes_whole or parts["kind"] else f"{spec}g")) <= width
        )
        if is_column and len(text) > width:
            warnings.warn(
                f"template {self.path}: a number is too wide for {braced}, and shifts the rest of its line",
                stacklevel=2,
            )
        return text

    def _check_format(self, braced: str, slot: Slot, is_whole: bool) -> None:
        parts = _FORMAT.fullmatch(slot.format)
        if not parts or (parts["kind"] == "d" and parts["precision"]):
            raise self._refusal(
                f"has {braced}, whose format is unknown", "write one as Python does: 10.4f, .6e or 5d"
            )
        if parts["kind"] == "d" and not is_whole:
            raise self._refusal(
                f"has {braced}, but that variable is no integer",
                "declare it one, or write a format such as .6f",
            )

    def _check_complete(self, slots: dict[str, Slot], n: int, names: Sequence[str] | None) -> None:
        unused = sorted(set(range(n)).difference(slot.variable for slot in slots.values()))
        strays = [braced for braced, slot in slots.items() if slot.variable >= n]
        cure = f"write {{0}} to {{{n - 1}}}, or a name from the bounds"
        if unused:
            name = str(names[unused[0]] if names else unused[0])
            strays += self.strays(slots)
            cure += f"; {{{name}}} is missing"
            foreign = re.search(
                _FOREIGN_PLACEHOLDER.format(re.escape(name)), "".join(self.pieces), re.IGNORECASE
            )
            if foreign and names and not strays:
                raise self._refusal(
                    f"has {foreign[0]}, which is no placeholder of lsgo's", f"write {{{name}}}"
                )
        if strays:
            raise self._refusal(f"has {strays[0]}, which names no variable", cure)
        if not slots:
            raise self._refusal("has no placeholder", cure)
        if unused:
            warnings.warn(f"template {self.path} lacks {{{name}}}, which so has no effect", stacklevel=3)

    def _refusal(self, cause: str, cure: str) -> ValueError:
        return ValueError(f"template {self.path} {cause}: {cure}")


def _slot(word: str, known: dict[str, int]) -> Slot | None:
    """None for the program's own braces, such as the mapping {0: 1}."""
    if (variable := _variable(word, known)) is not None:
        return Slot(variable)
    name, _, spec = word.rpartition(":")
    if (variable := _variable(name, known)) is None:
        return None
    is_value = spec.startswith(" ") and not spec[-1].isalpha()
    is_format = _FORMAT.fullmatch(spec) or _FOREIGN_FORMAT.fullmatch(spec)
    return Slot(variable, spec) if is_format and not is_value else None


def _variable(word: str, known: dict[str, int]) -> int | None:
    return known.get(unicodedata.normalize("NFC", word), int(word) if word.isdecimal() else None)
