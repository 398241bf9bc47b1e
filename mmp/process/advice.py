"""Warnings about a plan that can be analysed, but may not say what its author meant."""

from collections.abc import Iterator

import numpy as np

from mmp.base.arrays import Array
from mmp.geometry.outline import Polygon
from mmp.geometry.surfaces import Cylinder, Plane, Surface
from mmp.geometry.units import typing_slack
from mmp.process.links import CylinderLink, Link
from mmp.process.plan import Plan
from mmp.process.tolerance import Datum
from mmp.variation.strategies import Variation

# At this tilt, the second-order terms that the model leaves out reach about one per cent of the first-order ones.
LARGE_TILT = 0.02


def advise(plan: Plan) -> Iterator[str]:
    if not plan.tolerances:
        yield "the plan has no tolerances, so only its sizes and its loading are checked."
    made = {surface.name for setup in plan.setups for surface in setup.makes}
    for surface in plan.surfaces:
        if surface.name not in made:
            yield f'surface "{surface.name}" is made by no setup, so nothing about it is checked.'
    last_cut = {surface: (setup, variation) for setup in plan.setups for surface, variation in setup.makes.items()}
    yield from _inward_normals(list(last_cut))
    for surface, (setup, variation) in last_cut.items():
        states_size = variation.size is not None or "size" in getattr(variation, "parameters", ())
        if isinstance(surface, Cylinder) and surface.limits is not None and not states_size:
            yield (
                f'surface "{surface.name}" has size limits, but setup "{setup.name}" gives its size no variation, '
                "so it is taken as exactly nominal."
            )
    for setup in plan.setups:
        for surface, variation in setup.makes.items():
            yield from _variation(f'setup "{setup.name}", makes "{surface.name}"', variation)
        for rank, link in enumerate(setup.links, 1):
            yield from _link(f'setup "{setup.name}", link {rank}', link)
    for tolerance in plan.tolerances:
        for datum in tolerance.datum_features:
            yield from _virtual_size(plan, f'tolerance "{tolerance.name}"', datum)
        if set(tolerance.of) <= {datum.surface for datum in tolerance.datum_features}:
            yield f'tolerance "{tolerance.name}" has its own surfaces as datums, so the gauge follows their errors.'


def _inward_normals(surfaces: list[Surface]) -> Iterator[str]:
    """A face has material behind it, and so as a rule some other surface."""
    points = np.vstack([_corners(surface) for surface in surfaces])
    for plane in (surface for surface in surfaces if isinstance(surface, Plane)):
        local = plane.frame.to_local(points)
        slack = typing_slack(2 * float(np.linalg.norm(local, axis=1).max()))
        if local[:, 2].min() >= -slack and local[:, 2].max() > slack:
            yield (
                f'surface "{plane.name}" has all the other surfaces in front of it. Check that its normal points out '
                "of the material, since the signs of its errors and contacts depend on that."
            )


def _corners(surface: Surface) -> Array:
    if isinstance(surface, Cylinder):
        ends = np.array([surface.start, surface.end])
    elif surface.boundary is None:
        ends = surface.frame.origin[None]
    else:
        return np.array(surface.boundary)
    across = np.vstack([surface.frame.axes[:2], -surface.frame.axes[:2]]) * (surface.diameter or 0) / 2
    return np.asarray((ends[:, None] + across).reshape(-1, 3))


def _variation(place: str, variation: Variation) -> Iterator[str]:
    for name, limits in variation.ranges.items():
        tilt = max(map(abs, limits))
        if name.startswith("r") and tilt > LARGE_TILT:
            yield f"{place}: {name} reaches {tilt:g} rad, too much for a first-order model. Is it in degrees?"


def _link(place: str, link: Link) -> Iterator[str]:
    if link.variation is not None:
        yield from _variation(place, link.variation)
    if isinstance(link, CylinderLink):
        if link.diameter is None and link.variation is not None and link.variation.size is not None:
            yield f"{place} centres itself, so the size in its variation has no effect."
    elif isinstance(link.extent, Polygon):
        overhang = _overhang(link.on, link.on.frame.to_local(link.frame.to_part(link.extent.hull)))
        if overhang > typing_slack(link.on.reach):
            yield f'{place} touches {overhang:.4g} beyond the edge of "{link.on.name}", where the part has no surface.'


def _overhang(surface: Surface, local: Array) -> float:
    if isinstance(surface, Cylinder):
        return float(np.abs(local[:, 2]).max()) - surface.extent.length / 2
    return surface.extent.overhang(local[:, :2])


def _virtual_size(plan: Plan, place: str, datum: Datum) -> Iterator[str]:
    """Under ASME Y14.5 a datum's boundary includes its own geometric tolerance to the datums before it."""
    surface = datum.surface
    if datum.modifier is None or datum.virtual_size is not None or not isinstance(surface, Cylinder):
        return
    for own in plan.tolerances:
        if surface in own.of and own.value > 0:
            size = surface.condition_size(datum.modifier) + surface.material_side(datum.modifier) * own.value
            yield (
                f'{place}: datum "{surface.name}" floats on its {datum.modifier}MC size, but has the tolerance '
                f'"{own.name}" of its own. For the ASME boundary, give virtual_size = {size:.10g}.'
            )
