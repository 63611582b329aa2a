"""The boundary of a polytope as simplices, from the rows that each vertex lies on.

Each face is pulled from its first vertex, so neighbouring facets agree on what they share.
A set of vertices is an integer with one bit for each.
"""

from __future__ import annotations

import numpy as np

from obliquetrees.errors import TooLargeError
from obliquetrees.geometry.exact.bit_sets import bit_masks, maximal, members
from obliquetrees.geometry.work_limits import Limits, too_large

_MAX_SIZE = 100  # the recursion is as deep as the dimension
_MAX_FACES = 100_000


def triangulated_surface(
    tight: np.ndarray, size: int, limits: Limits
) -> list[tuple[np.ndarray, np.ndarray]] | None:
    """For each facet, its rows and its simplices. None if they are too many, or do not close up."""
    if size > _MAX_SIZE:
        return None
    rows_by_face: dict[int, list[int]] = {}
    for row, face in enumerate(bit_masks(tight.T)):
        rows_by_face.setdefault(face, []).append(row)
    facets, pulling = maximal(set(rows_by_face)), _Pulling(limits)
    try:
        parts = [pulling.simplices(facet, size, facets) for facet in facets]
    except TooLargeError:
        return None
    if not all(map(len, parts)) or not is_closed(np.concatenate(parts)):
        return None
    return [(np.array(rows_by_face[face]), part) for face, part in zip(facets, parts, strict=True)]


class _Pulling:
    def __init__(self, limits: Limits) -> None:
        self._known: dict[tuple[int, int], np.ndarray] = {}
        self._limits, self._bytes = limits, 0

    def simplices(self, face: int, corners: int, neighbours: list[int]) -> np.ndarray:
        """Rows of `corners` vertices. The face's facets are among its meets with `neighbours`."""
        if face.bit_count() == corners:
            return np.array([members(face)], np.int32)
        if face.bit_count() < corners or corners < 3:  # the sets fit no polytope
            return np.zeros((0, corners), np.int32)
        if (face, corners) not in self._known:
            apex, facets = face & -face, maximal({face & other for other in neighbours} - {face})
            bases = [
                self.simplices(base, corners - 1, facets) for base in facets if not base & apex
            ]
            self._bytes += 4 * corners * sum(map(len, bases))
            self._limits.check_face_bytes(8 * self._bytes)  # checking the ridges takes more
            if len(self._known) > _MAX_FACES:
                raise too_large(f"more than {_MAX_FACES:,} faces")
            joined = np.concatenate([np.zeros((0, corners - 1), np.int32), *bases])
            self._known[face, corners] = np.insert(joined, 0, apex.bit_length() - 1, axis=1)
        return self._known[face, corners]


def is_closed(simplices: np.ndarray) -> bool:
    """Whether every ridge is in just two simplices. A ridge is known by a sum of hash codes."""
    codes = simplices.astype(np.uint64) + np.uint64(1)
    for _ in range(2):
        codes *= np.uint64(0x9E3779B97F4A7C15)
        codes ^= codes >> np.uint64(29)
    ridges = (codes.sum(axis=1, keepdims=True) - codes).ravel()
    ridges.sort()
    first, second = ridges[::2], ridges[1::2]
    return np.array_equal(first, second) and bool((first[1:] != first[:-1]).all())
