"""Pieces of HTML. Every string that is not `Html` is escaped, so a user's text stays text."""

import base64
import html
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

_DOTS_PER_INCH = 150


class Html(str):
    """Markup that we made."""


def element(tag: str, *content: str, **attributes: str) -> Html:
    """An attribute's name may end in an underscore, as `class_` must."""
    inner = "".join(each if isinstance(each, Html) else html.escape(each) for each in content)
    written = "".join(f' {name.rstrip("_")}="{html.escape(value)}"' for name, value in attributes.items())
    return Html(f"<{tag}{written}>" if tag in ("img", "meta") else f"<{tag}{written}>{inner}</{tag}>")


def paragraph(*sentences: str) -> Html:
    return element("p", " ".join(filter(None, sentences)))


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    head = element("thead", element("tr", *(element("th", heading) for heading in headings)))
    body = element("tbody", *(element("tr", *(element("td", cell) for cell in row)) for row in rows))
    return element("div", element("table", head, body), class_="table")


def picture(figure: Any, description: str) -> Html:
    """As pixels, whose size does not grow with the data."""
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(content.getvalue()).decode()}"
    return element("img", src=source, alt=description)


def bar(share: float) -> Html:
    return element("div", element("div", class_="bar", style=f"width:{100 * share:.1f}%"), class_="track")


def marker(share: float) -> Html:
    if math.isnan(share):
        return Html("")
    return element("div", element("div", class_="marker", style=f"left:{100 * share:.1f}%"), class_="track")


def number(value: float, digits: int = 6) -> str:
    return "–" if math.isnan(value) else f"{value:.{digits}g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
