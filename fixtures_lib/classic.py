"""The three classic layouts. Each takes all six freedoms.

A fixture's `variation` goes to every locator that has none of its own.
"""

from collections.abc import Sequence

from mmp import CylinderLink, Plane, PlaneLink, PointLink
from mmp.base import inputs
from mmp.base.errors import InputError, within
from mmp.geometry.surfaces import Cylinder, Surface, Vector
from mmp.process.links import Link
from mmp.variation.strategies import Variation


def three_two_one(
    primary: Plane,
    secondary: Surface,
    tertiary: Surface,
    *,
    line: Sequence[Vector],
    point: Vector,
    patch: Sequence[Vector] | None = None,
    variation: Variation | None = None,
    plane_variation: Variation | None = None,
    line_variation: Variation | None = None,
    point_variation: Variation | None = None,
) -> list[Link]:
    """A plane under `primary` (or its `patch`), a `line` of two points on `secondary`, a `point` on `tertiary`."""
    with within("line"):
        if len(inputs.points(line, "line")) != 2:
            raise InputError(f"a line has two points, not {len(line)}.", "Give the two ends of the locator.")
        rail = PlaneLink(secondary, patch=line, variation=line_variation or variation)
    return [
        _plane(primary, patch, plane_variation or variation),
        rail,
        _point(tertiary, point, point_variation or variation, "point"),
    ]


def plane_ring_point(
    face: Plane,
    cylinder: Cylinder,
    clock: Surface,
    *,
    point: Vector,
    patch: Sequence[Vector] | None = None,
    span: Sequence[float] | None = None,
    diameter: float | None = None,
    variation: Variation | None = None,
    plane_variation: Variation | None = None,
    ring_variation: Variation | None = None,
    point_variation: Variation | None = None,
) -> list[Link]:
    """A plane under `face`, a ring that centres `cylinder`, and a `point` on `clock` that stops the turn.

    With `diameter` the ring is a pin or a bush of that size, on which the part floats.
    """
    return [
        _plane(face, patch, plane_variation or variation),
        _centring(cylinder, span, diameter, ring_variation or variation, "ring"),
        _point(clock, point, point_variation or variation, "point"),
    ]


def four_one_one(
    cylinder: Cylinder,
    face: Surface,
    clock: Surface,
    *,
    stop: Vector,
    point: Vector,
    span: Sequence[float] | None = None,
    diameter: float | None = None,
    variation: Variation | None = None,
    cylinder_variation: Variation | None = None,
    stop_variation: Variation | None = None,
    point_variation: Variation | None = None,
) -> list[Link]:
    """Long jaws or a mandrel on `cylinder`, a `stop` on `face`, and a `point` on `clock` that stops the turn.

    With `diameter` the cylinder floats in a bush, or on a pin, of that size.
    """
    return [
        _centring(cylinder, span, diameter, cylinder_variation or variation, "cylinder"),
        _point(face, stop, stop_variation or variation, "stop"),
        _point(clock, point, point_variation or variation, "point"),
    ]


def _plane(on: Plane, patch: Sequence[Vector] | None, variation: Variation | None) -> Link:
    with within("plane"):
        return PlaneLink(on, patch=patch, variation=variation)


def _point(on: Surface, at: Vector, variation: Variation | None, role: str) -> Link:
    with within(role):
        return PointLink(on, at, variation=variation)


def _centring(
    on: Cylinder, span: Sequence[float] | None, diameter: float | None, variation: Variation | None, role: str
) -> Link:
    with within(role):
        contact = "slipping" if diameter is None else "floating"
        return CylinderLink(on, span=span, contact=contact, diameter=diameter, variation=variation)
