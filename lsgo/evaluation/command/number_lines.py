"""One line of a program's output: numbers, numbers that went wrong, or other text."""

import re

_FLAGS = re.IGNORECASE | re.ASCII

# Fortran writes 1.5D+03, and drops the letter before three digits: 1.5-120.
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+\.?\d*|\.\d+))(?:[edq](?P<power>[+-]?\d+))?"
    r"|(?P<bare_digits>[+-]?\d?\.\d+)(?P<bare_power>[+-]\d{3})"
    r"|(?P<special>[+-]?(?:inf|nan))(?:inity|[qs]|\(\w*\))?",
    _FLAGS,
)
_NEXT_FIELD = re.compile(r"(?<=[\d.fyn])(?=[+-](?:\d*\.\d|inf|nan))", _FLAGS)  # in -1.5E+00-2.5E+00
_MISSING = re.compile(
    r"<?n/?a>?|na_real_|null|none|nil|nothing|missing|undef(ined)?|indeterminate|overflow"
    r"|#[a-z/0]+[!?]?|[+-]?1\.#\w+|\?+",
    _FLAGS,
)
_GARBLED = re.compile(r"[-+.*\d]*[\d*][-+.*\dedq]*", _FLAGS)
_DATE_OR_VERSION = re.compile(r"\d+-\d\d?-\d+|\d+\.\d\d?\.\d+")
_WRAPPERS = re.compile(
    r"\b(np\.|numpy\.)?(array|tensor|float\d\d|int\d\d)(?=\()|\bdtype=[\w.]+|\bshape=\(.*?\)"
)
_LISTED = re.compile(r"[\[(].*[\])]", re.DOTALL)
_COMMA_INSIDE = re.compile(  # a decimal comma, or commas between thousands
    r"[+-]?((\d+|\d{1,3}(\.\d{3})+),\d+([edq][+-]?\d+)?|\d{1,3}(,\d{3})+(\.\d*)?)", _FLAGS
)
_PUNCTUATION = str.maketrans({",": " ", ";": " ", '"': " ", "'": " ", "−": "-"})


class Unreadable(Exception):
    """The output has no answer that can be trusted. The message goes after the program's name."""


def numbers_in(line: str) -> list[float]:
    """The numbers of a line that holds nothing else. There are none in a line of text.

    Raises:
        Unreadable: if the line stands for numbers, and one of them is missing or garbled.
    """
    words = words_of(line)
    fields = [_read_word(word) for word in words]
    others = [word for word, values in zip(words, fields, strict=True) if not values]
    if not others:
        if words:
            _check_commas(line)
        return [value for values in fields for value in values]
    is_list = "[" in line
    if is_list and set(others) <= {"...", "--"} and len(others) < len(words):
        raise Unreadable(f"printed {quoted(line)}, which leaves numbers out: have it print them all")
    if all(map(_stands_for_a_number, others)):
        raise Unreadable(f"printed {quoted(line)}, in which {quoted(others[0])} is no number")
    return []


def words_of(line: str) -> list[str]:
    text = _WRAPPERS.sub("", line).strip().removesuffix(",")
    if _LISTED.fullmatch(text):
        text = re.sub(r"(?i)(?<=nan)\(\w*\)|[\[\]()]", " ", text)
    return text.strip("[]").translate(_PUNCTUATION).split()


def is_field(word: str) -> bool:
    """Whether the word is a number, or has the place of one."""
    return bool(_read_word(word)) or _stands_for_a_number(word)


def is_whole(word: str) -> bool:
    return word.lstrip("+-").isdecimal()


def quoted(text: str) -> str:
    text = " ".join(text.split())
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def _read_word(word: str) -> list[float]:
    if found := _NUMBER.fullmatch(word):
        return [_value(found)]
    fields = [_NUMBER.fullmatch(part) for part in _NEXT_FIELD.split(word)]
    values = [_value(field) for field in fields if field and not is_whole(field[0])]
    return values if len(values) == len(fields) else []


def _value(found: re.Match[str]) -> float:
    if found["special"]:
        return float(found["special"])
    return float(f"{found['digits'] or found['bare_digits']}e{found['power'] or found['bare_power'] or 0}")


def _stands_for_a_number(word: str) -> bool:
    is_garbled = _GARBLED.fullmatch(word) and not _DATE_OR_VERSION.fullmatch(word)
    return bool(is_garbled or _MISSING.fullmatch(word))


def _check_commas(line: str) -> None:
    """`1,5` alone is two numbers. `1,5;2,5`, `"1,250.5"`, `0,05` and `1,5E+00` are not."""
    text = line.strip()
    cells = [cell.strip(",[]") for cell in re.split(r'[;\s"]+', text)]
    is_set_apart = len(cells) > 1
    for cell in filter(_COMMA_INSIDE.fullmatch, cells):
        if is_set_apart or re.search(r",0\d|[a-zA-Z]", cell):
            raise Unreadable(
                f"printed {quoted(line)}, with a comma in a number: have it print none (LC_ALL=C)"
            )
    if re.search(r"(^|[,;]) *[,;]", text.rstrip(",; ")):
        raise Unreadable(f"printed {quoted(line)}, in which a field is empty")
