"""Finding a program's answer by its labels, which the user gives as regular expressions."""

import re
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

from lsgo.evaluation.command.number_lines import Unreadable, numbers_in, quoted

Pattern = re.Pattern[str]

_CUT_BEFORE = re.compile(r"(\d|\d\.|\d[eEdD][+-]?|(^|[\s=:(\[])[-−.]|-\.)\Z")
_CUT_AFTER = re.compile(r"\d|\.\d|[eEdD][+-]?\d")
_LONE_COMMA = re.compile(r"[+-]?\d+(,\d+)+(\.\d*)?")  # a decimal comma, or one between thousands


def as_patterns(answer: Any) -> list[Pattern]:
    given = list(answer) if isinstance(answer, Iterable) and not isinstance(answer, str) else [answer]
    texts = [each.pattern if isinstance(each, re.Pattern) else each for each in given]
    if not given or not all(isinstance(text, str) and text for text in texts):
        raise TypeError(
            rf'answer must be one or more regular expressions, such as r"mass\s*=\s*(\S+)", not {answer!r}'
        )
    try:
        return [each if isinstance(each, re.Pattern) else re.compile(each, re.MULTILINE) for each in given]
    except re.error as error:
        raise ValueError(
            f"answer '{error.pattern!s}' is no regular expression ({error}): "
            "put a backslash before a bracket or sign that is plain text"
        ) from None


def labelled_numbers(text: str, patterns: Sequence[Pattern]) -> list[float]:
    """The numbers in the groups of each pattern's last match, or in all of it if it has no group."""
    values = []
    for pattern in patterns:
        last = deque(pattern.finditer(text), maxlen=1)
        if not last:
            raise Unreadable(f"printed nothing that matches the answer '{pattern.pattern}'")
        groups = [k for k in range(1, pattern.groups + 1) if last[0][k] is not None]
        for group in groups or [0]:
            values += _numbers_of(last[0], group)
    return values


def _numbers_of(match: re.Match[str], group: int) -> list[float]:
    caught = match[group]
    start, end = match.span(group)
    where = f"where the answer '{match.re.pattern}' takes {quoted(caught)}"
    is_cut_before = caught[:1].strip() and _CUT_BEFORE.search(match.string, max(0, start - 3), start)
    is_cut_after = caught[-1:].strip() and _CUT_AFTER.match(match.string, end)
    if is_cut_before or is_cut_after:
        raise Unreadable(rf"printed a longer number {where}: catch all of it, as (\S+) does")
    if _LONE_COMMA.fullmatch(caught.strip()):
        raise Unreadable(f"printed a comma in a number, {where}: have it print points only (LC_ALL=C)")
    without_full_stop = re.sub(r"(\.\d+|[eEdD][+-]?\d+)\.\s*\Z", r"\1", caught)
    if values := numbers_in(without_full_stop):
        return values
    cure = "" if match.re.groups else ": put the number's part of it in parentheses"
    raise Unreadable(f"printed no number {where}{cure}")
