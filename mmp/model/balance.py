"""The mixes of flat rows that no motion changes: the vertices of the dual of a gauge's linear program.

By duality, the value with the gauge in its best place is the lowest of those mixes.
"""

import math

import numpy as np

from mmp.base.arrays import Array, Indices


def bases_to_try(moves: Array) -> int:
    return math.comb(len(moves), moves.shape[1] + 1)


def balanced_mixes(moves: Array) -> tuple[Indices, Array]:
    """The extreme mixes for `moves` (rows, m), of rank m: m + 1 rows each, and shares ≥ 0 that sum to one.

    By Cramer's rule, a row's share is the determinant of the other rows, with alternating sign.
    """
    count, size = moves.shape[0], moves.shape[1] + 1
    minors = np.linalg.det(moves[_subsets(count, size - 1).T])
    choose = np.array([[math.comb(n, k) for n in range(count)] for k in range(size + 1)])
    bases = _subsets(count, size)
    shares = np.empty(bases.shape)
    # A subset's place in the list is the sum of C(member, rank), so leaving one member out shifts those above it.
    place = sum(choose[rank][bases[rank]] for rank in range(1, size))
    for left_out in range(size):
        shares[left_out] = (-1) ** left_out * minors[place]
        if left_out + 1 < size:
            place += choose[left_out + 1][bases[left_out]] - choose[left_out + 1][bases[left_out + 1]]
    total = shares.sum(axis=0)
    valid = (np.abs(total) > 1e-13) & (np.abs(shares).sum(axis=0) <= np.abs(total) * (1 + 1e-8))
    bases, shares = bases[:, valid], shares[:, valid] / total[valid]
    shares[shares < 1e-11] = 0
    # A mix of fewer rows turns up once for each way of padding it.
    members = np.sort(np.where(shares > 0, bases, count), axis=0)
    _, distinct = np.unique(np.ravel_multi_index(tuple(members), (count + 1,) * size), return_index=True)
    return bases[:, distinct].T, shares[:, distinct].T


def _subsets(count: int, size: int) -> Indices:
    """Columns of ascending members, ordered by their last member, then by the one before it, and so on."""
    subsets = np.arange(count)[None]
    for rank in range(1, size):
        lengths = np.array([math.comb(last, rank) for last in range(count)])
        earlier = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        subsets = np.vstack([subsets[:, earlier], np.repeat(np.arange(count), lengths)])
    return subsets
