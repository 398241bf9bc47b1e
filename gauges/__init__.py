"""GD&T callouts as virtual gauges, for planes, axes and patterns of them."""

from gauges.callouts import angularity, parallelism, perpendicularity, position
from mmp import Datum

__all__ = ["Datum", "angularity", "parallelism", "perpendicularity", "position"]
