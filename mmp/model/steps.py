"""The stages of a model, as steps that compute their variables for a batch of parts."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from numpy.random import Generator

from mmp.base.arrays import Array, Mask
from mmp.model import kernels, play_kernels
from mmp.model.forms import ZERO
from mmp.model.margins import Margins, flat_rows
from mmp.model.placement import COARSE, FINE, Fixed, Meter, Mobile
from mmp.model.stages import CornerContact, Floating, Play, RimContact, Stage
from mmp.variation.sets import centred_uniform


class Step(ABC):
    """Computes one stage's variables. A floating stage returns the clearance that each part has at best."""

    def __init__(self, stage: Stage) -> None:
        self.stage = stage

    @abstractmethod
    def run(self, parts: Array, rng: Generator | None) -> Array | None: ...


def steps_for(stages: Sequence[Stage]) -> list[Step]:
    steps: list[Step] = []
    for corners, run in groupby(stages, key=lambda stage: isinstance(stage, CornerContact)):
        if corners:
            steps.append(_Corners([stage for stage in run if isinstance(stage, CornerContact)]))
        else:
            steps += [_Rim(stage) if isinstance(stage, RimContact) else _Play(stage) for stage in run]  # type: ignore[arg-type]
    return steps


class _Corners(Step):
    """Consecutive contacts in one call. The highest of the modes is minus the lowest of their negatives."""

    def __init__(self, stages: Sequence[CornerContact]) -> None:
        super().__init__(stages[-1])
        self._negated = Fixed([(Margins.of(s.misfit, flat_rows(-s.facets)), int(s.variables[0])) for s in stages])

    def run(self, parts: Array, rng: Generator | None) -> None:
        self._negated.values(parts, parts, sign=-1.0)


class _Rim(Step):
    def __init__(self, stage: RimContact) -> None:
        super().__init__(stage)
        self._misfit, self._lean = kernels.sparse(stage.misfit.coefficients, stage.misfit.columns), stage.lean

    def run(self, parts: Array, rng: Generator | None) -> None:
        x, y = _product(self._misfit, parts)
        along, rest = self._lean[0] * x + self._lean[1] * y, 1 - self._lean @ self._lean
        parts[self.stage.variables[0]] = (along + np.sqrt(along**2 + rest * (x * x + y * y))) / rest


class _Play(Step):
    def __init__(self, stage: Play) -> None:
        super().__init__(stage)
        margins = stage.margins
        self._moves = np.ascontiguousarray(margins.moves)
        self._table = kernels.sparse(margins.coefficients.reshape(3 * len(margins), -1), margins.inputs.columns)
        self._radii = kernels.sparse(stage.radii.coefficients, stage.radii.columns)
        self._fit = Meter([(stage.fit, None)]) if isinstance(stage, Floating) else None
        self._centre = Mobile(margins)

    def run(self, parts: Array, rng: Generator | None) -> Array | None:
        variables = self.stage.variables
        if self._fit is None:
            radii = _product(self._radii, parts)
            parts[variables] = np.clip(parts[variables], -radii, radii) if rng is None else 0
            return None
        fit, table = self._fit.read(parts, FINE if rng is None else COARSE)[0], _product(self._table, parts)
        if rng is None:
            places = parts[variables]
            play_kernels.pull_play(table, self._moves, self._centres(parts), places)
        else:
            places = self._draw(parts, table, fit >= -ZERO, rng)
        parts[variables] = places
        return np.asarray(fit)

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


def _product(matrix: kernels.Sparse, parts: Array) -> Array:
    out = np.empty((len(matrix[0]) - 1, parts.shape[1]))
    kernels.multiply(matrix, parts, out)
    return out
