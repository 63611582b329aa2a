"""The volume and moments of a polytope, by pulling.

A face F of dimension k is a union of pyramids from any one of its vertices, the apex:

    v(F) = (1/k) * sum over the facets j that meet F of slack_j(apex) * v(F and j),

with `v(vertex) = weight`. Every term is positive, so slivers keep their relative accuracy. The
integrals of x and of x x' follow the same recursion, about the polytope's first vertex.

A face is held as the non-zero words of its bit set of vertices. Results are remembered under the
hash of its facets.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from obliquetrees.geometry.clipping.simple_polytope import (
    SimplePolytope,
    clear,
    facet_key,
    find_slot,
    polytope_at,
    table_bits,
)
from obliquetrees.geometry.exact.bit_kernels import lowest_bit
from obliquetrees.runtime.compiler import inlined, routine, viewer
from obliquetrees.runtime.instructions import matrix_at, vector_at

_KEY, _APEX, _N_WORDS, _N_FACETS, _NEXT = range(5)  # the columns of `_Faces.state`
_TABLE_FULL = -1


class _Faces(NamedTuple):
    """The chain of faces being visited: row k is the one of dimension k."""

    state: np.ndarray
    sums: np.ndarray
    words: np.ndarray  # pairs of (word number, bits)
    facets: np.ndarray  # those that meet the face and do not hold it
    incidence: np.ndarray  # the bit set of each facet of the polytope
    end: int


@inlined
def _faces_at(arena: np.ndarray, at: int, polytope: SimplePolytope, width: int) -> _Faces:
    levels, n_words, n_facets = (
        polytope.dimension + 1,
        (polytope.n_vertices + 63) // 64,
        polytope.n_facets,
    )
    state = at + levels * width
    words = state + levels * 5
    facets = words + levels * 2 * n_words
    incidence = facets + levels * n_facets
    return _Faces(
        matrix_at(arena, state, np.int64, (levels, 5), 5),
        matrix_at(arena, at, np.float64, (levels, width), width),
        matrix_at(arena, words, np.uint64, (levels, 2 * n_words), 2 * n_words),
        matrix_at(arena, facets, np.uint64, (levels, n_facets), n_facets),
        matrix_at(arena, incidence, np.uint64, (n_facets, n_words), n_words),
        incidence + n_facets * n_words,
    )


@viewer
def pulled_moments(arena: np.ndarray, top: int, dimension: int, width: int) -> np.ndarray:
    """Where `pull` leaves the volume, then the integrals of x and of x x' if `width` holds them."""
    return vector_at(arena, top + dimension * width, np.float64, width)


@routine
def pull(arena: np.ndarray, at: int, top: int, width: int, allowance: np.ndarray) -> int:
    """Fill `pulled_moments`, and return the number of faces visited.

    Past `allowance[0]` visits it asks for more room than there can be. Another thread may set that
    to zero to stop it.
    """
    polytope = polytope_at(arena, at)
    faces = _faces_at(arena, top, polytope, width)
    bits = table_bits(polytope.n_vertices << min(polytope.dimension // 2, 5))
    while True:
        needed = faces.end + (2 << bits) + (width << (bits - 1))
        if needed > len(arena):
            return -needed
        clear(arena, top, faces.end + (2 << bits) - top)
        visits = _visit_faces(arena, at, top, width, bits, allowance)
        if visits != _TABLE_FULL:
            return visits
        bits += 2


@routine
def _visit_faces(
    arena: np.ndarray, at: int, top: int, width: int, bits: int, allowance: np.ndarray
) -> int:
    polytope = polytope_at(arena, at)
    faces = _faces_at(arena, top, polytope, width)
    state, sums = faces.state, faces.sums
    table = matrix_at(arena, faces.end, np.uint64, (1 << bits, 2), 2)
    known = matrix_at(arena, faces.end + (2 << bits), np.float64, (1 << (bits - 1), width), width)
    _enter_polytope(polytope, faces)
    level, n_known, visits = polytope.dimension, 0, 1
    while visits < allowance[0]:
        if state[level, _NEXT] == state[level, _N_FACETS]:
            _close_pyramids(polytope, state[level, _APEX], level, sums[level])
            if level == polytope.dimension:
                return visits
            if n_known + 1 == len(known):
                return _TABLE_FULL
            n_known += 1
            slot = find_slot(table, bits, np.uint64(state[level, _KEY]))
            table[slot, 0], table[slot, 1] = state[level, _KEY], n_known
            for entry in range(width):
                known[n_known, entry] = sums[level, entry]
            level += 1  # which finds this face in the table
        facet = faces.facets[level, state[level, _NEXT]]
        height = polytope.slack[state[level, _APEX], facet]
        visits += 1
        if height > 0.0 and level == 2 and width == 1:
            sums[level, 0] += height * _edge_length(polytope, faces, facet)
        elif height > 0.0:
            key = np.uint64(state[level, _KEY]) ^ facet_key(facet)
            found = table[find_slot(table, bits, key), 1]
            if not found:
                level -= 1
                _enter_face(polytope, faces, level, facet, key)
                continue
            for entry in range(width):
                sums[level, entry] += height * known[found, entry]
        state[level, _NEXT] += 1
    return -(2**60)


@inlined
def _enter_polytope(polytope: SimplePolytope, faces: _Faces) -> None:
    level, count = polytope.dimension, 0
    for vertex in range(polytope.n_vertices):
        word, bit = vertex >> 6, np.uint64(1) << np.uint64(vertex & 63)
        faces.words[level, 2 * word] = word
        faces.words[level, 2 * word + 1] |= bit
        for position in range(polytope.dimension):
            faces.incidence[polytope.facets[vertex, position], word] |= bit
    faces.state[level, _N_WORDS] = faces.incidence.shape[1]
    for facet in range(polytope.n_facets):
        faces.facets[level, count] = facet
        count += _meets(faces, level, np.uint64(facet))
    faces.state[level, _N_FACETS] = count


@inlined
def _meets(faces: _Faces, level: int, facet: Any) -> bool:
    for index in range(faces.state[level, _N_WORDS]):
        if (
            faces.words[level, 2 * index + 1]
            & faces.incidence[facet, faces.words[level, 2 * index]]
        ):
            return True
    return False


@inlined
def _enter_face(polytope: SimplePolytope, faces: _Faces, level: int, facet: Any, key: Any) -> None:
    """Start the face in which `facet` meets the face one level up."""
    state, words, n_words, n_facets = faces.state, faces.words, 0, 0
    for index in range(state[level + 1, _N_WORDS]):
        word = words[level + 1, 2 * index]
        shared = words[level + 1, 2 * index + 1] & faces.incidence[facet, word]
        words[level, 2 * n_words], words[level, 2 * n_words + 1] = word, shared
        n_words += shared != 0
    state[level, _KEY], state[level, _N_WORDS], state[level, _NEXT] = key, n_words, 0
    state[level, _APEX] = 64 * np.int64(words[level, 0]) + lowest_bit(np.int64(words[level, 1]))
    for index in range(state[level + 1, _N_FACETS]):
        other = faces.facets[level + 1, index]
        faces.facets[level, n_facets] = other
        n_facets += (other != facet) & _meets(faces, level, other)
    state[level, _N_FACETS] = n_facets
    for entry in range(faces.sums.shape[1]):
        faces.sums[level, entry] = 0.0


@inlined
def _edge_length(polytope: SimplePolytope, faces: _Faces, facet: Any) -> float:
    """v of the edge in which `facet` meets the current 2-face."""
    one = other = np.uint64(0)
    for index in range(faces.state[2, _N_WORDS]):
        word = faces.words[2, 2 * index]
        shared = faces.words[2, 2 * index + 1] & faces.incidence[facet, word]
        while shared:
            one, other = other, np.uint64(64) * word + np.uint64(lowest_bit(np.int64(shared)))
            shared &= shared - np.uint64(1)
    length = 0.0  # `one` has slack to just one of the facets of `other`
    for position in range(polytope.dimension):
        length += polytope.slack[one, polytope.facets[other, position]]
    return length * polytope.weight[other, 0]


@inlined
def _close_pyramids(polytope: SimplePolytope, apex: int, k: int, sums: np.ndarray) -> None:
    """Turn the sums of height times the moments of the bases into the moments of the face."""
    base, size = sums[0] if k else polytope.weight[apex, 0], polytope.dimension
    sums[0] = base / max(k, 1)
    if len(sums) == 1:
        return
    for row in range(size):
        tip = _offset(polytope, apex, row)
        for column in range(size):
            other, entry = _offset(polytope, apex, column), 1 + size + row * size + column
            mixed = (tip * sums[1 + column] + other * sums[1 + row]) / (k + 1)
            sums[entry] = (sums[entry] + mixed + 2 * tip * other * sums[0] / (k + 1)) / (k + 2)
    for row in range(size):
        sums[1 + row] = (sums[1 + row] + _offset(polytope, apex, row) * sums[0]) / (k + 1)


@inlined
def _offset(polytope: SimplePolytope, vertex: int, axis: int) -> float:
    return (
        polytope.high[vertex, axis]
        - polytope.high[0, axis]
        + (polytope.low[vertex, axis] - polytope.low[0, axis])
    )
