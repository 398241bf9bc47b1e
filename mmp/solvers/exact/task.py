"""What the ways of bounding a gauge with mobility share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mmp.base.arrays import Indices
from mmp.model.margins import Margins
from mmp.solvers.exact.fixed import goal
from mmp.solvers.incumbent import Incumbent
from mmp.solvers.oracle import Oracle


@dataclass(frozen=True, eq=False)
class Task:
    """Close the `bracket` below the incumbent. `own` are the variables of the toleranced surfaces' last cuts."""

    oracle: Oracle
    incumbent: Incumbent
    bracket: float
    own: Sequence[int]

    def enough(self) -> float:
        return goal(self.incumbent.gap, 0.995 * self.bracket)

    @property
    def allowance(self) -> float:
        """The bracket, or less where the sign of the gap is at stake."""
        return self.incumbent.gap - self.enough()

    def sectors(self, margins: Margins, share: float) -> Indices:
        """For each row, the sides of a polygon whose error is this share of the allowance."""
        sides = margins.weights[:, 0] @ margins.inputs
        enclosure = self.oracle.enclosure
        # The length of a row's offset when that row decides the gap.
        radii = np.where(margins.guards, enclosure.highest(sides), enclosure.lowest(sides) - self.incumbent.gap)
        error = max(share * self.allowance, 1e-9)
        wanted = math.pi / np.arccos(1 / (1 + error / np.maximum(radii, error)).clip(1 + 1e-9))
        return np.asarray(np.clip(4 * np.ceil(wanted / 4), 8, 128), dtype=np.intp)
