"""The gauge's best place for a batch of parts, by a dual simplex method that runs many parts in step.

For one part: maximise t over x = (t, u), with every row s − |v| ≥ t and every guard ≥ 0. Each step takes the most
violated row, replaces it by its tangent, and pivots that into the basis. The start is dual feasible for every
part, so t falls toward the answer from above. Each of LANES lanes holds a part, and takes the next when done.
The size of x is a compile-time constant, so the lanes' loops become vector instructions.
"""

import math

import numpy as np
from numpy import uint64

from mmp.base.arrays import Array
from mmp.base.jit import kernel

LANES = 64
MOST_STEPS = 400


@kernel
def best_place(
    shape: tuple[int, ...],
    table: Array,
    flat: int,
    gradients: Array,
    inverse: Array,
    relief: Array,
    tolerances: tuple[float, float, float],
    values: Array,
    places: Array,
) -> None:
    """Solve for each column of `table`. A part that does not converge gets NaN.

    `shape` has the length of x. `table` holds the first vertex x, then s of each of `flat` rows, then (s, v₁, v₂)
    of each round row, all at u = 0. `gradients[row, term]` is the term's change with x, so a guard has none
    with t. `inverse` is that of the first basis. `relief` loosens the guards, and NaN there skips the part.
    `tolerances` are the violation at which to stop, a finer one for when the sign is in doubt, and zero's width.
    """
    size, rows, count = len(shape), len(gradients), table.shape[1]
    coarse, fine, zero = tolerances
    # The rows of `state`, each LANES long.
    x, basis = 0, size * LANES
    cut = basis + size * size * LANES
    worst = cut + size * LANES
    which, along_x, along_y, ease = worst + LANES, worst + 2 * LANES, worst + 3 * LANES, worst + 4 * LANES
    alpha = ease + LANES
    column = alpha + size * LANES
    state = np.zeros(column + size * LANES)
    terms = np.zeros((len(table) - size) * LANES)
    held, steps = np.full(LANES, -1), np.zeros(LANES, dtype=np.int64)
    slopes, weights = gradients.reshape(-1), np.empty(3 * size)
    following = 0
    while True:
        for lane in range(LANES):
            while held[lane] < 0 and following < count:
                part, following = following, following + 1
                if not math.isnan(relief[part]):
                    held[lane], steps[lane], state[ease + lane] = part, 0, relief[part]
                    for k in range(size):
                        state[x + k * LANES + lane] = table[k, uint64(part)]
                        for j in range(size):
                            state[basis + (k * size + j) * LANES + lane] = inverse[k, j]
                    for k in range(len(table) - size):
                        terms[uint64(k * LANES + lane)] = table[uint64(size + k), uint64(part)]
        if held.max() < 0:
            return

        for lane in range(LANES):
            state[worst + lane], state[along_x + lane], state[along_y + lane] = -np.inf, 0.0, 0.0
        for row in range(rows):
            for k in range(3 * size):
                weights[k] = slopes[uint64(3 * size * row + k)]
            guard = 1.0 + weights[0]
            if row < flat:
                at = uint64(row * LANES)
                for lane in range(LANES):
                    s = terms[at + uint64(lane)] + guard * state[ease + lane]
                    for k in range(size):
                        s += weights[k] * state[x + k * LANES + lane]
                    better = -s > state[worst + lane]
                    state[worst + lane] = -s if better else state[worst + lane]
                    state[which + lane] = row if better else state[which + lane]
            else:
                at = uint64((3 * row - 2 * flat) * LANES)
                for lane in range(LANES):
                    s = terms[at + uint64(lane)] + guard * state[ease + lane]
                    a, b = terms[at + uint64(LANES + lane)], terms[at + uint64(2 * LANES + lane)]
                    for k in range(size):
                        s += weights[k] * state[x + k * LANES + lane]
                    for k in range(1, size):
                        a += weights[size + k] * state[x + k * LANES + lane]
                        b += weights[2 * size + k] * state[x + k * LANES + lane]
                    violation = math.sqrt(a * a + b * b) - s
                    better = violation > state[worst + lane]
                    state[worst + lane] = violation if better else state[worst + lane]
                    state[which + lane] = row if better else state[which + lane]
                    state[along_x + lane] = a if better else state[along_x + lane]
                    state[along_y + lane] = b if better else state[along_y + lane]

        for lane in range(LANES):
            scale = 1 / math.sqrt(state[along_x + lane] ** 2 + state[along_y + lane] ** 2 + 1e-300)
            state[along_x + lane] *= scale
            state[along_y + lane] *= scale
        for lane in range(LANES):
            at = uint64(state[which + lane]) * uint64(3 * size)
            a, b = state[along_x + lane], state[along_y + lane]
            for k in range(size):
                tangent = a * slopes[at + uint64(size + k)] + b * slopes[at + uint64(2 * size + k)]
                state[cut + k * LANES + lane] = tangent - slopes[at + uint64(k)]
            t, violation = state[x + lane], state[worst + lane]
            steps[lane] += 1
            if held[lane] >= 0 and (not violation > coarse or steps[lane] > MOST_STEPS):
                settled = violation <= fine or (violation <= coarse and (t - violation > 0 or t < -zero))
                if settled or steps[lane] > MOST_STEPS:
                    values[held[lane]] = t - max(violation, 0.0) if settled else np.nan
                    for k in range(len(places)):
                        places[k, held[lane]] = state[x + (k + 1) * LANES + lane]
                    held[lane] = -1

        for lane in range(LANES):
            # The ratio test, on an objective that leans a little along u so that no two bases tie.
            leaving, pivot, price = 0, 0.0, 1.0
            for j in range(size):
                change, dual = 0.0, state[basis + j * LANES + lane]
                for k in range(size):
                    change += state[cut + k * LANES + lane] * state[basis + (k * size + j) * LANES + lane]
                for k in range(1, size):
                    dual += 1e-9 / (k + 0.618) * state[basis + (k * size + j) * LANES + lane]
                state[alpha + j * LANES + lane] = change
                better = (change > 1e-11) & (dual * pivot < price * change)
                leaving, pivot, price = (j, change, dual) if better else (leaving, pivot, price)
            scale = 1 / pivot
            for k in range(size):
                entry = 0.0
                for j in range(size):
                    candidate = state[basis + (k * size + j) * LANES + lane]
                    entry = candidate if j == leaving else entry
                entry *= scale
                state[x + k * LANES + lane] -= entry * state[worst + lane]
                for j in range(size):
                    updated = state[basis + (k * size + j) * LANES + lane] - entry * state[alpha + j * LANES + lane]
                    state[basis + (k * size + j) * LANES + lane] = entry if j == leaving else updated
