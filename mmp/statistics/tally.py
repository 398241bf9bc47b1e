"""Running statistics of a stream of values, in constant memory."""

import math

import numpy as np

from mmp.base.arrays import Array
from mmp.base.jit import kernel
from mmp.statistics.histogram import Bins, Counts

KEPT = 10


class Tally:
    """Moments, a histogram, the count of values at or above `threshold`, and the KEPT lowest with their records.

    NaN stands for a value that does not exist, and is left out.
    """

    def __init__(self, threshold: float) -> None:
        self.threshold = threshold
        self.count = self.good = 0
        self.mean = self._squares = 0.0
        self.min, self.max = math.inf, -math.inf
        self.bins = Bins()
        self.lowest: list[tuple[float, Array]] = []

    @property
    def std(self) -> float:
        return math.sqrt(self._squares / (self.count - 1)) if self.count > 1 else math.nan

    def add(self, values: Array, records: Array) -> None:
        """`records` has a column for each value."""
        count, good, mean, squares, low, high = _summarise(values, self.threshold)
        if not count:
            return
        self._combine(count, good, mean, squares, low, high)
        _count(values, math.ldexp(1, -self.bins.exponent), self.bins.first, self.bins.counts)
        bar = self.lowest[-1][0] if len(self.lowest) == KEPT else math.inf
        if low < bar:
            below = np.flatnonzero(values < bar)
            if len(below) > KEPT:
                below = below[values[below] <= np.partition(values[below], KEPT)[KEPT]]
            below = below[np.argsort(values[below], kind="stable")[:KEPT]]
            self._keep([(float(values[index]), records[:, index].copy()) for index in below])

    def merge(self, other: "Tally") -> None:
        if other.count:
            self._combine(other.count, other.good, other.mean, other._squares, other.min, other.max)
            self.bins.add(other.bins)
            self._keep(other.lowest)

    def _combine(self, count: int, good: int, mean: float, squares: float, low: float, high: float) -> None:
        """The pairwise update of Chan, Golub and LeVeque."""
        total, step = self.count + count, mean - self.mean
        self._squares += squares + step * step * self.count * count / total
        self.mean += step * count / total
        self.count, self.good = total, self.good + good
        if low < self.min or high > self.max:
            self.min, self.max = min(self.min, low), max(self.max, high)
            self.bins.cover(self.min, self.max)

    def _keep(self, entries: list[tuple[float, Array]]) -> None:
        self.lowest = sorted([*self.lowest, *entries], key=lambda entry: entry[0])[:KEPT]


@kernel
def _summarise(values: Array, threshold: float) -> tuple[int, int, float, float, float, float]:
    """Sums are taken about the first value, so a small spread round a large mean keeps its digits."""
    origin = 0.0
    for value in values:
        if not math.isnan(value):
            origin = value
            break
    count = good = 0
    total = squares = 0.0
    low = high = origin
    for index in range(len(values)):
        value = values[index]
        if not math.isnan(value):
            count += 1
            good += value >= threshold
            total += value - origin
            squares += (value - origin) * (value - origin)
            low = value if value < low else low
            high = value if value > high else high
    shift = total / max(count, 1)
    return count, good, origin + shift, max(0.0, squares - shift * total), low, high


@kernel
def _count(values: Array, scale: float, first: int, counts: Counts) -> None:
    for index in range(len(values)):
        if not math.isnan(values[index]):
            counts[np.uint64(math.floor(values[index] * scale) - first)] += 1
