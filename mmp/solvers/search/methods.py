"""The three searches. They return a real part, and cannot say that no part is worse."""

import time
from dataclasses import dataclass

import numpy as np

from mmp.base.arrays import Array
from mmp.model.compiled import Model
from mmp.model.criteria import Criterion
from mmp.solvers.budget import Budget
from mmp.solvers.incumbent import Incumbent
from mmp.solvers.results import WorstCase
from mmp.solvers.search.ga import evolve
from mmp.solvers.search.space import Space
from mmp.solvers.search.sqp import polish

_SIMULATED = 2000
_SCOUTS = 2000
# Parts in one batch of finite differences, which bounds the memory of a large plan.
_BATCH = 20_000


@dataclass(frozen=True)
class Effort:
    population: int
    generations: int
    starts: int


def search(
    model: Model, criterion: Criterion, base: Array, method: str, effort: Effort, seed: int, budget: Budget
) -> WorstCase:
    started = time.perf_counter()
    incumbent = Incumbent(model, criterion, base)
    incumbent.offer_near(base)
    space = Space(incumbent)
    if len(space) and method == "sqp":
        points, _ = space.simulated(np.random.default_rng(seed), max(_SIMULATED, effort.starts))
        incumbent.note_progress()
        polish(space, points[:, : effort.starts], budget)
    elif len(space):
        lineage = evolve(space, effort.population, effort.generations, seed, budget)
        if method == "hybrid":
            polish(space, _best_of_each_basin(space, lineage, effort.starts, budget), budget)
    return incumbent.result(method, time.perf_counter() - started, budget.spent)


def _best_of_each_basin(space: Space, lineage: list[Array], count: int, budget: Budget) -> Array:
    """The GA's best, and its best from other basins.

    A population settles on one contact mode early. So its first generations, and its last, are each walked down
    their own gradient, and the lowest of those that end at different gaps are kept.
    """
    points = np.hstack([lineage[-1], *lineage[:-1]])[:, :_SCOUTS]
    gaps = space.gaps(points)
    chunk = max(1, _BATCH // len(space))
    moving = np.flatnonzero(np.isfinite(gaps))
    for _ in range(12):
        if budget.spent or not len(moving):
            break
        corners = np.hstack(
            [space.downhill_corners(points[:, moving[i : i + chunk]]) for i in range(0, len(moving), chunk)]
        )
        reached = space.gaps(corners)
        better = reached < gaps[moving] - 1e-4
        moving = moving[better]
        points[:, moving], gaps[moving] = corners[:, better], reached[better]
    space.incumbent.note_progress()
    _, distinct = np.unique(np.round(gaps, 2), return_index=True)
    return np.hstack([lineage[-1][:, :1], points[:, distinct[: count - 1]]])
