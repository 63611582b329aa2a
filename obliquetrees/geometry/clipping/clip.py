"""Clipping a polytope in two.

Vertices with positive slack go left, and the rest right. Counting a vertex on the plane as right
moves the plane by an infinitesimal, so both halves stay simple. Each edge from a left `u` to a
right `w` gives a vertex of both halves. It lies on the new facet and those that `u` and `w` share,
its slacks are a convex combination of theirs, and its weight is

    slack_j(u) * weight(w) / (s_u - s_w),   where j is the facet of `w` that `u` is not on.

No step subtracts like signs, so relative errors only add. Two new vertices are neighbours when
they lie in one 2-face of the old polytope, which a hash of its facets finds.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from obliquetrees.geometry.clipping.predicates import HIGH, LOW, SHIFT, rounding_noise, slack_table
from obliquetrees.geometry.clipping.simple_polytope import (
    BOX_VOLUME,
    GRAIN,
    REACH,
    SimplePolytope,
    clear,
    facet_key,
    find_slot,
    polytope_at,
    polytope_size,
    reserve,
    table_bits,
)
from obliquetrees.geometry.exact.double_double import two_product, two_sum
from obliquetrees.runtime.compiler import inlined, routine
from obliquetrees.runtime.instructions import fused_multiply_add, matrix_at, vector_at


@routine
def clip(arena: np.ndarray, at: int, plane: np.ndarray, top: int) -> tuple[int, int]:
    """Clip by a plane that `measure_slacks` found to cross.

    The right half starts at `top`. Returns the start and the end of the left half, which follows.
    """
    polytope = polytope_at(arena, at)
    dimension, count = polytope.dimension, polytope.n_vertices
    scratch = len(arena) - 3 * count - (count + count * dimension // 2 + polytope.n_facets + 2)
    if scratch < top:
        return 0, scratch - top - len(arena)
    places = vector_at(arena, scratch, np.uint32, count)
    is_used = vector_at(arena, scratch + count, np.uint8, polytope.n_facets + 1)
    edges_at = scratch + count + polytope.n_facets + 1
    edges = matrix_at(arena, edges_at, np.uint32, (count * dimension // 2 + 1, 2), 2)
    n_left, n_new = _survey(polytope, slack_table(arena, count), places, is_used, edges)
    facet = 0  # the new facet takes the column of one that holds no vertex
    while is_used[facet]:
        facet += 1
    n_facets, n_right = max(polytope.n_facets, facet + 1), count - n_left
    left_at = top + polytope_size(dimension, n_right + n_new, n_facets)
    end = left_at + polytope_size(dimension, n_left + n_new, n_facets)
    bits = table_bits(n_new * (dimension - 1))
    if end + (2 << bits) > scratch:
        return 0, scratch - end - (2 << bits) - len(arena)
    reserve(arena, top, dimension, n_right + n_new, n_facets)
    reserve(arena, left_at, dimension, n_left + n_new, n_facets)
    _inherit(arena, at, top, plane, facet, places, -1.0)
    _inherit(arena, at, left_at, plane, facet, places, 1.0)
    _add_vertices(arena, at, left_at, top, facet, places, edges[:n_new])
    _join_vertices(arena, left_at, end, bits, edges[:n_new])
    _share_vertices(arena, left_at, top, edges[:n_new])
    return left_at, end


@inlined
def _survey(
    polytope: SimplePolytope,
    slacks: np.ndarray,
    places: np.ndarray,
    is_used: np.ndarray,
    edges: np.ndarray,
) -> tuple[int, Any]:
    """Number the vertices within their sides, and list the crossing edges as (u, position)."""
    for facet in range(len(is_used)):
        is_used[facet] = False
    n_left, n_new = 0, np.uint64(0)
    for vertex in range(polytope.n_vertices):
        is_left = slacks[vertex, HIGH] > 0.0
        places[vertex] = n_left if is_left else vertex - n_left
        n_left += is_left
        for position in range(polytope.dimension):
            is_used[polytope.facets[vertex, position]] = True
            edges[n_new, 0], edges[n_new, 1] = vertex, position
            n_new += np.uint64(
                is_left & (slacks[polytope.neighbours[vertex, position], HIGH] <= 0.0)
            )
    return n_left, np.int64(n_new)


@routine
def _inherit(
    arena: np.ndarray,
    at: int,
    half_at: int,
    plane: np.ndarray,
    new_facet: int,
    places: np.ndarray,
    sign: float,
) -> None:
    """Copy the planes, and the vertices of one side, into that half."""
    polytope, half = polytope_at(arena, at), polytope_at(arena, half_at)
    slacks = slack_table(arena, polytope.n_vertices)
    half.totals[BOX_VOLUME], half.totals[REACH] = (
        polytope.totals[BOX_VOLUME],
        polytope.totals[REACH],
    )
    for axis in range(polytope.dimension):
        half.features[axis] = polytope.features[axis]
    for facet in range(polytope.n_facets):
        for column in range(len(plane)):
            half.planes[facet, column] = polytope.planes[facet, column]
    for column in range(len(plane)):
        half.planes[new_facet, column] = sign * plane[column]
    half.planes[new_facet, GRAIN] = plane[GRAIN]
    for vertex in range(polytope.n_vertices):
        if (slacks[vertex, HIGH] > 0.0) == (sign > 0.0):
            place = places[vertex]
            for column in range(polytope.rows.shape[1]):
                half.rows[place, column] = polytope.rows[vertex, column]
            half.slack[place, new_facet] = abs(slacks[vertex, HIGH])
            for position in range(polytope.dimension):
                half.facets[place, position] = polytope.facets[vertex, position]
                half.neighbours[place, position] = places[polytope.neighbours[vertex, position]]


@routine
def _add_vertices(
    arena: np.ndarray,
    at: int,
    left_at: int,
    right_at: int,
    new_facet: int,
    places: np.ndarray,
    edges: np.ndarray,
) -> None:
    """Write the new vertices into the left half. Each edge's `u` becomes its `w`'s place."""
    polytope, left, right = (
        polytope_at(arena, at),
        polytope_at(arena, left_at),
        polytope_at(arena, right_at),
    )
    slacks, noise = slack_table(arena, polytope.n_vertices), rounding_noise(polytope)
    for edge in range(len(edges)):
        u, position = edges[edge, 0], edges[edge, 1]
        w, back, new = (
            polytope.neighbours[u, position],
            0,
            np.uint64(left.n_vertices - len(edges) + edge),
        )
        for other in range(polytope.dimension):
            back = other if polytope.neighbours[w, other] == u else back
            left.facets[new, other] = polytope.facets[u, other]
            left.neighbours[new, other] = places[u]
        left.facets[new, position] = new_facet
        left.neighbours[places[u], position] = new
        right.neighbours[places[w], back] = right.n_vertices - len(edges) + edge
        edges[edge, 0] = places[w]

        span, share, share_low = _crossing(slacks, u, w)
        for axis in range(polytope.dimension):
            step, step_low = two_sum(polytope.high[w, axis], -polytope.high[u, axis])
            step_low += polytope.low[w, axis] - polytope.low[u, axis]
            move, move_low = two_product(share, step)
            move_low = fused_multiply_add(share, step_low, move_low) + share_low * step
            high, low = two_sum(polytope.high[u, axis], move)
            low += polytope.low[u, axis] + move_low
            left.high[new, axis], left.low[new, axis] = two_sum(high, low)
        rest = -slacks[w, HIGH] / span
        for facet in range(polytope.n_facets):
            left.slack[new, facet] = (
                rest * polytope.slack[u, facet] + share * polytope.slack[w, facet]
            )
        left.slack[new, new_facet] = 0.0
        left.weight[new, 0] = (
            polytope.slack[u, polytope.facets[w, back]] / span * polytope.weight[w, 0]
        )
        shift = rest * slacks[u, SHIFT] + share * slacks[w, SHIFT]
        left.residual[new, 0] = (
            max(polytope.residual[u, 0], polytope.residual[w, 0]) + noise + shift
        )


@inlined
def _crossing(slacks: np.ndarray, u: int, w: int) -> tuple[float, float, float]:
    """`s_u - s_w`, and `s_u` over that as a double-double."""
    span, span_low = two_sum(slacks[u, HIGH], -slacks[w, HIGH])
    span_low += slacks[u, LOW] - slacks[w, LOW]
    share = slacks[u, HIGH] / span
    remainder = (
        fused_multiply_add(-share, span, slacks[u, HIGH]) + slacks[u, LOW] - share * span_low
    )
    return span, share, remainder / span


@routine
def _join_vertices(arena: np.ndarray, left_at: int, at: int, bits: int, edges: np.ndarray) -> None:
    """Link the new vertices to each other, with a hash table `at` the free end of the arena."""
    left = polytope_at(arena, left_at)
    clear(arena, at, 2 << bits)
    table = matrix_at(arena, at, np.uint64, (1 << bits, 2), 2)
    for edge in range(len(edges)):
        new, key = np.uint64(left.n_vertices - len(edges) + edge), np.uint64(0)
        for position in range(left.dimension):
            key ^= facet_key(left.facets[new, position])
        for position in range(left.dimension):
            if position != edges[edge, 1]:
                face = key ^ facet_key(left.facets[new, position])
                slot = find_slot(table, bits, face)
                found = table[slot, 1]  # never 0, since an old vertex comes first
                table[slot, 0], table[slot, 1] = face, new << np.uint64(32) | np.uint64(position)
                if found:
                    left.neighbours[new, position] = found >> np.uint64(32)
                    left.neighbours[found >> np.uint64(32), np.uint32(found)] = new


@routine
def _share_vertices(arena: np.ndarray, left_at: int, right_at: int, edges: np.ndarray) -> None:
    """Copy the new vertices into the right half."""
    left, right = polytope_at(arena, left_at), polytope_at(arena, right_at)
    for edge in range(len(edges)):
        source = np.uint64(left.n_vertices - len(edges) + edge)
        target = np.uint64(right.n_vertices - len(edges) + edge)
        for column in range(left.rows.shape[1]):
            right.rows[target, column] = left.rows[source, column]
        for position in range(left.dimension):
            right.facets[target, position] = left.facets[source, position]
            neighbour = left.neighbours[source, position]
            right.neighbours[target, position] = neighbour + right.n_vertices - left.n_vertices
        right.neighbours[target, edges[edge, 1]] = edges[edge, 0]
