"""Compiled loops over batches of parts: linear forms, margins, and the play of floating links.

A batch has one row for each variable and one column for each part, so the inner loops run along a row and use
vector instructions. Offsets are unsigned, which spares them the test for negative indices.
"""

import math

import numpy as np
from numpy import uint64
from numpy.random import Generator
from numpy.typing import NDArray

from mmp.base.arrays import Array, Indices, Mask
from mmp.base.jit import inlined, kernel

# Parts that go through all the rows together, while they are in the fastest cache.
TILE = 256

# (starts, columns, weights) of a sparse matrix whose rows are padded to a multiple of four entries.
Sparse = tuple[NDArray[np.uint64], NDArray[np.uint64], Array]


def sparse(matrix: Array, columns: Indices | None = None) -> Sparse:
    rows, places = np.nonzero(matrix)
    counts = np.bincount(rows, minlength=len(matrix))
    starts = np.concatenate([[0], np.cumsum(np.maximum(4, (counts + 3) // 4 * 4))])
    slots = starts[rows] + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    indices, weights = np.zeros(starts[-1], dtype=np.uint64), np.zeros(starts[-1])
    indices[slots], weights[slots] = places if columns is None else columns[places], matrix[rows, places]
    return starts.astype(np.uint64), indices, weights


@inlined
def _row(matrix: Sparse, row: int, source: Array, stride: int, start: int, count: int, target: Array, at: int) -> None:
    starts, columns, weights = matrix
    step, first, out = uint64(stride), uint64(start), uint64(at)
    for k in range(int(starts[row]), int(starts[row + 1]), 4):
        a, b = columns[k] * step + first, columns[k + 1] * step + first
        c, d = columns[k + 2] * step + first, columns[k + 3] * step + first
        wa, wb, wc, wd = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        if k == int(starts[row]):
            for i in range(uint64(count)):
                j = uint64(i)
                target[out + j] = wa * source[a + j] + wb * source[b + j] + wc * source[c + j] + wd * source[d + j]
        else:
            for i in range(uint64(count)):
                j = uint64(i)
                target[out + j] += wa * source[a + j] + wb * source[b + j] + wc * source[c + j] + wd * source[d + j]


@kernel
def multiply(matrix: Sparse, batch: Array, out: Array) -> None:
    """out = matrix @ batch."""
    count, source, target = batch.shape[1], batch.reshape(-1), out.reshape(-1)
    for start in range(0, count, TILE):
        for row in range(len(out)):
            _row(matrix, row, source, count, start, min(TILE, count - start), target, row * count + start)


@kernel
def lowest(inputs: Sparse, rows: Sparse, flat: int, batch: Array, sign: float, out: Array) -> None:
    """out = sign × the lowest margin. `rows` mixes the `inputs`: first `flat` rows s, then triples (s, v₁, v₂)."""
    count, source = batch.shape[1], batch.reshape(-1)
    signals = np.zeros(max(1, len(inputs[0]) - 1) * TILE)
    terms, least = np.empty(3 * TILE), np.empty(TILE)
    for start in range(0, count, TILE):
        width = min(TILE, count - start)
        for row in range(len(inputs[0]) - 1):
            _row(inputs, row, source, count, start, width, signals, row * TILE)
        least[:] = np.inf
        for row in range(flat):
            _row(rows, row, signals, TILE, 0, width, terms, 0)
            for i in range(width):
                least[i] = terms[i] if terms[i] < least[i] else least[i]
        for row in range(flat, len(rows[0]) - 1, 3):
            for term in range(3):
                _row(rows, row + term, signals, TILE, 0, width, terms, term * TILE)
            for i in range(width):
                value = terms[i] - math.sqrt(terms[TILE + i] ** 2 + terms[2 * TILE + i] ** 2)
                least[i] = value if value < least[i] else least[i]
        for i in range(width):
            out[uint64(start + i)] = sign * least[i]


@inlined
def _allows(table: Array, moves: Array, part: int, place: Array, slack: float) -> bool:
    """Whether every margin is above −slack. `table` is (3 × rows, parts): their terms with no play."""
    allowed = True
    for row in range(moves.shape[0]):
        s, x, y = table[3 * row, part] + slack, table[3 * row + 1, part], table[3 * row + 2, part]
        for k in range(moves.shape[2]):
            s += moves[row, 0, k] * place[k]
            x += moves[row, 1, k] * place[k]
            y += moves[row, 2, k] * place[k]
        allowed &= (s >= 0) & (x * x + y * y <= s * s)
    return allowed


@kernel
def draw_play(table: Array, moves: Array, radii: Array, loads: Mask, rng: Generator, out: Array, missed: Mask) -> None:
    """Draw an allowed position uniformly by rejection. Parts with too little room for that are marked `missed`."""
    place = np.empty(len(radii))
    for part in range(table.shape[1]):
        found = False
        for _ in range(400 if loads[part] else 0):
            for k in range(len(place)):
                place[k] = (2 * rng.random() - 1) * radii[k, part]
            found = _allows(table, moves, part, place, 1e-9)
            if found:
                break
        missed[part] = loads[part] and not found
        for k in range(len(place)):
            out[k, part] = place[k] if found else 0.0


@kernel
def walk_play(table: Array, moves: Array, radii: Array, rng: Generator, places: Array) -> None:
    """From allowed `places`, walk to nearly uniform ones: slice sampling along each coordinate in turn."""
    for part in range(table.shape[1]):
        place = places[:, part].copy()
        for step in range(20 * len(place)):
            k = step % len(place)
            here, low, high = place[k], -radii[k, part], radii[k, part]
            for _ in range(40):
                place[k] = low + (high - low) * rng.random()
                if _allows(table, moves, part, place, 1e-9):
                    break
                low, high = (place[k], high) if place[k] < here else (low, place[k])
                place[k] = here
        for k in range(len(place)):
            places[k, part] = place[k]


@kernel
def pull_play(table: Array, moves: Array, centres: Array, places: Array) -> None:
    """Move each of `places` toward its allowed centre until it is allowed too."""
    place = np.empty(len(places))
    for part in range(table.shape[1]):
        inside, outside, trial = 0.0, 1.0, 1.0
        for _ in range(50):
            for k in range(len(place)):
                place[k] = centres[k, part] + trial * (places[k, part] - centres[k, part])
            inside, outside = (trial, outside) if _allows(table, moves, part, place, 1e-9) else (inside, trial)
            trial = (inside + outside) / 2
            if inside == 1:
                break
        for k in range(len(place)):
            places[k, part] = centres[k, part] + inside * (places[k, part] - centres[k, part])
