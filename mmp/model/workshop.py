"""Make and measure batches of parts. Every solver's parts go through here."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from mmp.base.arrays import Array, Indices, Mask
from mmp.model import kernels, play_kernels
from mmp.model.compiled import Model
from mmp.model.criteria import Criterion
from mmp.model.forms import ZERO
from mmp.model.margins import Margins, flat_rows
from mmp.model.placement import COARSE, FINE, Fixed, Mobile
from mmp.model.stages import CornerContact, Factor, Floating, Play, RimContact, Stage
from mmp.variation.sets import centred_uniform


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
        self._steps = [_step(stage) for stage in self.stages]
        fits = [criterion.fit for criterion in self.criteria if criterion.fit is not None]
        self._meters = {criterion: _Meter(criterion.pieces) for criterion in (*fits, *self.criteria)}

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
        for step in self._steps:
            fit = step.run(parts, rng)
            if fit is not None and fit.min() < -ZERO:
                np.minimum(loaded, self.model.floating.index(step.stage), out=loaded, where=fit < -ZERO)
        return loaded

    def measure(self, parts: Array, loaded: Indices, tolerance: float = FINE) -> Array:
        """The gaps (criteria, count) of seated parts: NaN where a part did not load."""
        gaps = np.empty((len(self.criteria), parts.shape[1]))
        known: dict[Criterion, Array] = {}
        rows = dict(zip(self.criteria, gaps, strict=True))
        for criterion, meter in self._meters.items():
            known[criterion] = rows[criterion] if criterion in rows else np.empty(parts.shape[1])
            meter.read(parts, known[criterion], tolerance, None if criterion.fit is None else known[criterion.fit])
        first_stuck = loaded.min() if self.model.floating else 0
        for criterion, row in rows.items():
            if first_stuck < criterion.after:
                row[loaded < criterion.after] = np.nan
        return gaps

    def remeasure(self, criterion: Criterion, parts: Array) -> Array:
        """One criterion's gaps to full precision, for parts that are seated and have loaded."""
        gaps = np.empty(parts.shape[1])
        fit = None if criterion.fit is None else self.remeasure(criterion.fit, parts)
        self._meters[criterion].read(parts, gaps, FINE, fit)
        return gaps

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


class _Meter:
    """The lowest of several pieces."""

    def __init__(self, pieces: Sequence[Margins]) -> None:
        self._pieces = [Mobile(piece) if piece.mobility else Fixed(piece) for piece in pieces]

    def read(self, parts: Array, out: Array, tolerance: float, fit: Array | None = None) -> None:
        for index, piece in enumerate(self._pieces):
            values = np.empty_like(out) if index else out
            if isinstance(piece, Fixed):
                piece.values(parts, values)
            else:
                values[:] = 0
                piece.solve(parts, values, tolerance, fit)
            if index:
                np.minimum(out, values, out=out)
        if fit is not None:
            np.copyto(out, fit, where=fit < -ZERO)


class _Step(ABC):
    """Computes one stage's variables. A floating stage returns the clearance that each part has at best."""

    def __init__(self, stage: Stage) -> None:
        self.stage = stage

    @abstractmethod
    def run(self, parts: Array, rng: Generator | None) -> Array | None: ...


class _Corner(_Step):
    def __init__(self, stage: CornerContact) -> None:
        super().__init__(stage)
        weights = flat_rows(-stage.facets)
        self._negated = Fixed(Margins.of(stage.misfit, weights))

    def run(self, parts: Array, rng: Generator | None) -> None:
        self._negated.values(parts, parts[self.stage.variables[0]], sign=-1.0)


class _Rim(_Step):
    def __init__(self, stage: RimContact) -> None:
        super().__init__(stage)
        self._misfit, self._lean = kernels.sparse(stage.misfit.coefficients, stage.misfit.columns), stage.lean

    def run(self, parts: Array, rng: Generator | None) -> None:
        x, y = _product(self._misfit, parts)
        along, rest = self._lean[0] * x + self._lean[1] * y, 1 - self._lean @ self._lean
        parts[self.stage.variables[0]] = (along + np.sqrt(along**2 + rest * (x * x + y * y))) / rest


class _Play(_Step):
    def __init__(self, stage: Play) -> None:
        super().__init__(stage)
        margins = stage.margins
        self._moves = np.ascontiguousarray(margins.moves)
        self._table = kernels.sparse(margins.coefficients.reshape(3 * len(margins), -1), margins.inputs.columns)
        self._radii = kernels.sparse(stage.radii.coefficients, stage.radii.columns)
        self._fit = _Meter(stage.fit) if isinstance(stage, Floating) else None
        self._centre = Mobile(margins)

    def run(self, parts: Array, rng: Generator | None) -> Array | None:
        variables = self.stage.variables
        if self._fit is None:
            radii = _product(self._radii, parts)
            parts[variables] = np.clip(parts[variables], -radii, radii) if rng is None else 0
            return None
        fit, table = np.empty(parts.shape[1]), _product(self._table, parts)
        self._fit.read(parts, fit, FINE if rng is None else COARSE)
        if rng is None:
            places = parts[variables]
            play_kernels.pull_play(table, self._moves, self._centres(parts), places)
        else:
            places = self._draw(parts, table, fit >= -ZERO, rng)
        parts[variables] = places
        return fit

    def _draw(self, parts: Array, table: Array, loads: Mask, rng: Generator) -> Array:
        """Uniform among the allowed positions: by rejection, or where there is too little room for that, by a walk."""
        radii, missed = _product(self._radii, parts), np.empty(len(loads), dtype=bool)
        places = centred_uniform(rng, np.empty_like(radii))
        play_kernels.try_play(table, self._moves, radii, places, missed)
        play_kernels.redraw_play(table, self._moves, radii, loads, rng, places, missed)
        if missed.any():
            tight = self._centres(parts.compress(missed, axis=1))
            play_kernels.walk_play(
                table.compress(missed, axis=1), self._moves, radii.compress(missed, axis=1), rng, tight
            )
            places[:, missed] = tight
        return places

    def _centres(self, parts: Array) -> Array:
        """The position with most clearance."""
        centres = np.empty((len(self.stage.variables), parts.shape[1]))
        self._centre.solve(parts, np.empty(parts.shape[1]), FINE, places=centres)
        return centres


def _step(stage: Stage) -> _Step:
    if isinstance(stage, CornerContact):
        return _Corner(stage)
    if isinstance(stage, RimContact):
        return _Rim(stage)
    assert isinstance(stage, Play)
    return _Play(stage)


def _product(matrix: kernels.Sparse, parts: Array) -> Array:
    out = np.empty((len(matrix[0]) - 1, parts.shape[1]))
    kernels.multiply(matrix, parts, out)
    return out
