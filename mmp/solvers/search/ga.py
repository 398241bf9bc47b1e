"""A genetic algorithm, with pymoo."""

from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.config import Config
from pymoo.core.problem import Problem

from mmp.base.arrays import Array
from mmp.solvers.budget import Budget
from mmp.solvers.space import Space

Config.warnings["not_compiled"] = False  # it would be printed into a JSON result

_DOES_NOT_LOAD = 1e12


class _Gap(Problem):  # type: ignore[misc]
    def __init__(self, space: Space) -> None:
        super().__init__(n_var=len(space), n_obj=1, xl=-1.0, xu=1.0)
        self.space = space

    def _evaluate(self, x: Array, out: dict[str, Array], *_: Any, **__: Any) -> None:
        out["F"] = np.minimum(self.space.gaps(x.T), _DOES_NOT_LOAD)


def evolve(space: Space, population: int, generations: int, seed: int, budget: Budget) -> list[Array]:
    """Returns each generation's points, the fittest first."""
    algorithm = GA(pop_size=population)
    algorithm.setup(_Gap(space), termination=("n_gen", generations), seed=seed)
    lineage: list[Array] = []
    while algorithm.has_next() and not (lineage and budget.spent):
        algorithm.next()
        space.incumbent.note_progress()
        lineage.append(algorithm.pop.get("X").T)
    return lineage
