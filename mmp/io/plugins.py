"""Gauges, fixtures and cases that installed packages offer through entry points."""

from functools import cache
from importlib.metadata import EntryPoint, EntryPoints, entry_points


def offered(kind: str) -> dict[str, EntryPoint]:
    """The entry points of the group `mmp.gauges`, `mmp.fixtures` or `mmp.cases`, by name."""
    return {
        entry.name: entry for entry in sorted(_installed().select(group=f"mmp.{kind}"), key=lambda entry: entry.name)
    }


@cache
def _installed() -> EntryPoints:
    return EntryPoints(entry for kind in ("gauges", "fixtures", "cases") for entry in entry_points(group=f"mmp.{kind}"))
