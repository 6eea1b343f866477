"""The answer at the end of a program's output: its last line of numbers, unless that is in doubt."""

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path

from lsgo.evaluation.command.number_lines import Unreadable, is_field, is_whole, numbers_in, quoted, words_of
from lsgo.text import decoded, encoding_of

NAME_THE_ANSWER = "name the answer with answer="

_WIDEST_FIELD = 32  # a longer row of stars is a rule, and not a Fortran field that overflowed
_FULL_LINE = 60  # columns from which a line may have been wrapped

_TERMINAL_CODES = re.compile(r"\x1b\[[\d;?]*[A-Za-z]|[\x00\x1a\ufeff]")
_R_INDEX = re.compile(r"\s*\[(\d+)\]\s+(?=\S)")
_ERROR = re.compile(
    r"\b(\w*error|errors|fatal|fail(ed|ure)?|abort(ed|ing)?|\w*exception|traceback|diverge[ds]"
    r"|(not|\w+n't) converged?|no convergence|segmentation fault|singular matrix|is singular)\b",
    re.IGNORECASE,
)
_NO_ERROR = re.compile(
    r"^\W*(warning|note|info)\b.*"
    r"|\b(no|0|zero|without|without any) (fatal )?(errors?|fail\w*)"
    r"|\b(\w*errors?|fail\w*)( (code|count|flag|status))?[\s:=]*(0|none|false|no)\b(?!\.\d)(?! \w)"
    r"|\b(relative|absolute|rms|mean|max|maximum|squared?|standard|residual|estimated|l2)[ _-]error"
    r"|\berror( (estimate|norm|bound))?[\s:=]*[+-]?(\d*\.\d|\d+e[+-]?\d)",
    re.IGNORECASE,
)


def last_numbers(path: Path, is_vector: bool | None = None, errors: Path | None = None) -> list[float]:
    """The last line that holds nothing but numbers. A long file is read only as far back as that.

    Args:
        is_vector: whether the run expects several numbers, if that is known.
        errors: the file with the program's error output.

    Raises:
        Unreadable: if those numbers may be only part of the answer, or something that came before it.
    """
    lines = _lines_backwards(path)
    after: list[str] = []  # the text that follows the answer, last line first
    for line in lines:
        if set(line.strip()) == {"*"} and len(line.strip()) > 1:  # a banner's, or an overflow: see below
            after.append(line.strip())
            continue
        line = _with_its_beginning(line, lines)
        if values := numbers_in(line):
            _check_text_after(after, line)
            _check_is_all(line, values, next(lines, ""), is_vector)
            if errors and len(values) == 1 and is_whole(line.strip()):  # as a count of steps would be
                _check_text_after([each for each in _last_lines(errors) if "**" not in each], line)
            return values
        if line.strip():
            after.append(line)
    return []


def last_words(path: Path) -> str:
    """The last few lines, indented for a message."""
    return "".join(f"\n    {line}" for line in _last_lines(path))


def whole_text(path: Path) -> str:
    return "\n".join(_TERMINAL_CODES.sub("", decoded(path.read_bytes())).splitlines()) + "\n"


def _last_lines(path: Path) -> list[str]:
    lines = _tail(path, 2000).splitlines() if path.is_file() else []
    return [line for line in lines if line.strip()][-10:]


def _lines_backwards(path: Path) -> Iterator[str]:
    size = path.stat().st_size
    reach = 2**14
    given = 0
    while True:
        lines = _tail(path, reach).splitlines()
        whole_lines = lines if reach >= size else lines[1:]
        for line in itertools.islice(reversed(whole_lines), given, None):
            yield _TERMINAL_CODES.sub("", line)
        if reach >= size:
            return
        given = len(whole_lines)
        reach *= 16


def _tail(path: Path, reach: int) -> str:
    with path.open("rb") as stream:
        head = stream.read(reach + 1)
        if len(head) <= reach:
            return decoded(head)
        stream.seek(-reach, 2)
        return stream.read().decode(encoding_of(head[:4]), errors="replace")


def _with_its_beginning(line: str, earlier: Iterator[str]) -> str:
    """A list that closes on this line, from its opening bracket on. R's index is taken off."""
    if index := _R_INDEX.match(line):
        rest = line[index.end() :]
        if index[1] != "1" and numbers_in(rest):
            raise Unreadable(_wraps(line))
        return rest
    unopened = line.count("]") - line.count("[")
    if unopened <= 0 or not all(map(is_field, words_of(f"[{line}"))):
        return line
    parts = [line]
    for part in earlier:
        parts.append(part)
        unopened += part.count("]") - part.count("[")
        if unopened <= 0:
            break
    whole = " ".join(reversed(parts))
    if len(parts) > 1 and numbers_in(f"[{line}") and not numbers_in(whole):
        raise Unreadable(_wraps(line))
    return whole


def _check_text_after(after: list[str], line: str) -> None:
    for place, text in enumerate(after):
        if set(text) == {"*"}:
            beyond_text = after[place + 2 :] + after[: max(0, place - 1)]
            has_failed = len(text) <= _WIDEST_FIELD and text not in beyond_text  # a banner has two rules
        else:
            has_failed = bool(_ERROR.search(_NO_ERROR.sub("", text)))
        if has_failed:
            raise Unreadable(
                f"printed {quoted(text)} after its last numbers, {quoted(line)}: "
                f"if that is no failure, {NAME_THE_ANSWER}"
            )


def _check_is_all(line: str, values: list[float], before: str, is_vector: bool | None) -> None:
    is_lone = len(values) == 1
    if line.rstrip(" ,").endswith(("]", ")")) or (is_lone and is_vector is False):
        return
    if is_lone and not math.isfinite(values[0]):  # a failed point, whatever came before
        return
    if _may_continue(before, line, bool(is_vector)):
        raise Unreadable(_wraps(line))


def _may_continue(before: str, line: str, is_vector: bool) -> bool:
    """Whether `line` looks like the rest of a vector that `before` began."""
    words = words_of(before)
    fields = list(itertools.takewhile(is_field, reversed(words)))
    if not fields:
        return False
    if before.rstrip().endswith((",", ";")) or before.count("[") > before.count("]"):
        return len(fields) == len(words)
    own = words_of(line)
    is_labelled = len(fields) < len(words)
    # A row of a table of progress begins with a count, and a vector has numbers of one kind.
    if len({is_whole(word) for word in fields + own}) > 1 or before.rstrip().endswith("]"):
        return False
    has_touching_fields = any(word.count(".") > 1 for word in fields)
    if len(fields) == 1 and not has_touching_fields:
        return is_vector and len(own) == 1 and not is_labelled  # one number to a line
    is_padded = has_touching_fields or before.startswith(" ") or "  " in before.strip()
    if is_labelled:
        return is_padded and len(before) >= _FULL_LINE and line.startswith(" ")
    if has_touching_fields or any(word.count(".") > 1 for word in own):
        return len(line.rstrip()) <= len(before.rstrip())
    return len(own) <= len(fields) and (is_padded or _has_fixed_exponents(fields + own))


def _has_fixed_exponents(words: list[str]) -> bool:
    """Whether all come from one E format, whose fields may be too tight to show any padding."""
    shapes = {re.sub(r"\d", "0", word.lstrip("+-").replace("-", "+")).upper() for word in words}
    return len(shapes) == 1 and not {"E", "D"}.isdisjoint(shapes.pop())


def _wraps(line: str) -> str:
    return (
        f"printed {quoted(line)}, which may be only the end of a vector: print the answer on one line, "
        f"after an empty one, or {NAME_THE_ANSWER}"
    )
