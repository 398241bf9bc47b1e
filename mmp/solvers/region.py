"""The possible parts as constraints: linear rows, cones, and binaries that choose contact modes."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from mmp.base.arrays import Array, Indices
from mmp.model.forms import Forms, union
from mmp.model.stages import CornerContact, Factor, Floating, Play, RimContact, Stage
from mmp.solvers.enclosure import Enclosure


class Region:
    """Holds every part, over the variables of `groups` and helper columns that come after the model's.

    `equalities` are zero, `inequalities` are zero or more, and each of `cones` has a first row no less than the
    length of its others. A rim contact is exact to the relative error `rim_error`, on the safe side.
    With `spare`, the floating links keep the clearance of the column `self.spare`.
    """

    def __init__(
        self, enclosure: Enclosure, groups: Sequence[Factor | Stage], rim_error: float, spare: bool = False
    ) -> None:
        self.enclosure, self._rim_error = enclosure, rim_error
        self.variables = union(group.variables for group in groups)
        self.limits = {variable: enclosure.limits(variable) for variable in self.variables.tolist()}
        self.binaries: list[int] = []
        self.has_rims = False
        # Variables whose limits follow from the constraints.
        self.implied: set[int] = set()
        self.equalities: list[Forms] = []
        self.inequalities: list[Forms] = []
        self.cones: list[Forms] = []
        self._next = enclosure.model.size
        self.spare = Forms.identity(self.columns([-1e9], [1e9])) if spare else Forms.zero(1)
        for group in groups:
            if isinstance(group, Factor):
                self._add_factor(group)
            elif isinstance(group, Play):
                self._add_play(group)
            elif isinstance(group, CornerContact):
                self._add_corner(group)
            else:
                assert isinstance(group, RimContact)
                lift = Forms.identity(group.variables)
                self.equate_length(lift, group.misfit + group.lean[:, None] @ lift, self.limits[group.variables[0]][1])

    def columns(self, low: Sequence[float] | Array, high: Sequence[float] | Array, binary: bool = False) -> Indices:
        added = np.arange(self._next, self._next + len(low))
        self._next += len(low)
        self.limits.update(zip(added.tolist(), zip(map(float, low), map(float, high), strict=True), strict=True))
        self.binaries += added.tolist() if binary else []
        return added

    def _add_factor(self, factor: Factor) -> None:
        constraints, columns = factor.region.constraints(), np.concatenate([[0], factor.variables])
        facets = constraints.joint_facets
        if len(facets) == len(constraints.facets):
            self.implied.update(factor.variables.tolist())
        if len(facets):
            self.inequalities.append(Forms.of(columns, np.column_stack([np.ones(len(facets)), -facets])))
        for side, vector in constraints.cones:
            self.cones.append(Forms.of(columns, np.block([[1, -side], [np.zeros((len(vector), 1)), vector]])))

    def _add_play(self, play: Play) -> None:
        margins = play.margins.placed(Forms.identity(play.variables))
        self.implied.update(play.variables.tolist())
        for row in range(len(margins)):
            terms = margins.forms(row)
            if isinstance(play, Floating):
                terms -= np.eye(3)[:, :1] @ self.spare
            if margins.round[row]:
                self.cones.append(terms)
            else:
                self.inequalities.append(terms[0])

    def _add_corner(self, contact: CornerContact) -> None:
        """(r, m) is a sum of the rays of one mode. Each mode's lift is capped by its own bound times its binary."""
        caps = self.enclosure.highest(contact.facets @ contact.misfit)
        possible = caps > 0 if np.any(caps > 0) else np.arange(len(caps)) == 0
        modes, caps = contact.modes[possible], np.maximum(caps[possible], 0)
        count, width = modes.shape
        shares = self.columns(np.zeros(modes.size), np.repeat(caps, width))
        spanned = np.vstack([contact.rays[modes.ravel()].T, np.ones(modes.size)])
        self.equalities.append(
            Forms.stack([contact.misfit, Forms.identity(contact.variables)]) - Forms(shares, spanned)
        )
        if count > 1:
            chosen = self.columns(np.zeros(count), np.ones(count), binary=True)
            self.equalities.append(Forms(np.concatenate([[0], chosen]), np.array([[-1.0] + [1.0] * count])))
            capped = np.hstack([-np.repeat(np.eye(count), width, axis=1), np.diag(caps)])
            self.inequalities.append(Forms(np.concatenate([shares, chosen]), capped))

    def equate_length(
        self, length: Forms, vector: Forms, most: float, sector: tuple[float, float] | None = None
    ) -> None:
        """length = |vector| ≤ `most`. Each binary halves the vector's angle, so branching refines only where it lies.

        `sector` confines the vector to an angle ± a half-width of π/2ⁿ, with n at least 2.
        """
        self.has_rims = True
        folds, ends = folding(self._rim_error)
        count = len(folds)
        caps = most * np.concatenate([[1, 1], np.sin(np.pi / 2 ** np.arange(2, count))])
        widths = np.pi / 2 ** np.arange(2, count + 1)
        lowest_sign, highest_sign = np.zeros(count), np.ones(count)
        if sector is not None:
            # Turned so that the sector starts at angle zero, where the first folds all have known signs.
            cos, sin = math.cos(sector[0] - sector[1]), math.sin(sector[0] - sector[1])
            vector = np.array([[cos, sin], [-sin, cos]]) @ vector
            known_signs = round(math.log2(math.pi / sector[1]))
            lowest_sign[:known_signs] = highest_sign[:known_signs] = _signs_at(folds, sector[1])[:known_signs]
        sizes = Forms.identity(self.columns(np.zeros(count), caps))
        signs = Forms.identity(self.columns(lowest_sign, highest_sign, binary=True))
        known = Forms.stack([vector, sizes])
        folded, slack = folds @ known, np.diag(2 * caps) @ signs
        self.inequalities += [sizes - folded, sizes + folded, slack - folded - sizes]
        self.inequalities.append(Forms.constant(2 * caps) - slack + folded - sizes)
        self.inequalities.append(length - ends[-1] @ known)
        self.inequalities.append((ends / np.cos(widths)[:, None]) @ known - np.ones((count - 1, 1)) @ length)

    def flatten_cones(self, error: float) -> None:
        """Replace the cones by linear rows that hold them, and exceed them by at most the relative `error`."""
        folds, ends = folding(error)
        # Over (s, x, y, sizes): sizes ≥ ±folds, and s ≥ the last end.
        sizes = np.eye(len(folds), len(folds) + 2, 2)
        template = np.vstack([sizes - folds, sizes + folds, -ends[-1]])
        template = np.column_stack([np.arange(len(template)) == len(template) - 1, template])
        for cone in self.cones:
            terms = [cone[row] for row in range(len(cone))]
            while len(terms) > 2:
                # A longer vector is a tower: the length of two terms takes their place.
                top = terms[0] if len(terms) == 3 else Forms.identity(self.columns([0], [math.inf]))
                helpers = Forms.identity(self.columns(np.zeros(len(folds)), np.full(len(folds), math.inf)))
                self.inequalities.append(template @ Forms.stack([top, terms[1], terms[2], helpers]))
                terms = [terms[0], *terms[3:], top]
            self.inequalities += [terms[0] - terms[1], terms[0] + terms[1]] if len(cone) == 2 else []
        self.cones = []


def folding(error: float) -> tuple[Array, Array]:
    """The folding of a plane vector by Ben-Tal and Nemirovski: a polygon of 2ⁿ sides from n absolute values.

    Both matrices act on (x, y, sizes), where size k is the absolute value of row k of the first. Row k of the
    second is the vector's component along a direction within π/2^(k+2) of it. The last is its length to `error`.
    """
    return _folding(max(3, math.ceil(math.log2(math.pi / math.acos(1 / (1 + error))))))


@cache
def _folding(count: int) -> tuple[Array, Array]:
    terms = np.eye(count + 2)
    folds, ends = [terms[0], terms[1]], []
    along = terms[2]
    for k in range(1, count):
        cos, sin = math.cos(math.pi / 2 ** (k + 1)), math.sin(math.pi / 2 ** (k + 1))
        folds.append(cos * terms[k + 2] - sin * along)
        along = cos * along + sin * terms[k + 2]
        ends.append(along)
    return np.array(folds[:-1]), np.array(ends)


def _signs_at(folds: Array, angle: float) -> Array:
    """1 for each fold that is positive for a vector at this angle, and 0 for the others."""
    terms = np.zeros(folds.shape[1])
    terms[:2] = math.cos(angle), math.sin(angle)
    for k, fold in enumerate(folds):
        terms[k + 2] = abs(fold @ terms)
    return (folds @ terms > 0).astype(np.float64)
