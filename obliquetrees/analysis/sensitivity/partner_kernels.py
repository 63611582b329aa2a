"""The compiled search for each point's nearest neighbour in its block."""

from __future__ import annotations

import numpy as np

from obliquetrees.runtime.compiler import kernel

BLOCK = 64  # each point's partner is one of so many


@kernel
def find_partners(places: np.ndarray, reach: float, partners: np.ndarray) -> None:
    """`places` is (coordinates, points). A point with none within `reach` is its own partner.

    Of equally near points the next one wins, so that ties share out the partners.
    """
    ring, squares, least = np.empty((len(places), 2 * BLOCK)), np.empty(BLOCK), np.empty(BLOCK)
    steps = np.empty(BLOCK, np.int64)
    for first in range(0, places.shape[1], BLOCK):
        for point in range(BLOCK):
            least[point], steps[point] = reach * reach, 0
            for axis in range(len(places)):
                ring[axis, point] = ring[axis, BLOCK + point] = places[axis, first + point]
        for step in range(1, BLOCK):
            squares[:] = 0.0
            for axis in range(len(places)):
                own, other = ring[axis], ring[axis, step:]
                for point in range(BLOCK):
                    squares[point] += (own[point] - other[point]) ** 2
            for point in range(BLOCK):
                is_nearer = squares[point] < least[point]
                steps[point] = step if is_nearer else steps[point]
                least[point] = squares[point] if is_nearer else least[point]
        for point in range(BLOCK):
            partners[first + point] = first + (point + steps[point]) % BLOCK
