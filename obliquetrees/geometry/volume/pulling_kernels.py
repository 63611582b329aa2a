"""Volume and moments by pulling: a recursion over faces, from the vertices' sets of rows.

A face of dimension k is the union of the pyramids from its first vertex, the apex, over those of
its facets that do not hold the apex. So k! times its volume is the sum of each height times
(k - 1)! times the facet's volume. Every term is positive. A face is known by the set of rows that
all its vertices lie on, and is computed once, however degenerate the polytope is.

A height is what remains of a vector after the facet's orthonormal basis is taken out. A face's
basis is that of its largest pyramid's base, and that pyramid's unit height. A thin face has an
uncertain basis but a volume that is as small, so errors stay near rounding in a round polytope.

A pyramid's point is `apex + r (y - apex)`, with y uniform on the base and r of density k r^(k-1).
That gives the means of the affine functions in `values` and of their products.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from obliquetrees.geometry.exact.bit_kernels import lowest_bit
from obliquetrees.geometry.work_limits import DONE, FAILED, NEEDS_ROOM, PAUSED
from obliquetrees.runtime.compiler import inlined, lean_kernel, routine

STATE = np.dtype([("faces", np.int64), ("depth", np.int64), ("steps", np.int64)])  # to resume from
FACE = np.dtype(
    [
        ("apex", np.int64),
        ("base", np.int64),  # of its largest pyramid
        ("dimension", np.int64),
        ("volume", float),  # times the factorial of the dimension
        ("largest", float),  # the same for its largest pyramid
    ]
)
LEVEL = np.dtype([("face", np.int64), ("vertices", np.int64), ("waiting", np.int64)])


class Faces(NamedTuple):
    """One row for each face that has been met. Face 0 is the polytope."""

    keys: np.ndarray
    records: np.ndarray
    directions: np.ndarray  # the unit height of its largest pyramid
    moments: np.ndarray  # the means of the values, then perhaps of their products
    slots: np.ndarray  # a hash table of face + 1, twice as long as the others


class Path(NamedTuple):
    """The faces from the polytope down to the current one, and scratch space."""

    levels: np.ndarray
    vertices: np.ndarray  # (level, vertex)
    waiting: np.ndarray  # (level, facet): a row that gives the facet
    closures: np.ndarray  # (level, row, word): the rows that hold the face's vertices on that row
    counts: np.ndarray  # for each row, zero between uses
    residual: np.ndarray


@inlined
def _slot_of(faces: Faces, key: np.ndarray) -> int:
    code = 0
    for word in range(len(key)):
        code = (code ^ key[word]) * 0x2545F4914F6CDD1D
        code = (code ^ ((code >> 32) & 0xFFFFFFFF)) * 0x2545F4914F6CDD1D
    slot = (code >> 30) & (len(faces.slots) - 1)
    while faces.slots[slot]:
        word = 0
        while word < len(key) and faces.keys[faces.slots[slot] - 1, word] == key[word]:
            word += 1
        if word == len(key):
            break
        slot = (slot + 1) & (len(faces.slots) - 1)
    return slot


@routine
def _list_base(tight: np.ndarray, path: Path, depth: int) -> int:
    """A simplex has one facet without the apex, however many rows its vertices lie on."""
    words, count, row = tight.shape[1], path.levels[depth].vertices, 0
    path.levels[depth].waiting = 0
    for word in range(words):
        path.closures[depth, 0, word] = -1
        for index in range(1, count):
            path.closures[depth, 0, word] &= tight[path.vertices[depth, index], word]
        bits = path.closures[depth, 0, word] & ~tight[path.vertices[depth, 0], word]
        if bits and count > 1:
            row, path.levels[depth].waiting = 64 * word + lowest_bit(bits), 1
    for word in range(words):
        path.closures[depth, row, word] = path.closures[depth, 0, word]
    path.waiting[depth, 0] = row
    return count * words


@routine
def _list_facets(tight: np.ndarray, key: np.ndarray, path: Path, depth: int) -> int:
    """Find the facets without the apex. Gives the number of steps that it took."""
    if path.levels[depth].vertices == len(path.levels) - depth:
        return _list_base(tight, path, depth)
    words, apex, counts = len(key), path.vertices[depth, 0], path.counts
    closures, waiting, touched, steps = path.closures[depth], path.waiting[depth], 0, 0
    for index in range(1, path.levels[depth].vertices):
        vertex = path.vertices[depth, index]
        for word in range(words):
            bits = tight[vertex, word] & ~tight[apex, word]
            while bits:
                row = 64 * word + lowest_bit(bits)
                bits &= bits - 1
                for part in range(words):
                    before = closures[row, part] if counts[row] else -1
                    closures[row, part] = before & tight[vertex, part]
                if not counts[row]:
                    waiting[touched] = row
                    touched += 1
                counts[row] += 1
                steps += words + 2
    # A row gives a facet if every row that holds its vertices holds no more. The first one stands
    # for them all. The rows of the apex have a count of zero, so they rule a row out too.
    found = 0
    for index in range(touched):
        row, is_facet = waiting[index], True
        for word in range(words):
            bits = closures[row, word] & ~key[word]
            while bits and is_facet:
                other = 64 * word + lowest_bit(bits)
                bits &= bits - 1
                is_facet = other >= row and counts[other] == counts[row]
        if is_facet:
            waiting[index], waiting[found] = waiting[found], row
            found += 1
    for index in range(touched):
        counts[waiting[index]] = 0
    path.levels[depth].waiting = found
    return steps


@routine
def _add_moments(values: np.ndarray, faces: Faces, face: int, base: int, weight: float) -> None:
    moments, size, k = faces.moments, values.shape[1], faces.records[face].dimension
    apex = values[faces.records[face].apex]
    for first in range(size):
        moments[face, first] += weight * (apex[first] + k * moments[base, first]) / (k + 1)
    if moments.shape[1] == size:
        return
    share = weight / ((k + 1) * (k + 2))
    for first in range(size):
        for second in range(size):
            place = size * (first + 1) + second
            mixed = apex[first] * moments[base, second] + moments[base, first] * apex[second]
            own = 2 * apex[first] * apex[second]
            moments[face, place] += share * (own + k * mixed + k * (k + 1) * moments[base, place])


@routine
def _add_pyramid(
    points: np.ndarray, faces: Faces, face: int, base: int, residual: np.ndarray
) -> float:
    directions, records, size = faces.directions, faces.records, points.shape[1]
    for axis in range(size):
        residual[axis] = points[records[face].apex, axis] - points[records[base].apex, axis]
    lower = base
    for _ in range(records[base].dimension):
        along = 0.0
        for axis in range(size):
            along += residual[axis] * directions[lower, axis]
        for axis in range(size):
            residual[axis] -= along * directions[lower, axis]
        lower = records[lower].base
    square = 0.0
    for axis in range(size):
        square += residual[axis] * residual[axis]
    height = math.sqrt(square)
    volume = height * records[base].volume
    records[face].volume += volume
    if volume >= records[face].largest:
        records[face].largest, records[face].base = volume, base
        for axis in range(size):
            directions[face, axis] = residual[axis] / height if height > 0 else 0.0
    return volume


@routine
def _finish(values: np.ndarray, faces: Faces, face: int) -> None:
    moments, size, apex = faces.moments, values.shape[1], faces.records[face].apex
    if faces.records[face].dimension == 0:
        faces.records[face].volume = 1.0
        for first in range(size):
            moments[face, first] = values[apex, first]
        for place in range(size, moments.shape[1]):
            moments[face, place] = values[apex, place // size - 1] * values[apex, place % size]
    elif faces.records[face].volume > 0:
        for place in range(moments.shape[1]):
            moments[face, place] /= faces.records[face].volume


@inlined
def _descend(tight: np.ndarray, path: Path, depth: int, row: int) -> None:
    count = 0
    for index in range(path.levels[depth].vertices):
        vertex = path.vertices[depth, index]
        path.vertices[depth + 1, count] = vertex
        count += (tight[vertex, row >> 6] >> (row & 63)) & 1
    path.levels[depth + 1].vertices = count


@lean_kernel
def pull(
    points: np.ndarray,
    values: np.ndarray,
    tight: np.ndarray,
    keys: np.ndarray,
    records: np.ndarray,
    directions: np.ndarray,
    moments: np.ndarray,
    slots: np.ndarray,
    levels: np.ndarray,
    vertices: np.ndarray,
    waiting: np.ndarray,
    closures: np.ndarray,
    counts: np.ndarray,
    residual: np.ndarray,
    state: np.ndarray,
    stop: int,
) -> int:
    """Start from zeros, and the vertices in `vertices[0]`. FAILED if the sets fit no polytope.

    No row may hold all the vertices. `slots` may be handed back empty after NEEDS_ROOM.
    """
    faces = Faces(keys, records, directions, moments, slots)
    path = Path(levels, vertices, waiting, closures, counts, residual)
    size = points.shape[1]
    if state[0].faces == 0:
        state[0].faces, levels[0].vertices = 1, len(points)
        records[0].apex, records[0].dimension = vertices[0, 0], size
        state[0].steps += _list_facets(tight, keys[0], path, state[0].depth)
    if not slots[_slot_of(faces, keys[0])]:
        for face in range(state[0].faces):
            slots[_slot_of(faces, keys[face])] = face + 1
    while state[0].steps <= stop:
        depth = state[0].depth
        face = levels[depth].face
        if levels[depth].waiting == 0:
            _finish(values, faces, face)
            if depth == 0:
                return DONE
            state[0].depth -= 1
            continue
        row = waiting[depth, levels[depth].waiting - 1]
        slot = _slot_of(faces, closures[depth, row])
        if slots[slot]:
            base = slots[slot] - 1
            if records[base].dimension != size - depth - 1:
                return FAILED
            volume = _add_pyramid(points, faces, face, base, residual)
            _add_moments(values, faces, face, base, volume)
            levels[depth].waiting -= 1
            state[0].steps += 30 + size * (size - depth) + moments.shape[1]
            continue
        if state[0].faces == len(keys):
            return NEEDS_ROOM
        new = state[0].faces
        _descend(tight, path, depth, row)
        for word in range(keys.shape[1]):
            keys[new, word] = closures[depth, row, word]
        slots[slot], levels[depth + 1].face = new + 1, new
        records[new].apex, records[new].dimension = vertices[depth + 1, 0], size - depth - 1
        state[0].faces, state[0].depth = new + 1, depth + 1
        state[0].steps += levels[depth].vertices + _list_facets(tight, keys[new], path, depth + 1)
        is_vertex = depth + 1 == size
        if is_vertex != (levels[depth + 1].vertices == 1):
            return FAILED
        if is_vertex != (levels[depth + 1].waiting == 0):
            return FAILED
    return PAUSED
