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

from obliquetrees.geometry.polyhedra.bit_kernels import DONE, FAILED, FULL, PAUSED, lowest_bit
from obliquetrees.runtime.compiler import inlined, lean_kernel, routine

FACES, DEPTH, STEPS = range(3)  # the entries of `state`, with which the kernel resumes
APEX, BASE, DIMENSION = range(3)  # the columns of `Faces.links`
FACE, VERTICES, WAITING = range(3)  # the columns of `Path.levels`
VOLUME, LARGEST, DIRECTION = range(3)  # the columns of `Faces.sizes`; a vector starts at the last


class Faces(NamedTuple):
    """One row for each face that has been met. Face 0 is the polytope."""

    keys: np.ndarray
    links: np.ndarray
    sizes: np.ndarray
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
    words, count, row = tight.shape[1], path.levels[depth, VERTICES], 0
    path.levels[depth, WAITING] = 0
    for word in range(words):
        path.closures[depth, 0, word] = -1
        for index in range(1, count):
            path.closures[depth, 0, word] &= tight[path.vertices[depth, index], word]
        bits = path.closures[depth, 0, word] & ~tight[path.vertices[depth, 0], word]
        if bits and count > 1:
            row, path.levels[depth, WAITING] = 64 * word + lowest_bit(bits), 1
    for word in range(words):
        path.closures[depth, row, word] = path.closures[depth, 0, word]
    path.waiting[depth, 0] = row
    return count * words


@routine
def _list_facets(tight: np.ndarray, key: np.ndarray, path: Path, depth: int) -> int:
    """Find the facets without the apex. Gives the number of steps that it took."""
    if path.levels[depth, VERTICES] == len(path.levels) - depth:
        return _list_base(tight, path, depth)
    words, apex, counts = len(key), path.vertices[depth, 0], path.counts
    closures, waiting, touched, steps = path.closures[depth], path.waiting[depth], 0, 0
    for index in range(1, path.levels[depth, VERTICES]):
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
    path.levels[depth, WAITING] = found
    return steps


@routine
def _add_moments(values: np.ndarray, faces: Faces, face: int, base: int, weight: float) -> None:
    moments, size, k = faces.moments, values.shape[1], faces.links[face, DIMENSION]
    apex = values[faces.links[face, APEX]]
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
    sizes, links, size = faces.sizes, faces.links, points.shape[1]
    for axis in range(size):
        residual[axis] = points[links[face, APEX], axis] - points[links[base, APEX], axis]
    lower = base
    for _ in range(links[base, DIMENSION]):
        along = 0.0
        for axis in range(size):
            along += residual[axis] * sizes[lower, DIRECTION + axis]
        for axis in range(size):
            residual[axis] -= along * sizes[lower, DIRECTION + axis]
        lower = links[lower, BASE]
    square = 0.0
    for axis in range(size):
        square += residual[axis] * residual[axis]
    height = math.sqrt(square)
    volume = height * sizes[base, VOLUME]
    sizes[face, VOLUME] += volume
    if volume >= sizes[face, LARGEST]:
        sizes[face, LARGEST], links[face, BASE] = volume, base
        for axis in range(size):
            sizes[face, DIRECTION + axis] = residual[axis] / height if height > 0 else 0.0
    return volume


@routine
def _finish(values: np.ndarray, faces: Faces, face: int) -> None:
    moments, size, apex = faces.moments, values.shape[1], faces.links[face, APEX]
    if faces.links[face, DIMENSION] == 0:
        faces.sizes[face, VOLUME] = 1.0
        for first in range(size):
            moments[face, first] = values[apex, first]
        for place in range(size, moments.shape[1]):
            moments[face, place] = values[apex, place // size - 1] * values[apex, place % size]
    elif faces.sizes[face, VOLUME] > 0:
        for place in range(moments.shape[1]):
            moments[face, place] /= faces.sizes[face, VOLUME]


@inlined
def _descend(tight: np.ndarray, path: Path, depth: int, row: int) -> None:
    count = 0
    for index in range(path.levels[depth, VERTICES]):
        vertex = path.vertices[depth, index]
        path.vertices[depth + 1, count] = vertex
        count += (tight[vertex, row >> 6] >> (row & 63)) & 1
    path.levels[depth + 1, VERTICES] = count


@lean_kernel
def pull(
    points: np.ndarray,
    values: np.ndarray,
    tight: np.ndarray,
    keys: np.ndarray,
    links: np.ndarray,
    sizes: np.ndarray,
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

    No row may hold all the vertices. `slots` may be handed back empty after FULL.
    """
    faces = Faces(keys, links, sizes, moments, slots)
    path = Path(levels, vertices, waiting, closures, counts, residual)
    size = points.shape[1]
    if state[FACES] == 0:
        state[FACES], levels[0, VERTICES] = 1, len(points)
        links[0, APEX], links[0, DIMENSION] = vertices[0, 0], size
        state[STEPS] += _list_facets(tight, keys[0], path, state[DEPTH])
    if not slots[_slot_of(faces, keys[0])]:
        for face in range(state[FACES]):
            slots[_slot_of(faces, keys[face])] = face + 1
    while state[STEPS] <= stop:
        depth = state[DEPTH]
        face = levels[depth, FACE]
        if levels[depth, WAITING] == 0:
            _finish(values, faces, face)
            if depth == 0:
                return DONE
            state[DEPTH] -= 1
            continue
        row = waiting[depth, levels[depth, WAITING] - 1]
        slot = _slot_of(faces, closures[depth, row])
        if slots[slot]:
            base = slots[slot] - 1
            if links[base, DIMENSION] != size - depth - 1:
                return FAILED
            volume = _add_pyramid(points, faces, face, base, residual)
            _add_moments(values, faces, face, base, volume)
            levels[depth, WAITING] -= 1
            state[STEPS] += 30 + size * (size - depth) + moments.shape[1]
            continue
        if state[FACES] == len(keys):
            return FULL
        new = state[FACES]
        _descend(tight, path, depth, row)
        for word in range(keys.shape[1]):
            keys[new, word] = closures[depth, row, word]
        slots[slot], levels[depth + 1, FACE] = new + 1, new
        links[new, APEX], links[new, DIMENSION] = vertices[depth + 1, 0], size - depth - 1
        state[FACES], state[DEPTH] = new + 1, depth + 1
        state[STEPS] += levels[depth, VERTICES] + _list_facets(tight, keys[new], path, depth + 1)
        is_vertex = depth + 1 == size
        if is_vertex != (levels[depth + 1, VERTICES] == 1):
            return FAILED
        if is_vertex != (levels[depth + 1, WAITING] == 0):
            return FAILED
    return PAUSED
