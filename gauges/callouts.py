"""Position and the three orientation tolerances.

A plane gets a zone between two planes `value` apart, and an axis a cylinder of diameter `value`.
"""

import math
from collections.abc import Sequence
from typing import TypedDict, Unpack

from mmp import Datum, InputError, Plane, Tolerance
from mmp.geometry.surfaces import Surface
from mmp.geometry.units import noise_level

Datums = Sequence[Surface | Datum]


class Options(TypedDict, total=False):
    """What every callout accepts. `mmp.Tolerance` gives their meaning."""

    modifier: str | None
    combined: bool
    association: str
    min_yield: float | None


def position(
    name: str, of: Sequence[Surface], value: float, datums: Datums = (), **options: Unpack[Options]
) -> Tolerance:
    """The zones are fixed in the gauge. Without datums, the surfaces are located only to each other."""
    return Tolerance(name, of, value, type="position", locates=True, datums=datums, **options)


def parallelism(
    name: str, of: Sequence[Surface], value: float, datums: Datums = (), **options: Unpack[Options]
) -> Tolerance:
    """The zones are parallel to a datum, and free to translate."""
    return _at_angle(_orientation("parallelism", name, of, value, datums, options), 0, "parallel")


def perpendicularity(
    name: str, of: Sequence[Surface], value: float, datums: Datums = (), **options: Unpack[Options]
) -> Tolerance:
    """The zones are square to a datum, and free to translate."""
    return _at_angle(_orientation("perpendicularity", name, of, value, datums, options), 90, "square")


def angularity(
    name: str, of: Sequence[Surface], value: float, datums: Datums = (), **options: Unpack[Options]
) -> Tolerance:
    """The zones keep their nominal angle to the datums, and are free to translate."""
    return _orientation("angularity", name, of, value, datums, options)


def _orientation(
    kind: str, name: str, of: Sequence[Surface], value: float, datums: Datums, options: Options
) -> Tolerance:
    tolerance = Tolerance(name, of, value, type=kind, locates=False, datums=datums, **options)
    if not tolerance.datums:
        raise InputError(f"{kind} needs a datum.", "List one or more in datums.", (f'tolerance "{name}"',))
    return tolerance


def _at_angle(tolerance: Tolerance, degrees: float, word: str) -> Tolerance:
    for surface in tolerance.of:
        angles = [_angle(surface, datum.surface) for datum in tolerance.datum_features]
        noise = noise_level(surface.slant, max(datum.surface.slant for datum in tolerance.datum_features))
        if min(abs(angle - degrees) for angle in angles) > math.degrees(noise):
            raise InputError(
                f'"{surface.name}" is drawn at {angles[0]:.4g}° to "{tolerance.datum_features[0].surface.name}", '
                f"and is {word} to no datum.",
                "Correct the geometry or the datums, or use angularity.",
                (f'tolerance "{tolerance.name}"',),
            )
    return tolerance


def _angle(first: Surface, second: Surface) -> float:
    """The nominal angle between two planes or axes, in degrees."""
    between = math.degrees(math.acos(min(1.0, abs(float(first.frame.z @ second.frame.z)))))
    return between if isinstance(first, Plane) == isinstance(second, Plane) else 90 - between
