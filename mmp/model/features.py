"""Toleranced surfaces in their zones: DisGP at the verification points, and GapGP from it."""

from dataclasses import dataclass

import numpy as np

from mmp.base.arrays import Array
from mmp.geometry.outline import Disc
from mmp.geometry.surfaces import Cylinder, Surface
from mmp.geometry.torsor import end_offsets, heights
from mmp.model.forms import Forms
from mmp.model.margins import Margins

# From the distances at a round face's centre, +x and +y, to the rise of its rim in x and in y.
_RIM = np.array([[-1.0, 1, 0], [-1, 0, 1]])


def visible_components(surface: Surface) -> list[int]:
    """Which of a local torsor's (rx, ry, rz, tx, ty, tz) change the surface. The tilts come first."""
    return [0, 1, 3, 4] if isinstance(surface, Cylinder) else [0, 1, 5]


def verification_points(surface: Surface, size: float) -> tuple[tuple[str, ...], Array]:
    """A label for each row of DisGP, and the matrix that gives those rows from the visible components."""
    if isinstance(surface, Cylinder):
        return ("start x", "start y", "end x", "end y"), end_offsets(surface.extent.length / size)
    outline = surface.extent
    if isinstance(outline, Disc):
        labels: tuple[str, ...] = ("centre", "rim x", "rim y")
        points = outline.radius * np.array([[0.0, 0], [1, 0], [0, 1]])
    else:
        points = outline.hull
        corners = surface.frame.to_local(surface.boundary or ())[:, :2]
        labels = tuple(f"vertex {np.argmin(np.linalg.norm(corners - point, axis=1)) + 1}" for point in points)
    return labels, heights(points / size)


@dataclass(frozen=True, eq=False)
class Feature:
    """As forms of symbols: `distances` is DisGP, one row for each label. `half_width` includes half the bonus."""

    surface: Surface
    labels: tuple[str, ...]
    distances: Forms
    half_width: Forms

    def margins(self, distances: Forms | None = None) -> Margins:
        """GapGP, by default for the feature's own DisGP."""
        distances = self.distances if distances is None else distances
        if isinstance(self.surface, Cylinder):
            return Margins.circles(self.half_width, distances)
        if isinstance(self.surface.extent, Disc):
            sides = (self.half_width + distances[0] * sign for sign in (-1, 1))
            return Margins.join([Margins.circles(side, _RIM @ distances) for side in sides])
        return Margins.band(self.half_width, distances)

    def centred_margins(self) -> Margins:
        """GapGP with the zone translated to its best place, which is midway between the extreme points."""
        if isinstance(self.surface, Cylinder):
            return Margins.circles(self.half_width, (self.distances[2:] - self.distances[:2]) * 0.5)
        outline = self.surface.extent
        if isinstance(outline, Disc):
            return Margins.circles(self.half_width, _RIM @ self.distances)
        normals = outline.width_normals()
        along = (normals + np.roll(normals, 1, axis=0)) @ outline.hull.T
        pairs = np.unique(np.sort(np.column_stack([along.argmax(axis=1), along.argmin(axis=1)])), axis=0)
        vertices = np.eye(len(outline.hull))
        return Margins.band(self.half_width, (vertices[pairs[:, 0]] - vertices[pairs[:, 1]]) / 2 @ self.distances)
