"""Links: where a fixture touches the part. A setup lists them in order of rank."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from mmp.base import inputs
from mmp.base.arrays import Array
from mmp.base.errors import InputError
from mmp.base.frozen import settle
from mmp.geometry.frame import Frame, describe
from mmp.geometry.outline import Axis, Outline, flatten
from mmp.geometry.surfaces import Cylinder, Plane, Surface, Vector, checked_cylinder, checked_surface
from mmp.geometry.units import typing_slack
from mmp.variation.factors import check_applies
from mmp.variation.strategies import Variation, checked_variation


@dataclass(frozen=True)
class PlaneLink:
    """A flat locator under `patch`, by default the whole face. Two points make a line, which may lie on a cylinder.

    `variation` is the locator's own, in a frame at the patch's centroid whose z points into the part.
    """

    on: Surface
    _: KW_ONLY
    patch: Sequence[Vector] | None = None
    variation: Variation | None = None
    frame: Frame = field(init=False, repr=False, compare=False)
    extent: Outline = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        on = checked_surface(self.on, "on")
        if self.patch is not None:
            patch = inputs.points(self.patch, "patch")
            if len(patch) < 2:
                raise InputError("patch needs two points or more.", "For one point, use a point link.")
            settle(self, patch=patch)
            _settle_patch(self, np.array(patch), "patch")
        elif isinstance(on, Cylinder):
            raise InputError(
                f'a plane link cannot take the whole of the cylinder "{on.name}".',
                "Give a patch of two points along it, or use a cylinder link.",
            )
        elif on.boundary is not None:
            _settle_patch(self, np.array(on.boundary), "boundary")
        else:
            settle(self, frame=Frame.along(on.frame.origin, -on.frame.z, on.frame.x), extent=on.extent)
        _check_variation(self)


@dataclass(frozen=True)
class PointLink:
    """A button that touches a plane, or a cylinder along its radius, at the point `at`."""

    on: Surface
    at: Vector
    _: KW_ONLY
    variation: Variation | None = None
    frame: Frame = field(init=False, repr=False, compare=False)
    extent: Outline = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        checked_surface(self.on, "on")
        settle(self, at=inputs.numbers(self.at, "at", 3))
        _settle_patch(self, np.array([self.at]), "the point")
        _check_variation(self)


@dataclass(frozen=True)
class CylinderLink:
    """Jaws or a mandrel that centre a cylinder, or with `contact="floating"` a pin or a bush of `diameter`.

    `span` gives distances from the surface's start. With `across`, only that direction counts: a diamond pin.
    """

    on: Cylinder
    _: KW_ONLY
    span: Sequence[float] | None = None
    contact: str = "slipping"
    diameter: float | None = None
    across: Vector | None = None
    variation: Variation | None = None
    frame: Frame = field(init=False, repr=False, compare=False)
    extent: Axis = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        on = checked_cylinder(self.on, "on")
        length = on.extent.length
        low, high = (0.0, length) if self.span is None else inputs.interval(self.span, "span")
        if low == high or low < -typing_slack(0) or high > length + typing_slack(0):
            raise InputError(
                f'span [{low:g}, {high:g}] is not a stretch of "{on.name}", which is {length:g} long.',
                f"Give two different distances from its start, between 0 and {length:g}.",
            )
        if self.span is not None:
            settle(self, span=(low, high))
        middle = on.frame.origin + on.frame.z * (low + high - length) / 2
        settle(self, frame=on.frame.at(middle), extent=Axis(high - low))
        if self.across is not None:
            settle(self, across=inputs.direction(self.across, "across"))
            Frame.along(middle, on.frame.z, self.across, "across")
        _check_variation(self)
        self._check_contact()

    def _check_contact(self) -> None:
        if inputs.choice(self.contact, "contact", ("slipping", "floating")) == "floating":
            if self.diameter is None:
                raise InputError("a floating link has no diameter.", "Give the diameter of the pin or the bush.")
            settle(self, diameter=inputs.positive(self.diameter, "diameter"))
        elif self.diameter is not None:
            raise InputError(
                "a slipping link centres itself, so its diameter would have no effect.",
                'Remove diameter, or set contact = "floating".',
            )


Link = PlaneLink | PointLink | CylinderLink


def _check_variation(link: Link) -> None:
    if link.variation is not None:
        check_applies(checked_variation(link.variation), link.extent)
        check_size(link.variation, link.on)


def check_size(variation: Variation, surface: Surface) -> None:
    low, high = variation.ranges.get("size", (0.0, 0.0))
    if isinstance(surface, Cylinder) and max(-low, high) > surface.diameter / 2:
        raise InputError(
            f"size [{low:g}, {high:g}] is too large for a deviation of the diameter {surface.diameter:g}.",
            "Give how far the diameter lies from its nominal value, as in [0.01, 0.04].",
        )


def _settle_patch(link: PlaneLink | PointLink, points: Array, key: str) -> None:
    on = link.on
    plane = (
        Frame.along(on.frame.origin, -on.frame.z, on.frame.x) if isinstance(on, Plane) else _tangent(on, points, key)
    )
    centroid, outline = flatten(points, plane, key, on.name, 2 * on.reach if isinstance(on, Plane) else 0)
    settle(link, frame=plane.at(centroid), extent=outline)


def _tangent(on: Cylinder, points: Array, key: str) -> Frame:
    """The plane that touches a cylinder at `points`, with z into the material and x along the axis."""
    radial = on.frame.to_local(points)[:, :2]
    slack = typing_slack(on.diameter)
    for point, distance in zip(points, np.linalg.norm(radial, axis=1), strict=True):
        if abs(distance - on.diameter / 2) > slack or distance == 0:
            raise InputError(
                f'{key} {describe(point)} is {distance:.4g} from the axis of "{on.name}".',
                f"Give a point on its surface, {on.diameter / 2:g} from the axis.",
            )
    if len(points) > 2 or np.linalg.norm(radial[-1] - radial[0]) > slack:
        raise InputError(
            f'patch is not a line along the cylinder "{on.name}".', "Give two points, on a line parallel to its axis."
        )
    outward = radial.mean(axis=0) @ on.frame.axes[:2]
    return Frame.along(points[0], -on.material_sign * outward, on.frame.z)
