"""Each row's nearest other rows.

Few rows are all compared with each other. Many are first halved, again and again, by which of two
pivots is nearer, and a row's neighbours are then sought in its own block.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from obliquetrees.statistics.measures.near_data_kernels import fill_distances, fill_nearest

_SEARCH_WORK = 10**9  # pairs of rows, times features
_SMALLEST_BLOCK = 256
_TRIAL_ROWS, _TRIAL_PIVOTS = 64, 12


def nearest_neighbours(scores: np.ndarray, count: int, among: np.ndarray) -> np.ndarray:
    """`nearest` and `donors` of `Neighbourhoods`, for (features, rows) in a random order.

    A row that is not `among` those to be searched, or is alone there, is its own neighbour.
    """
    n_features, n_rows = scores.shape
    count = max(min(count, len(among) - 1), 0)
    found = np.tile(np.arange(n_rows, dtype=np.int32)[:, None], (2, 1, max(count, 1)))
    work = max(len(among), 1) * (n_features + 16)  # keeping the nearest costs like 16 features
    size = max(_SEARCH_WORK // work, _SMALLEST_BLOCK, 8 * count)
    for members, block in _blocks(among, scores.take(among, axis=1), size) if count else ():
        within = np.empty((2, len(members), count), np.int32)
        fill_nearest(within[0], within[1], block)
        found[:, members] = members[within]
    return found


def _blocks(
    rows: np.ndarray, scores: np.ndarray, size: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The positions and scores of groups of at most `size` rows that lie close together."""
    waiting = [(rows, scores)]
    while waiting:
        members, block = waiting.pop()
        if len(members) <= size:
            yield members, block
            continue
        tried = _distances(block[:, :_TRIAL_ROWS].copy(), np.arange(_TRIAL_PIVOTS))
        spreads = (tried[:, None] - tried)[..., _TRIAL_PIVOTS:].var(axis=2)
        one, other = _distances(block, np.array(divmod(spreads.argmax(), _TRIAL_PIVOTS)))
        leanings, middle = one - other, len(members) // 2
        median = np.partition(leanings, middle)[middle]
        is_low = leanings < median
        is_low[np.flatnonzero(leanings == median)[: middle - is_low.sum()]] = True
        for half in map(np.flatnonzero, (is_low, ~is_low)):
            waiting.append((members[half], block.take(half, axis=1)))


def _distances(scores: np.ndarray, rows: np.ndarray) -> np.ndarray:
    distances = np.empty((len(rows), scores.shape[1]), np.float32)
    fill_distances(distances, scores, rows)
    return distances
