"""Seating a part on ranked links. Fixtures and gauges both come here.

    pose = − datum deviation + fixture deviation + link

Each link sets the part of the pose that it drives, and hands on the freedoms that do not change its contact.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mmp.base.arrays import Array, Indices
from mmp.base.errors import InputError
from mmp.geometry.frame import Frame
from mmp.geometry.outline import Polygon
from mmp.geometry.surfaces import Cylinder
from mmp.geometry.torsor import COMPONENTS, end_offsets, simplest_basis
from mmp.geometry.units import ANGLE_TOLERANCE, noise_level
from mmp.model.forms import Forms
from mmp.model.ledger import Ledger
from mmp.model.margins import Margins
from mmp.model.touching import Patch, Rules
from mmp.process.links import CylinderLink, Link, PlaneLink, PointLink

# A link that holds a freedom with less leverage than this multiplies errors fifty times or more.
WEAK_LEVERAGE = 0.02


@dataclass(frozen=True, eq=False)
class Deviation:
    """A surface's torsor (6 rows) and its size (1 row), as forms of symbols. `own` are those of its last cut."""

    torsor: Forms
    size: Forms
    own: tuple[int, ...] = ()

    @staticmethod
    def none() -> "Deviation":
        return Deviation(Forms.zero(6), Forms.zero(1))

    @staticmethod
    def stated(ledger: Ledger, frame: Frame, parameters: Sequence[str], symbols: Forms) -> "Deviation":
        """From parameters in a local frame."""
        pick = np.array([[name == wanted for name in parameters] for wanted in (*COMPONENTS, "size")], dtype=float)
        return Deviation(
            (ledger.space.from_local(frame) @ pick[:6]) @ symbols, pick[6] @ symbols, tuple(symbols.columns.tolist())
        )


@dataclass(frozen=True, eq=False)
class Locator:
    """A link with the deviations of its two sides. `name` is for its symbols, and `place` for messages."""

    name: str
    place: str
    link: Link
    part: Deviation
    fixture: Deviation
    clearance: Forms | None = None


@dataclass(frozen=True, eq=False)
class SeatedLink:
    """A link's conditions, as forms of symbols.

    Every row of `non_penetration` is zero or more. Every row of `closure` is zero: that is the part of the link's
    torsor which the earlier links have fixed already.
    """

    name: str
    surface: str
    non_penetration: Margins | None
    closure: Forms


@dataclass(frozen=True, eq=False)
class Float:
    """A floating link: its play `variables`, its `clearance` and its torsor `offset`, as forms of variables."""

    place: str
    variables: Indices
    clearance: Forms
    offset: Forms
    margins: Margins


class Seating:
    """The `pose` of a part on its links, as forms of symbols, and the variables of the freedoms left `free`."""

    def __init__(self, ledger: Ledger, name: str, setup: str | None, locators: Sequence[Locator], rules: Rules) -> None:
        self._ledger, self._setup, self._rules = ledger, setup, rules
        self._remaining: Array = np.eye(6)
        self.pose = Forms.zero(6)
        self.links: list[SeatedLink] = []
        self.floats: list[Float] = []
        # What rounding explains of a motion's effect on the current link, and in the end on any of them.
        self.noise = ANGLE_TOLERANCE
        for count, locator in enumerate(locators, 1):
            self.noise = noise_level(*sorted(earlier.link.on.slant for earlier in locators[:count])[-2:])
            if isinstance(locator.link, CylinderLink):
                self._centre(locator, locator.link)
            else:
                self._rest(locator, locator.link)
        self.free_motions = simplest_basis(self._remaining)
        self.free = ledger.new_variables(self.free_motions.shape[1])
        if len(self.free):
            names = [f"m{index + 1}" for index in range(len(self.free))]
            self.pose += self.free_motions @ ledger.declare(
                f"{name}.free", "mobility", setup, names, Forms.identity(self.free)
            )

    def _rest(self, locator: Locator, link: PlaneLink | PointLink) -> None:
        patch = Patch(link.extent, self._ledger)
        frame = link.frame
        if patch.dimension == 2:
            assert isinstance(link.extent, Polygon)
            frame = Frame.along(frame.origin, frame.z, link.extent.hull[1] @ frame.axes[:2])
        names = (("tz",), ("r_line", "tz"), ("rx", "ry", "tz"))[patch.dimension - 1]
        local = self._ledger.space.to_local(frame)[[0, 1, 5][-patch.dimension :]]
        loose = self._loose(locator, local)
        lift = np.eye(patch.dimension)[:, -1:]
        if isinstance(link.on, Cylinder):
            loose -= (lift * link.on.material_sign / 2) @ locator.part.size
        motions, driven = self._drive(locator, local)
        translates = np.linalg.norm(lift - driven @ (driven.T @ lift)) < self.noise
        effect = driven
        if not (translates if self._rules.gauge else patch.opens(driven)):
            effect = np.hstack([driven, lift])  # the locator advances until it touches, and only orients
        spanned = np.linalg.qr(effect)[0]
        seated = patch.seated_gap(self._ledger.resolve(loose), spanned, self._rules, locator.place)
        gap = self._ledger.declare(locator.name, "link", self._setup, names, seated)
        inverse = np.asarray(np.linalg.pinv(effect), dtype=np.float64)
        self._move(locator, motions, effect, inverse, gap - loose, patch.non_penetration(gap))

    def _centre(self, locator: Locator, link: CylinderLink) -> None:
        ends = end_offsets(link.extent.length / self._ledger.space.size)
        names: tuple[str, ...] = ("rx", "ry", "tx", "ty")
        local = self._ledger.space.to_local(link.frame)[[0, 1, 3, 4]]
        if link.across is not None:
            ends, names = ends[::2, 1:3], ("r_across", "t_across")
            local = self._ledger.space.to_local(Frame.along(link.frame.origin, link.frame.z, link.across))[[1, 3]]
        loose = self._loose(locator, local)
        motions, driven = self._drive(locator, local)
        least_squares = np.linalg.pinv(ends @ driven) @ ends
        offset = (np.eye(len(names)) - driven @ least_squares) @ self._ledger.resolve(loose)
        shape = Margins.circles if link.across is None else Margins.band
        if locator.clearance is not None:
            # Scaled so that |play| is the root mean square of the two ends' offsets, and so within the clearance.
            variables = self._ledger.new_variables(driven.shape[1])
            # Along the link's own axes, so that a seed draws the same parts whatever basis the factorisation chose.
            axes = _independent_rows(driven @ driven.T, driven.shape[1]).T
            root = np.linalg.cholesky((ends @ axes).T @ ends @ axes / 2)
            offset += (axes @ np.linalg.inv(root.T)) @ Forms.identity(variables)
            clearance = self._ledger.resolve(locator.clearance)
            self.floats.append(Float(locator.place, variables, clearance, offset, shape(clearance, ends @ offset)))
        symbols = self._ledger.declare(locator.name, "link", self._setup, names, offset)
        conditions = None if locator.clearance is None else shape(locator.clearance, ends @ symbols)
        self._move(locator, motions, driven, least_squares, symbols - loose, conditions)

    def _loose(self, locator: Locator, local: Array) -> Forms:
        """The link's torsor before it acts."""
        return local @ (self.pose + locator.part.torsor - locator.fixture.torsor)

    def _drive(self, locator: Locator, local: Array) -> tuple[Array, Array]:
        """Take the freedoms that change this contact. Returns them, and their orthonormal effects on the link."""
        effects, strengths, mix = np.linalg.svd(local @ self._remaining)
        rank = int(np.sum(strengths > self.noise))
        if not rank:
            left = "; ".join(self._ledger.space.describe(motion) for motion in simplest_basis(self._remaining).T)
            raise InputError(
                f"{locator.place} drives nothing: the ones before it already hold every motion that it could stop.",
                f"Remove it, move it, or rank it earlier. The part is still free to: {left}."
                if left
                else "Remove it, or rank it earlier.",
            )
        if strengths[rank - 1] < WEAK_LEVERAGE:
            self._ledger.warnings.append(
                f"{locator.place} holds a freedom with very little leverage, so it multiplies errors about "
                f"{1 / strengths[rank - 1]:.0f} times. Check its position and direction."
            )
        motions = self._remaining @ mix[:rank].T / strengths[:rank]
        self._remaining = self._remaining @ mix[rank:].T
        return motions, effects[:, :rank]

    def _move(
        self, locator: Locator, motions: Array, effect: Array, inverse: Array, change: Forms, conditions: Margins | None
    ) -> None:
        """Move the part so that the link's torsor changes by `change`, and note what is left as the closure."""
        self.pose += (motions @ inverse[: motions.shape[1]]) @ change
        fixed = _independent_rows(np.eye(len(effect)) - effect @ inverse, len(effect) - effect.shape[1])
        self.links.append(SeatedLink(locator.name, locator.link.on.name, conditions, fixed @ change))


def _independent_rows(matrix: Array, rank: int) -> Array:
    chosen, rest = [], matrix
    for _ in range(rank):
        chosen.append(int(np.argmax(np.round(np.linalg.norm(rest, axis=1), 5))))
        row = rest[chosen[-1]]
        rest = rest - np.outer(rest @ row, row) / (row @ row)
    return matrix[sorted(chosen)]
