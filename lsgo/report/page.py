"""`report`: it puts the sections on one page, which loads nothing from elsewhere."""

from typing import Any

import numpy as np

from lsgo.evaluation.checkpoint.snapshot import is_checkpoint
from lsgo.files import PathLike, as_path, replace_atomically
from lsgo.report.markup import Html, element
from lsgo.report.sections import SECTIONS
from lsgo.report.subject import subject_of
from lsgo.version import __version__

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; overflow-wrap: anywhere;
       max-width: 56rem; margin: 1.5rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem; margin: 0 }
h2 { font-size: 1.15rem; margin: 1.6rem 0 .5rem; border-bottom: 1px solid #d5dae1 }
p { margin: .5rem 0 }
img { display: block; width: 100%; margin: .5rem 0 }
pre { white-space: pre-wrap; background: #f3f5f8; padding: .6rem; max-height: 20rem; overflow: auto }
dl { display: flex; flex-wrap: wrap; gap: .4rem 2.2rem; margin: .8rem 0 }
dt, th, footer { color: #566171; font-size: .85rem; font-weight: normal }
dd { margin: 0; font-size: 1.2rem }
summary { cursor: pointer; color: #17609b }
footer { margin-top: 2rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: .4rem 0 }
th, td { padding: .1rem .6rem; text-align: right; white-space: nowrap }
th:first-child, td:first-child { text-align: left; white-space: normal; min-width: 6rem }
tbody tr:nth-child(odd) { background: #f3f5f8 }
.table { overflow-x: auto }
.outcome { padding: .5rem .8rem; border-left: 4px solid }
.good { border-color: #2a8a43; background: #ecf7ee }
.bad { border-color: #c0392b; background: #fcefed }
.open { border-color: #b7830b; background: #fdf6e3 }
.track { position: relative; width: 11rem; height: 6px; background: #d5dae1 }
.bar { height: 100%; background: #1f77b4 }
.marker { position: absolute; top: -3px; width: 12px; height: 12px; margin-left: -6px; border-radius: 6px;
          background: #1f77b4 }
"""


def report(result: Any, path: PathLike, *, absolute_sigma: bool = False) -> None:
    """Write one HTML file about a run. It costs no evaluation, and needs the `plot` extra.

    Args:
        result: that of `minimize`, `least_squares` or an `Optimizer`; or the path of a checkpoint, also of a
            run that is still going.
        absolute_sigma: as in `standard_errors`.
    """
    target = as_path("path", path)
    if target.is_dir() or not target.parent.is_dir():
        raise FileNotFoundError(f"the report {path} cannot be written: name a file, in a folder that exists")
    if is_checkpoint(target):
        raise ValueError(f"{path} is a checkpoint, which the report would replace: choose another path")
    try:
        from matplotlib import style
    except ImportError:
        raise ImportError(
            'a report needs matplotlib: install lsgo with its extra, pip install ".[plot]"'
        ) from None
    run = subject_of(result)._replace(absolute_sigma=absolute_sigma)
    with style.context("default"), np.errstate(all="ignore"):
        contents = {title: list(section(run)) for title, section in SECTIONS.items()}
    head = element(
        "head",
        element("meta", charset="utf-8"),
        element("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        element("title", target.stem),
        element("style", Html(_STYLE)),
    )
    body = element(
        "body",
        element("h1", target.stem),
        *(
            element("section", element("h2", title), *content)
            for title, content in contents.items()
            if content
        ),
        element("footer", f"Written by lsgo {__version__}."),
    )
    with replace_atomically(target) as stream:
        stream.write(f"<!DOCTYPE html>\n{element('html', head, body, lang='en')}\n".encode(errors="replace"))
