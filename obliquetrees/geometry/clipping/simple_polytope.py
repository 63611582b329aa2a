"""Polytopes for clipping, as views into one array of floats, the arena.

Each is *simple*: each vertex lies on exactly `dimension` facets, and has one
neighbour for each, reached by leaving that facet. Edges may have length zero.

Features and planes are only ever scaled by powers of two, which loses nothing. Each normal has
length at most 1. A vertex holds
- its coordinates as double-doubles, and `residual`, a bound on how far they miss its own facets;
- its slack to every facet, each with a small *relative* error;
- `weight = 1 / |det(normals of its facets)|`.

Kernels allocate nothing. One that runs out of room changes nothing, and returns minus the length
of arena that it wants, so that Python can enforce the memory limit and call it again.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from obliquetrees.geometry.exact.bit_kernels import scramble
from obliquetrees.runtime.compiler import inlined, routine
from obliquetrees.runtime.instructions import matrix_at, vector_at

# A plane is its normal and then these, counted from the end of its row.
OFFSET_HIGH, OFFSET_LOW, GRAIN = -3, -2, -1
PLANE_EXTRAS = 3

VOLUME, BOX_VOLUME, REACH = 0, 1, 2  # the entries of `SimplePolytope.totals`
UNKNOWN = -1.0

_HEADER = 6  # three sizes, then the totals
# Sets of facets are hashed by XOR. The first 64 facets have a bit each, so they never collide.
_SINGLE_BITS = 64
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class SimplePolytope(NamedTuple):
    dimension: int
    n_vertices: int
    n_facets: int  # columns of `slack`; some may hold no vertex
    totals: np.ndarray  # the volume once known, that of the box, and a bound on |vertex|
    features: np.ndarray
    planes: np.ndarray
    rows: np.ndarray  # the next five tables side by side
    weight: np.ndarray  # one column, like `residual`
    residual: np.ndarray
    high: np.ndarray
    low: np.ndarray
    slack: np.ndarray
    facets: np.ndarray
    neighbours: np.ndarray


@inlined
def polytope_size(dimension: int, n_vertices: int, n_facets: int) -> int:
    planes = n_facets * (dimension + PLANE_EXTRAS)
    return _HEADER + dimension + planes + n_vertices * (2 + 3 * dimension + n_facets)


INTERVAL_SIZE = polytope_size(1, 2, 2)


def stored_size(arena: np.ndarray, offset: int) -> int:
    """The size of the polytope at this place, for use from Python."""
    return polytope_size(*arena[offset : offset + 3].view(np.int64).tolist())


@inlined
def polytope_at(arena: np.ndarray, offset: int) -> SimplePolytope:
    sizes = vector_at(arena, offset, np.int64, 3)
    dimension, count, n_facets = sizes[0], sizes[1], sizes[2]
    plane_width, width = dimension + PLANE_EXTRAS, 2 + 2 * dimension + n_facets
    planes = offset + _HEADER + dimension
    rows = planes + n_facets * plane_width
    links = matrix_at(arena, rows + count * width, np.uint32, (count, 2 * dimension), 2 * dimension)
    return SimplePolytope(
        dimension,
        count,
        n_facets,
        vector_at(arena, offset + 3, np.float64, 3),
        vector_at(arena, offset + _HEADER, np.int64, dimension),
        matrix_at(arena, planes, np.float64, (n_facets, plane_width), plane_width),
        matrix_at(arena, rows, np.float64, (count, width), width),
        matrix_at(arena, rows, np.float64, (count, 1), width),
        matrix_at(arena, rows + 1, np.float64, (count, 1), width),
        matrix_at(arena, rows + 2, np.float64, (count, dimension), width),
        matrix_at(arena, rows + 2 + dimension, np.float64, (count, dimension), width),
        matrix_at(arena, rows + 2 + 2 * dimension, np.float64, (count, n_facets), width),
        links[:, :dimension],
        links[:, dimension:],
    )


@inlined
def reserve(arena: np.ndarray, offset: int, dimension: int, n_vertices: int, n_facets: int) -> int:
    """Start a polytope of this size, and return its end."""
    end = offset + polytope_size(dimension, n_vertices, n_facets)
    arena[end - 1] = 0.0  # views escape Numba's bounds checks, and this does not
    sizes = vector_at(arena, offset, np.int64, 3)
    sizes[0], sizes[1], sizes[2] = dimension, n_vertices, n_facets
    arena[offset + 3 + VOLUME] = UNKNOWN
    return end


@inlined
def facet_key(facet: int) -> Any:
    if facet < _SINGLE_BITS:
        return np.uint64(1) << np.uint64(facet)
    return scramble(np.uint64(facet))


@inlined
def table_bits(entries: int) -> int:
    """The log of the smallest hash table with at least so many slots."""
    bits = 1
    while (1 << bits) < entries:
        bits += 1
    return bits


@inlined
def find_slot(table: np.ndarray, bits: int, key: Any) -> Any:
    """The row of `table` that has this key, or else an empty one. Rows are (key, value or 0)."""
    slot = (key * _MIXER) >> np.uint64(64 - bits)
    while table[slot, 1] and table[slot, 0] != key:
        slot = (slot + np.uint64(1)) & np.uint64((1 << bits) - 1)
    return slot


@routine
def clear(arena: np.ndarray, offset: int, length: int) -> None:
    part = vector_at(arena, offset, np.float64, length)
    for index in range(length):
        part[index] = 0.0
