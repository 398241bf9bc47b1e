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
from mmp.solvers.search.sqp import polish
from mmp.solvers.space import Space

_SIMULATED = 2000
_SCOUTS = 2000
_SHAKES = 4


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
            polish(space, _best_of_each_basin(space, lineage, effort.starts, seed, budget), budget)
    return incumbent.result(method, time.perf_counter() - started, budget.spent)


def _best_of_each_basin(space: Space, lineage: list[Array], count: int, seed: int, budget: Budget) -> Array:
    """The GA's best, and its best from other basins.

    A population settles on one contact mode early. So its first generations, and its last, are each walked down
    their own gradient. The lowest are then shaken, by reversing some of their coordinates, and walked down again.
    """
    rng = np.random.default_rng(seed)
    scouted = space.walked_down(np.hstack([lineage[-1], *lineage[:-1]])[:, :_SCOUTS], count, budget)
    for _ in range(_SHAKES):
        shaken = scouted[:, rng.integers(scouted.shape[1], size=_SCOUTS // _SHAKES)]
        shaken *= np.where(rng.random(shaken.shape) < rng.uniform(0.05, 0.3, shaken.shape[1]), -1, 1)
        scouted = space.walked_down(np.hstack([scouted, shaken]), count, budget)
    space.incumbent.note_progress()
    return np.hstack([lineage[-1][:, :1], scouted[:, : count - 1]])
