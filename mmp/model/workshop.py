"""Make and measure batches of parts. Every solver's parts go through here."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from mmp.base.arrays import Array, Indices
from mmp.model.compiled import Model
from mmp.model.criteria import Criterion
from mmp.model.forms import ZERO
from mmp.model.placement import FINE, Meter
from mmp.model.stages import Factor
from mmp.model.steps import FloatingStep, steps_for


class Workshop:
    """Makes parts through the stages that `criteria` depend on, and measures them.

    By default it makes and measures everything, and with no criteria it only makes.
    A batch is a contiguous array (model.size, count).
    """

    def __init__(self, model: Model, criteria: Sequence[Criterion] | None = None) -> None:
        self.model = model
        self.criteria = model.criteria if criteria is None else tuple(criteria)
        self.factors, self.stages = model.factors, model.stages
        if criteria:
            loading = [play.variables for play in model.floating[: max(criterion.after for criterion in criteria)]]
            wanted = np.concatenate([*(criterion.reads for criterion in criteria), *loading])
            self.factors, self.stages = model.upstream(wanted)
        self._drawn = _joined(self.factors)
        self._steps = steps_for(self.stages)
        fits = [criterion.fit for criterion in self.criteria if criterion.fit is not None]
        rows = {criterion: row for row, criterion in enumerate(dict.fromkeys([*self.criteria, *fits]))}
        self._meter = Meter([(c.pieces, None if c.fit is None else rows[c.fit]) for c in rows])

    def draw(self, rng: Generator, parts: Array) -> Indices:
        """Fill the batch with random parts. Returns how many floating setups each got through."""
        for factor in self._drawn:
            factor.region.draw(rng, parts[factor.rows])
        return self._seat(parts, rng)

    def seat(self, parts: Array) -> Indices:
        """Seat parts whose factors and play are given. A play that is not allowed is pulled in until it is."""
        return self._seat(parts, None)

    def pull_inside(self, parts: Array) -> None:
        """Move factors that are outside their sets onto the boundary."""
        for factor in self.factors:
            parts[factor.rows] /= np.maximum(1, factor.region.reach(parts[factor.rows]))

    def _seat(self, parts: Array, rng: Generator | None) -> Indices:
        loaded = np.full(parts.shape[1], len(self.model.floating))
        # An optimiser would use up the width of zero, and so find parts that no bound allows for.
        least = -ZERO / 50 if rng is None else -ZERO
        for step in self._steps:
            if not isinstance(step, FloatingStep):
                step.run(parts, rng)
            elif (fit := step.run(parts, rng)).min() < least:
                np.minimum(loaded, self.model.floating.index(step.stage), out=loaded, where=fit < least)
        return loaded

    def measure(self, parts: Array, loaded: Indices, tolerance: float = FINE) -> Array:
        """The gaps (criteria, count) of seated parts: NaN where a part did not load."""
        gaps = self.read(parts, tolerance)[: len(self.criteria)]
        if self.model.floating and loaded.min() < len(self.model.floating):
            for criterion, row in zip(self.criteria, gaps, strict=True):
                row[loaded < criterion.after] = np.nan
        return gaps

    def read(self, parts: Array, tolerance: float = FINE) -> Array:
        """The gaps of the criteria and then of their datum fits, whether the parts have loaded or not."""
        return self._meter.read(parts, tolerance)

    def gaps(self, parts: Array) -> Array:
        """Bring any points into the sets, seat them in place, and return the first criterion's gaps.

        A part that does not load gets infinity.
        """
        self.pull_inside(parts)
        return np.asarray(np.nan_to_num(self.measure(parts, self.seat(parts))[0], nan=np.inf))


def _joined(factors: Sequence[Factor]) -> list[Factor]:
    """Neighbours that can be drawn together. Fewer, longer calls keep worker threads out of each other's way."""
    groups = list(factors[:1])
    for factor in factors[1:]:
        both = groups[-1].region.joined(factor.region) if groups[-1].rows.stop == factor.rows.start else None
        if both is None:
            groups.append(factor)
        else:
            groups[-1] = Factor(both, np.concatenate([groups[-1].variables, factor.variables]))
    return groups
