"""The text of a table's cells, and the numbers and flags that it stands for."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

_NUMBER = re.compile(r"[+-]?(?:(?:\d[\d.,]*|[.,]\d+)(?:[ed][+-]?\d+)?|inf(?:inity)?|∞)", re.IGNORECASE)
_MARKS = (".,", ",.")  # the decimal mark, and that between thousands
_YES = {"1", "1.0", "1,0", "yes", "y", "true", "t", "x", "✓", "✔", "on", "ja", "wahr", "oui", "vrai"}
_NO = {"", "0", "0.0", "0,0", "no", "n", "false", "f", "-", "off", "nein", "falsch", "non", "faux"}
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "none", "null"}


class Row(NamedTuple):
    """`line` counts from 1. A DataFrame's row has its `label` too."""

    line: int
    cells: list[str]
    is_comment: bool = False
    label: str | None = None

    @property
    def place(self) -> str:
        """How an error names the row."""
        return f"line {self.line}" if self.label is None else f"row {self.label}"

    @property
    def numeric(self) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if _NUMBER.fullmatch(cell)]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def is_number(text: str) -> bool:
    """With either decimal mark."""
    return any(_number(text, *marks) is not None for marks in _MARKS)


def as_flag(text: str) -> bool | None:
    """None for a word that is neither yes nor no. An empty cell is no."""
    word = text.strip().lower()
    return True if word in _YES else False if word in _NO else None


def as_numbers(texts: Sequence[str], place: Callable[[int], str], separator: str, role: str) -> list[float]:
    """Read cells with a decimal point and with a decimal comma. One must fit them all, or both agree.

    For errors, `place` names where the k-th cell is, and `role` what it should hold.
    """
    # Where commas or spaces separate cells, a point is a decimal point.
    is_point_decimal = separator in ", "
    if (plain := _plain_numbers(texts, is_point_decimal)) is not None:
        return plain
    readings = [[_number(text, *marks) for text in texts] for marks in _MARKS]
    for k, values in enumerate(zip(*readings, strict=True)):
        if values == (None, None):
            raise ValueError(f"{place(k)} has {texts[k]!r} where {role} should be: write a number")
    whole = [reading for reading in readings if None not in reading]
    if not whole:
        k = max(reading.index(None) for reading in readings)
        raise ValueError(
            f"{place(k)} has {texts[k]!r}, but earlier cells use the other decimal mark: use one throughout"
        )
    for k, (one, other) in enumerate(zip(whole[0], whole[-1], strict=True)):
        if one != other and ("," in texts[k] or not is_point_decimal):
            raise ValueError(
                f"{place(k)} has {texts[k]!r}, which may be {one:g} or {other:g}: "
                f"write it as {one:e} or {other:e}"
            )
    return [value for value in whole[0] if value is not None]


def _plain_numbers(texts: Sequence[str], is_point_decimal: bool) -> list[float] | None:
    """A short cut for long tables, where one mark occurs and it is surely the decimal one."""
    joined = "".join(texts)
    if re.search(r"[^0-9.,eE+\-inf]", joined) or ("." in joined and "," in joined):
        return None
    mark = "," if "," in joined else "."
    is_decimal = (
        mark not in joined
        or (mark == "." and is_point_decimal)
        or any(mark in text and _number(text, ".,".replace(mark, ""), mark) is None for text in texts)
    )
    if is_decimal:
        with suppress(ValueError):
            return [float(text.replace(",", ".")) for text in texts]
    return None


def _number(text: str, decimal: str, thousands: str) -> float | None:
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{thousands} '\u2019]\d{{3}})+([{decimal}]\d*)?", text):
        text = re.sub(f"[{thousands} '\u2019]", "", text)
    if not _NUMBER.fullmatch(text) or thousands in text or text.count(decimal) > 1:
        return None
    return float(text.lower().replace(decimal, ".").replace("d", "e").replace("∞", "inf"))
