"""A bound for a gauge whose best place has no closed form.

Any rule for the gauge's place gives a safe bound. Simple rules come first, then the best linear one, and then
the parts are split into boxes, each with a linear rule of its own.
"""

import heapq
import math
from collections.abc import Callable, Sequence

import numpy as np

from mmp.base.arrays import Array
from mmp.model.forms import Forms
from mmp.model.margins import Margins
from mmp.solvers.exact.descent import Descent
from mmp.solvers.exact.fixed import FixedProof
from mmp.solvers.exact.rule import Box, Rule, RuleFinder, sectors_for
from mmp.solvers.incumbent import Incumbent
from mmp.solvers.oracle import Oracle

_MOST_BOXES = 400
import os

DEBUG = os.environ.get("DBG")


def simple_rules(margins: Margins, own: Sequence[int]) -> list[Forms]:
    """The gauge follows the shared errors by least squares, or all errors, or none."""
    follow = -np.linalg.pinv(margins.moves.reshape(-1, margins.mobility)) @ margins.weights.reshape(
        3 * len(margins), -1
    )
    return [follow @ margins.inputs.without(own), follow @ margins.inputs, Forms.zero(margins.mobility)]


class MobileProof:
    """Raises the bound on one piece toward `enough()`. `unplayed` stands in where no rule keeps the datums fitted."""

    def __init__(
        self,
        margins: Margins,
        unplayed: Sequence[Margins],
        oracle: Oracle,
        incumbent: Incumbent,
        enough: Callable[[], float],
    ) -> None:
        self._margins, self._unplayed = margins, unplayed
        self._oracle, self._incumbent, self._enough = oracle, incumbent, enough
        self._descent = Descent(margins, oracle, incumbent)
        self._finders: dict[tuple[Margins, int], RuleFinder] = {}

    def bound(self, known: float) -> float:
        boxes: list[tuple[float, int, int, Box]] = [(known, 0, 0, {})]
        settled = math.inf
        for count in range(1, _MOST_BOXES):
            if not boxes or boxes[0][0] >= self._enough() or self._oracle.budget.spent:
                break
            bound, _, depth, box = heapq.heappop(boxes)
            bound, halves = self._examine(box, bound, depth)
            if DEBUG:
                print(count, depth, box, round(bound, 3), round(self._enough(), 3))
            if not halves:
                settled = min(settled, bound)
            for side, half in enumerate(halves):
                heapq.heappush(boxes, (bound, 2 * count + side, depth + 1, half))
        return min(settled, boxes[0][0] if boxes else math.inf)

    def _finder(self, margins: Margins, depth: int) -> RuleFinder:
        """Deeper boxes get finer polygons, in case those are what holds the bound down."""
        level = depth // 4
        if (margins, level) not in self._finders:
            error = (self._incumbent.gap - self._enough()) / 4 / 2**level
            radii = [self._radius(margins, row) for row in range(len(margins))]
            sectors = np.array([sectors_for(radius, error) for radius in radii])
            self._finders[margins, level] = RuleFinder(margins, self._oracle, sectors)
        return self._finders[margins, level]

    def _radius(self, margins: Margins, row: int) -> float:
        """The length of a round row's offset when that row decides the gap."""
        enclosure, side = self._oracle.enclosure, margins.forms(row)[0]
        return float(
            enclosure.highest(side)[0] if margins.guards[row] else enclosure.lowest(side)[0] - self._incumbent.gap
        )

    def _examine(self, box: Box, bound: float, depth: int) -> tuple[float, list[Box]]:
        finder = self._finder(self._margins, depth)
        rule = finder.find(box)
        if rule is None:
            rules = [self._finder(piece, depth).find(box) for piece in self._unplayed]
            bound = max(bound, min((-math.inf if r is None else r.bound for r in rules), default=-math.inf))
            return bound, [] if bound >= self._enough() else self._split_clearance(finder, box)
        bound = max(bound, rule.bound)
        if bound < self._enough():
            self._descent.from_parts(self._parts(finder, rule), 2)
        if bound < self._enough() and not box and finder.region.binaries:
            bound = max(bound, self._with_contact_modes(rule))
        return bound, [] if bound >= self._enough() else self._split(finder, rule, box)

    def _parts(self, finder: RuleFinder, rule: Rule) -> Array:
        heavy = rule.parts[:, np.argsort(-rule.weights)[:32]]
        parts = np.repeat(self._incumbent.part[:, None], heavy.shape[1], axis=1)
        parts[finder.region.variables] = heavy[1 : 1 + len(finder.region.variables)]
        return parts

    def _with_contact_modes(self, rule: Rule) -> float:
        """The rule was found with the contact modes relaxed, so it does better on real parts. Its guards hold already."""
        placed = self._margins.placed(rule.place)
        return FixedProof(
            placed.select(~placed.guards), self._oracle, self._incumbent, lambda _: self._enough()
        ).bound()

    def _split(self, finder: RuleFinder, rule: Rule, box: Box) -> list[Box]:
        """Separate the parts that hold the bound down. If they were all one part, the rule would be the best."""
        shares = rule.weights / rule.weights.sum()
        mean = rule.parts @ shares
        binaries = finder.columns.searchsorted(finder.region.binaries)
        doubt = np.minimum(rule.parts[binaries], 1 - rule.parts[binaries]) @ shares
        if len(doubt) and doubt.max() > 0.02:
            column = finder.region.binaries[int(np.argmax(doubt))]
            return [{**box, column: (side, side)} for side in (0.0, 1.0)]
        influence = np.abs(self._margins.coefficients).max(axis=(0, 1))
        influence = Forms(self._margins.inputs.columns, influence[None]).over(finder.columns)[0]
        scores = np.sqrt((rule.parts - mean[:, None]) ** 2 @ shares) * influence
        guards = self._margins.guards[rule.rows]
        if shares[guards].sum() > 1e-3:
            apart = (
                rule.parts[:, guards] @ shares[guards] / shares[guards].sum()
                - rule.parts[:, ~guards] @ shares[~guards] / shares[~guards].sum()
            )
            scores = scores + 3 * np.abs(apart) * self._clearance(finder)
        if DEBUG:
            print("   ", np.round(scores, 1))
        index = int(np.argmax(scores))
        return self._halves(finder, box, index) if scores[index] > 1e-6 else [box]

    def _clearance(self, finder: RuleFinder) -> Array:
        """How much each column changes the datums' clearance."""
        margins = self._margins
        sides = Forms(margins.inputs.columns, margins.coefficients[margins.guards, 0])
        return np.asarray(np.abs(sides.without([0]).over(finder.columns)).max(axis=0, initial=0))

    def _split_clearance(self, finder: RuleFinder, box: Box) -> list[Box]:
        widths = [0, *(np.ptp(box.get(c, finder.region.limits[c])) for c in finder.columns[1:].tolist())]
        scores = self._clearance(finder) * widths
        worthwhile = scores.max() > (self._incumbent.gap - self._enough()) / 4
        return self._halves(finder, box, int(np.argmax(scores))) if worthwhile else []

    def _halves(self, finder: RuleFinder, box: Box, index: int) -> list[Box]:
        column = int(finder.columns[index])
        low, high = box.get(column, finder.region.limits[column])
        return [{**box, column: (low, (low + high) / 2)}, {**box, column: ((low + high) / 2, high)}]
