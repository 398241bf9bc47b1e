"""Compiled loops that put floating parts in allowed positions.

`table` is (3 × rows, parts): the terms (s, v₁, v₂) of each margin with no play. `moves` is (rows, 3, play).
"""

import numpy as np
from numpy.random import Generator

from mmp.base.arrays import Array, Mask
from mmp.base.jit import inlined, kernel

_SLACK = 1e-9
_TILE = 256


@kernel
def try_play(table: Array, moves: Array, radii: Array, places: Array, missed: Mask) -> None:
    """Scale `places` from ±1/2 to ± their radii, and mark those that are not allowed. This runs on vectors."""
    terms = np.empty((3, _TILE))
    for start in range(0, len(missed), _TILE):
        tile = slice(start, start + _TILE)
        out = missed[tile]
        out[:] = False
        for k in range(len(places)):
            place, radius = places[k, tile], radii[k, tile]
            for i in range(len(out)):
                place[i] *= 2 * radius[i]
        for row in range(len(moves)):
            for term in range(3):
                total, given = terms[term], table[3 * row + term, tile]
                for i in range(len(out)):
                    total[i] = given[i]
                for k in range(len(places)):
                    place, weight = places[k, tile], moves[row, term, k]
                    for i in range(len(out) if weight else 0):
                        total[i] += weight * place[i]
            s, x, y = terms[0], terms[1], terms[2]
            for i in range(len(out)):
                out[i] |= (s[i] < 0) | (x[i] * x[i] + y[i] * y[i] > s[i] * s[i])


@inlined
def _allows(table: Array, moves: Array, part: int | np.intp, place: Array) -> bool:
    """Whether every margin is zero or more."""
    allowed = True
    for row in range(moves.shape[0]):
        s, x, y = table[3 * row, part] + _SLACK, table[3 * row + 1, part], table[3 * row + 2, part]
        for k in range(moves.shape[2]):
            s += moves[row, 0, k] * place[k]
            x += moves[row, 1, k] * place[k]
            y += moves[row, 2, k] * place[k]
        allowed &= (s >= 0) & (x * x + y * y <= s * s)
    return allowed


@kernel
def redraw_play(
    table: Array, moves: Array, radii: Array, loads: Mask, rng: Generator, out: Array, missed: Mask
) -> None:
    """Draw again for the `missed` parts until a position is allowed. Those with too little room stay marked."""
    place = np.empty(len(radii))
    for part in np.flatnonzero(missed):
        found = False
        for _ in range(400 if loads[part] else 0):
            for k in range(len(place)):
                place[k] = (2 * rng.random() - 1) * radii[k, part]
            found = _allows(table, moves, part, place)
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
                if _allows(table, moves, part, place):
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
            inside, outside = (trial, outside) if _allows(table, moves, part, place) else (inside, trial)
            trial = (inside + outside) / 2
            if inside == 1:
                break
        for k in range(len(place)):
            places[k, part] = centres[k, part] + inside * (places[k, part] - centres[k, part])
