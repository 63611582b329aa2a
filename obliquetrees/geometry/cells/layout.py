"""Cells as views into one array of floats, the arena.

A cell is a *simple* polytope: each vertex lies on exactly `dimension` facets, and has one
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
from numba import types
from numba.core import cgutils

from obliquetrees.runtime.compiler import inlined, intrinsic, routine

# A plane is its normal and then these, counted from the end of its row.
OFFSET_HIGH, OFFSET_LOW, GRAIN = -3, -2, -1
PLANE_EXTRAS = 3

VOLUME, BOX_VOLUME, REACH = 0, 1, 2  # the entries of `Cell.totals`
UNKNOWN = -1.0

_HEADER = 6  # three sizes, then the totals
# Sets of facets are hashed by XOR. The first 64 facets have a bit each, so they never collide.
_SINGLE_BITS = 64
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@intrinsic
def view(typing_context: Any, arena: Any, offset: Any, kind: Any, shape: Any, stride: Any) -> Any:
    """A vector or matrix of `kind` that starts at `arena[offset]`, with `stride` items a row."""
    array_type = types.Array(kind.instance_type, len(shape), "C" if len(shape) == 1 else "A")
    shape_type = types.UniTuple(types.int64, len(shape))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(arena)(context, builder, arguments[0])
        result = context.make_array(array_type)(context, builder)
        item = context.get_constant(types.intp, array_type.dtype.bitwidth // 8)
        context.populate_array(
            result,
            data=builder.bitcast(builder.gep(source.data, [arguments[1]]), result.data.type),
            shape=cgutils.unpack_tuple(builder, arguments[3]),
            strides=[builder.mul(arguments[4], item), item][-len(shape) :],
            itemsize=item,
            meminfo=None,
        )
        return result._getvalue()

    return array_type(arena, types.int64, kind, shape_type, types.int64), generate


@intrinsic
def trailing_zeros(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return types.uint64(types.uint64), generate


class Cell(NamedTuple):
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
def cell_size(dimension: int, n_vertices: int, n_facets: int) -> int:
    planes = n_facets * (dimension + PLANE_EXTRAS)
    return _HEADER + dimension + planes + n_vertices * (2 + 3 * dimension + n_facets)


_size_in_python = cell_size.py_func  # type: ignore[attr-defined]
INTERVAL_SIZE = _size_in_python(1, 2, 2)


def stored_size(arena: np.ndarray, offset: int) -> int:
    """The size of the cell at this place, for use from Python."""
    return _size_in_python(*arena[offset : offset + 3].view(np.int64).tolist())


@inlined
def cell_at(arena: np.ndarray, offset: int) -> Cell:
    sizes = view(arena, offset, np.int64, (3,), 0)
    dimension, count, n_facets = sizes[0], sizes[1], sizes[2]
    plane_width, width = dimension + PLANE_EXTRAS, 2 + 2 * dimension + n_facets
    planes = offset + _HEADER + dimension
    rows = planes + n_facets * plane_width
    links = view(arena, rows + count * width, np.uint32, (count, 2 * dimension), 2 * dimension)
    return Cell(
        dimension,
        count,
        n_facets,
        view(arena, offset + 3, np.float64, (3,), 0),
        view(arena, offset + _HEADER, np.int64, (dimension,), 0),
        view(arena, planes, np.float64, (n_facets, plane_width), plane_width),
        view(arena, rows, np.float64, (count, width), width),
        view(arena, rows, np.float64, (count, 1), width),
        view(arena, rows + 1, np.float64, (count, 1), width),
        view(arena, rows + 2, np.float64, (count, dimension), width),
        view(arena, rows + 2 + dimension, np.float64, (count, dimension), width),
        view(arena, rows + 2 + 2 * dimension, np.float64, (count, n_facets), width),
        links[:, :dimension],
        links[:, dimension:],
    )


@inlined
def reserve(arena: np.ndarray, offset: int, dimension: int, n_vertices: int, n_facets: int) -> int:
    """Start a cell of this size, and return its end."""
    end = offset + cell_size(dimension, n_vertices, n_facets)
    arena[end - 1] = 0.0  # views escape Numba's bounds checks, and this does not
    sizes = view(arena, offset, np.int64, (3,), 0)
    sizes[0], sizes[1], sizes[2] = dimension, n_vertices, n_facets
    arena[offset + 3 + VOLUME] = UNKNOWN
    return end


@inlined
def facet_key(facet: int) -> Any:
    if facet < _SINGLE_BITS:
        return np.uint64(1) << np.uint64(facet)
    return scramble(np.uint64(facet))


@inlined
def scramble(bits: Any) -> Any:
    """The finaliser of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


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
    part = view(arena, offset, np.float64, (length,), 0)
    for index in range(length):
        part[index] = 0.0
