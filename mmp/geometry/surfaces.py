"""Nominal surfaces: planes, holes and shafts."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import ClassVar

import numpy as np

from mmp.base import inputs
from mmp.base.errors import InputError, within
from mmp.base.frozen import settle
from mmp.geometry.fits import fit_limits
from mmp.geometry.frame import Frame
from mmp.geometry.outline import Axis, Disc, Outline, flatten
from mmp.geometry.units import ROUNDING, axis_slant

Vector = Sequence[float]


@dataclass(frozen=True)
class Plane:
    """A flat face, given by its `boundary` or, if round, by `center` and `diameter`.

    `normal` points out of the material. The parameters are rx, ry and tz, at the area centroid.
    """

    name: str
    _: KW_ONLY
    normal: Vector
    boundary: Sequence[Vector] | None = None
    center: Vector | None = None
    diameter: float | None = None
    x_axis: Vector | None = None
    frame: Frame = field(init=False, repr=False, compare=False)
    extent: Outline = field(init=False, repr=False, compare=False)

    # How far the direction may be off through rounding, in radians.
    slant: ClassVar[float] = ROUNDING

    def __post_init__(self) -> None:
        with within(f'surface "{inputs.text(self.name, "name")}"'):
            settle(self, normal=inputs.direction(self.normal, "normal"))
            if self.x_axis is not None:
                settle(self, x_axis=inputs.direction(self.x_axis, "x_axis"))
            if self.boundary is not None and self.center is None and self.diameter is None:
                self._settle_polygon()
            elif self.boundary is None and self.center is not None and self.diameter is not None:
                center, diameter = inputs.numbers(self.center, "center", 3), inputs.positive(self.diameter, "diameter")
                frame = Frame.along(center, self.normal, self.x_axis)
                settle(self, center=center, diameter=diameter, frame=frame, extent=Disc(diameter / 2))
            else:
                raise InputError("a plane needs one outline.", "Give either boundary, or center with diameter.")

    def _settle_polygon(self) -> None:
        boundary = inputs.points(self.boundary, "boundary")
        if len(set(boundary)) < 3:
            raise InputError("boundary has fewer than three different points.", "List the face's corners in order.")
        corners = np.array(boundary)
        first_edge = next(corner - corners[0] for corner in corners[1:] if np.any(corner != corners[0]))
        if self.x_axis is None:
            frame = Frame.along(corners[0], self.normal, first_edge, "the first edge of boundary")
        else:
            frame = Frame.along(corners[0], self.normal, self.x_axis)
        centroid, outline = flatten(corners, frame, "boundary")
        settle(self, boundary=boundary, frame=frame.at(centroid), extent=outline)

    @property
    def reach(self) -> float:
        """The distance from the origin to the farthest point."""
        return self.extent.radius


class _FromFit(tuple[float, ...]):
    """Limits that were worked out, so that `dataclasses.replace` with another fit or diameter works them out again."""


@dataclass(frozen=True)
class Cylinder:
    """What holes and shafts share. The parameters are rx, ry, tx, ty and size, at the middle of the axis."""

    name: str
    _: KW_ONLY
    start: Vector
    end: Vector
    diameter: float
    limits: Sequence[float] | None = None
    fit: str | None = None
    x_axis: Vector | None = None
    frame: Frame = field(init=False, repr=False, compare=False)
    extent: Axis = field(init=False, repr=False, compare=False)
    slant: float = field(init=False, repr=False, compare=False)

    # +1 if a larger diameter means more material.
    material_sign: ClassVar[int]

    def __post_init__(self) -> None:
        with within(f'surface "{inputs.text(self.name, "name")}"'):
            start, end = inputs.numbers(self.start, "start", 3), inputs.numbers(self.end, "end", 3)
            length = math.dist(start, end)
            if length < 1e-6:
                raise InputError("start and end are the same point.", "Give the two ends of the axis.")
            settle(self, start=start, end=end, diameter=inputs.positive(self.diameter, "diameter"))
            if self.x_axis is not None:
                settle(self, x_axis=inputs.direction(self.x_axis, "x_axis"))
            if self.fit is not None:
                limits = fit_limits(self.fit, self.diameter, is_hole=self.material_sign < 0)
                stated = self.limits is not None and not isinstance(self.limits, _FromFit)
                if stated and inputs.interval(self.limits, "limits") != limits:
                    raise InputError(
                        f"limits differ from those of the fit {self.fit}, {list(limits)}.", "Give only one of the two."
                    )
                settle(self, limits=_FromFit(limits))
            elif self.limits is not None:
                low, high = inputs.interval(self.limits, "limits")
                if low < self.diameter / 2 or high > self.diameter * 2:
                    raise InputError(
                        f"limits [{low:g}, {high:g}] are far from the diameter, {self.diameter:g}.",
                        "Give the least and the greatest diameter, not their deviations.",
                    )
                settle(self, limits=(low, high))
            frame = Frame.along(np.add(start, end) / 2, np.subtract(end, start), self.x_axis)
            settle(self, frame=frame, extent=Axis(length), slant=axis_slant(np.array(start), np.array(end)))

    @property
    def reach(self) -> float:
        return math.hypot(self.extent.length, self.diameter) / 2

    def material_side(self, modifier: str) -> int:
        """+1 if the material condition "M" or "L" is the greatest diameter, and −1 if it is the least."""
        return self.material_sign if modifier == "M" else -self.material_sign

    def condition_size(self, modifier: str) -> float:
        """The diameter at maximum ("M") or least ("L") material condition."""
        if self.limits is None:
            raise InputError(
                f'the modifier {modifier} needs the size limits of "{self.name}".',
                "Give that surface limits = [least, greatest].",
            )
        return self.limits[self.material_side(modifier) > 0]


class Hole(Cylinder):
    """An internal cylinder from `start` to `end`.

    `limits` are the drawing's least and greatest diameter, or `fit` is their ISO 286 class.
    """

    material_sign = -1


class Shaft(Cylinder):
    """An external cylinder from `start` to `end`.

    `limits` are the drawing's least and greatest diameter, or `fit` is their ISO 286 class.
    """

    material_sign = 1


Surface = Plane | Cylinder


def checked_surface(value: object, key: str) -> Surface:
    surface: Surface = inputs.instance(value, key, (Plane, Hole, Shaft), "a Plane, Hole or Shaft object")  # type: ignore[assignment]
    return surface


def checked_cylinder(value: object, key: str) -> Cylinder:
    return inputs.instance(value, key, (Hole, Shaft), "a hole or a shaft")
