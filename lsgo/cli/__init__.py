"""The `lsgo` command."""

from lsgo.cli.commands import main

__all__ = ["main"]
