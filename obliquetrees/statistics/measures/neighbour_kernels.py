"""Compiled search for each row's nearest rows, and points that are put together from those.

The distance of two rows is the sum over the features of `min((a - b)^2, cap)`. So a code that lies
far from the others stands for a level or a missing value. Each sum runs in the order of the
features, on one thread, so ties fall the same way everywhere.
"""

from __future__ import annotations

import numpy as np

from obliquetrees.geometry.exact.bit_kernels import scramble
from obliquetrees.runtime.compiler import kernel, lean_kernel, routine

CAP = np.float32(4.0)
FEATURES_AT_ONCE = 4
_STEP = np.uint64(0x9E3779B97F4A7C15)
_LOW_HALF, _HALF = np.uint64(2**32 - 1), np.uint64(32)


@routine
def _measure_from(places: np.ndarray, row: int, distances: np.ndarray) -> None:
    for other in range(len(distances)):
        distances[other] = 0
    for f in range(0, len(places), FEATURES_AT_ONCE):
        a, b, c, d = places[f, row], places[f + 1, row], places[f + 2, row], places[f + 3, row]
        for other in range(len(distances)):
            p, q = places[f, other] - a, places[f + 1, other] - b
            r, s = places[f + 2, other] - c, places[f + 3, other] - d
            distances[other] += (min(p * p, CAP) + min(q * q, CAP)) + (
                min(r * r, CAP) + min(s * s, CAP)
            )


@kernel
def distances_from(places: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """From each of `rows` to every row. `places` is (features, rows)."""
    distances = np.empty((len(rows), places.shape[1]), np.float32)
    for index, row in enumerate(rows):
        _measure_from(places, row, distances[index])
    return distances


@kernel
def nearest_rows(places: np.ndarray, count: int) -> np.ndarray:
    """The `count` nearest other rows of each row. Of equally near ones, those that follow it."""
    size = places.shape[1]
    nearest = np.empty((size, count), np.int32)
    distances, least = np.empty(size, np.float32), np.empty(count, np.float32)
    for row in range(size):
        _measure_from(places, row, distances)
        for rank in range(count):
            least[rank] = np.inf
        reach = least[0]
        for step in range(row + 1, row + size):
            other = np.uint64(step if step < size else step - size)
            if distances[other] < reach:
                rank = count - 1
                while rank and least[rank - 1] > distances[other]:
                    least[rank], nearest[row, rank] = least[rank - 1], nearest[row, rank - 1]
                    rank -= 1
                least[rank], nearest[row, rank] = distances[other], other
                reach = least[count - 1]
    return nearest


@lean_kernel
def fill_from_neighbours(
    columns: np.ndarray,
    features: np.ndarray,
    rows: np.ndarray,
    nearest: np.ndarray,
    anchors: np.ndarray,
    keys: np.ndarray,
    first: int,
) -> None:
    """Copy each feature of each point from a neighbour of its anchor, chosen by `keys[feature]`."""
    count = np.uint64(nearest.shape[1])
    for start in range(0, len(anchors), 64):  # their neighbours stay in the cache
        for feature in features:
            for point in range(start, min(start + 64, len(anchors))):
                bits = scramble(keys[feature] + np.uint64(first + point) * _STEP)
                donor = nearest[anchors[point], (bits & _LOW_HALF) * count >> _HALF]
                columns[feature, point] = rows[donor, feature]
