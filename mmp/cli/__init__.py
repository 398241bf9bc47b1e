"""The `mmp` command: arguments in, tables out."""

from mmp.cli.app import main

__all__ = ["main"]
