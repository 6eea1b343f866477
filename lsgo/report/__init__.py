"""One HTML page about a run. It needs the `plot` extra."""

from lsgo.report.page import report

__all__ = ["report"]
