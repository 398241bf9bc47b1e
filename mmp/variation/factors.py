"""A strategy applied to a surface's extent: independent factors, each a linear image of a convex set."""

from dataclasses import dataclass

import numpy as np

from mmp.base.arrays import Array
from mmp.base.errors import InputError
from mmp.geometry.outline import Axis, Disc, Extent
from mmp.geometry.torsor import end_offsets, heights
from mmp.variation.sets import Ball, Box, ConvexSet
from mmp.variation.strategies import Correlated, Ellipse, Variation, Zone
from mmp.variation.zones import DiscZone, PolygonZone

FLAT_PARAMETERS = ("rx", "ry", "tz")
AXIS_PARAMETERS = ("rx", "ry", "tx", "ty", "size")


@dataclass(frozen=True, eq=False)
class Spread:
    """parameters = `mean` + the sum of `matrix @ x` over the `factors`, with each x in its own set."""

    parameters: tuple[str, ...]
    mean: Array
    factors: tuple[tuple[ConvexSet, Array], ...]


def check_applies(variation: Variation, extent: Extent) -> None:
    """Refuse parameters that the surface lacks, or that are stated twice."""
    valid = _parameters(extent)
    covered = _covered(variation, extent)
    for name in (*variation.ranges, *covered):
        if name not in valid:
            kind = "a cylinder" if isinstance(extent, Axis) else "a plane or a point"
            raise InputError(f"{kind} has no parameter {name}.", f"Its parameters are {', '.join(valid)}.")
    for name in variation.ranges:
        if name in covered:
            raise InputError(
                f"{name} has a range, and the {'zone' if isinstance(variation, Zone) else 'ellipsoid'} covers it too.",
                f"Remove the range of {name}.",
            )
    if variation.distribution == "vertex-fit" and isinstance(extent, Axis):
        raise InputError("vertex-fit is for planar zones.", 'Use "uniform" or "normal" on a cylinder.')


def spread(variation: Variation, extent: Extent) -> Spread:
    names = _parameters(extent)
    mean = np.zeros(len(names))
    covered = np.eye(len(names))[:, [names.index(name) for name in _covered(variation, extent)]]
    factors = [(region, covered @ matrix) for region, matrix in _joint_factors(variation, extent)]
    if isinstance(variation, Correlated) and variation.mean is not None:
        mean += covered @ np.array(variation.mean)
    widths = np.zeros(len(names))
    for name, (low, high) in variation.ranges.items():
        mean[names.index(name)], widths[names.index(name)] = (low + high) / 2, high - low
    if widths.any():
        factors.append((_box(variation, int(np.count_nonzero(widths))), np.diag(widths)[:, widths > 0]))
    return Spread(names, mean, tuple(factors))


def _parameters(extent: Extent) -> tuple[str, ...]:
    return AXIS_PARAMETERS if isinstance(extent, Axis) else FLAT_PARAMETERS


def _covered(variation: Variation, extent: Extent) -> tuple[str, ...]:
    if isinstance(variation, Zone):
        return tuple(name for name in _parameters(extent) if name != "size")
    if isinstance(variation, Correlated):
        return tuple(variation.parameters)
    return ("rx", "ry") if isinstance(variation, Ellipse) else ()


def _box(variation: Variation, dimension: int) -> Box:
    normal = variation.distribution == "normal"
    return Box(dimension, normal, keeps_tails=normal and not variation.truncate)


def _joint_factors(variation: Variation, extent: Extent) -> list[tuple[ConvexSet, Array]]:
    """The factors of the covered parameters, with one matrix row for each of them."""
    if isinstance(variation, Zone) and variation.width > 0:
        return [(region, matrix * variation.width / 2) for region, matrix in _zone_factors(variation, extent)]
    if isinstance(variation, Ellipse):
        form = np.array([[variation.a, variation.c / 2], [variation.c / 2, variation.b]])
        return [(Ball(2), _root(variation.d * np.linalg.inv(form)))]
    if isinstance(variation, Correlated):
        from scipy.special import chdtri

        count = len(variation.parameters)
        radius = float(np.sqrt(chdtri(count, 1 - variation.coverage)))
        ball = Ball(count) if variation.distribution == "uniform" else Ball(count, 1 / radius, not variation.truncate)
        return [(ball, radius * _root(np.array(variation.covariance)))]
    return []


def _root(covariance: Array) -> Array:
    """A matrix M with M Mᵀ = covariance. It works on correlations, since radians and lengths differ much in size."""
    deviations = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    return np.asarray(deviations[:, None] * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)


def _zone_factors(zone: Zone, extent: Extent) -> list[tuple[ConvexSet, Array]]:
    """The factors of a zone of half-width one."""
    distribution = zone.distribution or "uniform"
    tails = distribution != "uniform" and not zone.truncate
    if isinstance(extent, Axis):
        ends = np.hsplit(np.linalg.inv(end_offsets(extent.length)), 2)
        return [(Ball(2, 1 / 3 if distribution == "normal" else None, tails), end) for end in ends]
    if isinstance(extent, Disc):
        region: ConvexSet = DiscZone(distribution, tails)
    elif len(extent.hull) > 2:
        region = PolygonZone(extent, distribution, tails)
    else:
        # A line or a point: each end lies anywhere across the zone, and a tilt that moves no end stays zero.
        return [(_box(zone, len(extent.hull)), 2 * np.linalg.pinv(heights(extent.hull)))]
    # The height at (x, y) is tz + rx y − ry x.
    return [(region, np.array([[0, 1, 0], [-1, 0, 0], [0, 0, extent.radius]]) / extent.radius)]
