"""Constrained Monte Carlo: draw parts inside their sets, then seat and gauge them like any other.

The parts are cut into jobs by their number alone. Each job has a random stream of its own and jobs are merged in
order, so a seed gives the same result wherever they run.
"""

import math
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from threading import Event

import numpy as np

from mmp.base.arrays import Array
from mmp.model.compiled import Model
from mmp.model.criteria import Criterion
from mmp.model.forms import ZERO
from mmp.model.placement import COARSE
from mmp.model.workshop import Workshop
from mmp.solvers.pool import Pool
from mmp.solvers.results import SimulatedPart, Simulation, Simulations, Yield
from mmp.statistics.confidence import yield_limits
from mmp.statistics.tally import Tally

# Values in one batch: few enough for the cache, and enough that worker threads seldom need the interpreter.
_BATCH_VALUES = 1_300_000
_LEAST_BATCH = 4096


@dataclass
class _Totals:
    tallies: list[Tally]
    samples: int = 0
    loaded: int = 0
    conforming: int = 0

    @staticmethod
    def empty(workshop: Workshop) -> "_Totals":
        return _Totals([Tally(-ZERO) for _ in workshop.criteria])

    def merge(self, other: "_Totals") -> None:
        for tally, theirs in zip(self.tallies, other.tallies, strict=True):
            tally.merge(theirs)
        self.samples += other.samples
        self.loaded += other.loaded
        self.conforming += other.conforming


def simulate(
    model: Model, samples: int, seed: int, pool: Pool, stop: Event, progress: Callable[[float], None]
) -> Simulations:
    workshop = Workshop(model)
    _run_job(workshop, (seed, 0, 16))  # loads the kernels, which is not the solver's time
    started = time.perf_counter()
    batch = _batch_size(model)
    # Enough jobs to share out, each long enough to be worth sending, and short enough to interrupt.
    size = batch * max(1, min(samples // (64 * batch), 40_000_000 // (model.size * batch)))
    jobs = ((seed, index, min(size, samples - start)) for index, start in enumerate(range(0, samples, size)))
    totals = _Totals.empty(workshop)
    for finished in pool.run(_run_job, workshop, jobs, stop):
        totals.merge(finished)
        progress(totals.samples / samples)
        if stop.is_set():
            break
    if not totals.samples:
        totals = _run_job(workshop, (seed, 0, min(size, samples)))
    stopped = "interrupted" if totals.samples < samples else None
    worst = [_worst_parts(workshop, index, tally) for index, tally in enumerate(totals.tallies)]
    seconds = time.perf_counter() - started
    results = {
        criterion: _result(model, criterion, tally, parts, totals.samples, seconds, stopped)
        for criterion, tally, parts in zip(model.criteria, totals.tallies, worst, strict=True)
    }
    return Simulations(
        {criterion.name: results[criterion] for criterion in model.tolerances},
        {criterion.name: results[criterion] for criterion in model.checks},
        _yield(totals.conforming, totals.loaded, totals.samples),
    )


def _batch_size(model: Model) -> int:
    """An odd number of cache lines, so that a batch's rows do not collide in the cache."""
    return max(_LEAST_BATCH, _BATCH_VALUES // max(model.size, 20)) // 16 * 16 + 8


def _run_job(workshop: Workshop, job: tuple[int, int, int]) -> _Totals:
    seed, index, count = job
    rng = np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(index,))))
    totals, batch = _Totals.empty(workshop), _batch_size(workshop.model)
    parts = workshop.model.blank(min(batch, count))
    while totals.samples < count:
        if count - totals.samples < parts.shape[1]:
            parts = workshop.model.blank(count - totals.samples)
        loaded = workshop.draw(rng, parts)
        gaps = workshop.measure(parts, loaded, COARSE)
        before = sum(tally.good for tally in totals.tallies)
        for tally, row in zip(totals.tallies, gaps, strict=True):
            tally.add(row, parts)
        all_good = sum(tally.good for tally in totals.tallies) - before == gaps.size
        totals.samples += len(loaded)
        totals.loaded += len(loaded) if all_good else int(np.count_nonzero(loaded == len(workshop.model.floating)))
        totals.conforming += len(loaded) if all_good else int(np.count_nonzero((gaps >= -ZERO).all(axis=0)))
    return totals


def _worst_parts(workshop: Workshop, index: int, tally: Tally) -> tuple[SimulatedPart, ...]:
    """The lowest parts, with the gauge placed to full precision."""
    if not tally.lowest:
        return ()
    model, parts = workshop.model, np.column_stack([record for _, record in tally.lowest])
    gaps: Array = workshop.remeasure(workshop.criteria[index], parts)
    inside = model.inside_sets(parts)
    return tuple(
        SimulatedPart(gap=model.length(gaps[k]), within_ranges=bool(inside[k]), part=model.parameters(parts[:, k]))
        for k in np.argsort(gaps, kind="stable")
    )


def _yield(conforming: int, loaded: int, samples: int) -> Yield:
    return Yield(
        samples=samples,
        conforming=conforming,
        not_loaded=samples - loaded,
        yield_=conforming / samples,
        yield_limits=yield_limits(conforming, samples),
    )


def _result(
    model: Model,
    criterion: Criterion,
    tally: Tally,
    worst: tuple[SimulatedPart, ...],
    samples: int,
    seconds: float,
    stopped: str | None,
) -> Simulation:
    return Simulation(
        **asdict(_yield(tally.good, tally.count, samples)),
        name=criterion.name,
        seconds=seconds,
        stopped=stopped,
        mean=tally.mean * model.micron if worst else math.nan,
        std=tally.std * model.micron,
        min=worst[0].gap if worst else math.nan,
        max=model.length(tally.max) if worst else math.nan,
        truncated=not model.keeps_tails,
        histogram=tally.bins.histogram(model.micron),
        worst_parts=worst,
    )
