"""Matching the names in a table to those of a problem."""

import unicodedata
from collections import Counter
from collections.abc import Sequence


def match_names(wanted: Sequence[str], found: Sequence[str]) -> list[int | None]:
    """For each wanted name its place in `found`, or None.

    An exact match wins. Else case, spacing and Unicode's forms may differ, if that leaves no choice.
    """
    counts = Counter(found)
    if twice := [name for name in wanted if counts[name] > 1]:
        raise ValueError(f"it has the name {twice[0]!r} twice: keep one")
    exact = {name: place for place, name in enumerate(found)}
    taken = set(wanted)
    rivals = Counter(_key(name) for name in wanted if name not in exact)
    similar: dict[str, list[int]] = {}
    for place, name in enumerate(found):
        if name not in taken:
            similar.setdefault(_key(name), []).append(place)

    def place_of(name: str) -> int | None:
        if name in exact:
            return exact[name]
        places = similar.get(_key(name), [])
        return places[0] if len(places) == rivals[_key(name)] == 1 else None

    return [place_of(name) for name in wanted]


def _key(name: str) -> str:
    """A file's cell may have lost the apostrophes at its ends, which mark text in a spreadsheet."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).strip("'")
