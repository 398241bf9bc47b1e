"""Histograms that merge exactly, whatever the order."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mmp.base.arrays import Array
from mmp.base.errors import InputError

Counts = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Histogram:
    """`counts[i]` values lie from `edges[i]` up to `edges[i + 1]`."""

    edges: Array
    counts: Counts

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Histogram):
            return NotImplemented
        return np.array_equal(self.edges, other.edges) and np.array_equal(self.counts, other.counts)

    def __hash__(self) -> int:
        return hash(self.counts.tobytes())

    def quantile(self, share: float) -> float:
        """Linear within a bin."""
        if not 0 <= share <= 1:
            raise InputError(f"share is {share}.", "Give a fraction from 0 to 1.")
        if not self.counts.any():
            return math.nan
        below = np.concatenate([[0], np.cumsum(self.counts)])
        index = max(0, int(np.searchsorted(below, share * below[-1])) - 1)
        inside = (share * below[-1] - below[index]) / self.counts[index]
        return float(self.edges[index] + inside * (self.edges[index + 1] - self.edges[index]))


class Bins:
    """SIZE bins whose width is a power of two, and doubles whenever the values outgrow them.

    Bin i starts at (first + i) × 2^exponent, so coarser bins are exact sums of finer ones.
    """

    SIZE = 4096

    def __init__(self) -> None:
        self.exponent, self.first = -20, 0
        self.counts: Counts = np.zeros(self.SIZE, dtype=np.int64)

    def cover(self, low: float, high: float) -> None:
        """Make room for `low` to `high`, which must include all earlier values."""
        exponent = self.exponent
        while _index(high, exponent) - _index(low, exponent) >= self.SIZE:
            exponent += 1
        first = _index(low, exponent)
        if exponent != self.exponent or first < self.first or _index(high, exponent) >= self.first + self.SIZE:
            first -= (self.SIZE - 1 - _index(high, exponent) + first) // 2
            self.counts, self.exponent, self.first = self._regrouped(exponent, first), exponent, first

    def add(self, other: "Bins") -> None:
        """Add bins whose values are covered already."""
        self.counts += other._regrouped(self.exponent, self.first)

    def _regrouped(self, exponent: int, first: int) -> Counts:
        used = np.flatnonzero(self.counts)
        places = ((used + self.first) >> min(63, exponent - self.exponent)) - first
        return np.bincount(places, self.counts[used], self.SIZE).astype(np.int64)

    def histogram(self, unit: float) -> Histogram:
        used = np.flatnonzero(self.counts)
        start, stop = (used[0], used[-1] + 1) if len(used) else (0, 0)
        edges = np.ldexp(self.first + np.arange(start, stop + 1.0), self.exponent) * unit
        counts = self.counts[start:stop].copy()
        edges.flags.writeable = counts.flags.writeable = False
        return Histogram(edges, counts)


def _index(value: float, exponent: int) -> int:
    return math.floor(math.ldexp(value, -exponent))
