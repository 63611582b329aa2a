"""Intervals, and products of polytopes.

Features that no plane connects stay in separate polytopes, the *factors* of a region. Two factors
are multiplied only when a plane that uses both may cut them.
"""

from __future__ import annotations

import math

import numpy as np

from obliquetrees.geometry.clipping.simple_polytope import (
    BOX_VOLUME,
    INTERVAL_SIZE,
    OFFSET_HIGH,
    PLANE_EXTRAS,
    REACH,
    clear,
    polytope_at,
    reserve,
)
from obliquetrees.runtime.compiler import routine


@routine
def make_interval(arena: np.ndarray, at: int, feature: int, lower: float, upper: float) -> int:
    """Write the polytope `[lower, upper]`, and return its end. The caller checks the room."""
    clear(arena, at, INTERVAL_SIZE)
    end = reserve(arena, at, 1, 2, 2)
    polytope = polytope_at(arena, at)
    polytope.features[0] = feature
    polytope.totals[BOX_VOLUME], polytope.totals[REACH] = upper - lower, max(abs(lower), abs(upper))
    for vertex in range(2):
        position, sign = (upper, 1.0) if vertex else (lower, -1.0)
        polytope.planes[vertex, 0], polytope.planes[vertex, OFFSET_HIGH] = sign, sign * position
        polytope.high[vertex, 0], polytope.weight[vertex, 0] = position, 1.0
        polytope.slack[vertex, 1 - vertex] = upper - lower
        polytope.facets[vertex, 0], polytope.neighbours[vertex, 0] = vertex, 1 - vertex
    return end


@routine
def multiply(arena: np.ndarray, first_at: int, second_at: int, at: int) -> int:
    """Write the product of two polytopes, and return its end. The caller checks the room."""
    first, second = polytope_at(arena, first_at), polytope_at(arena, second_at)
    dimension, n_facets = first.dimension + second.dimension, first.n_facets + second.n_facets
    end = reserve(arena, at, dimension, first.n_vertices * second.n_vertices, n_facets)
    product = polytope_at(arena, at)
    product.totals[BOX_VOLUME] = first.totals[BOX_VOLUME] * second.totals[BOX_VOLUME]
    product.totals[REACH] = math.hypot(first.totals[REACH], second.totals[REACH])
    for facet in range(n_facets):
        for axis in range(dimension):
            product.planes[facet, axis] = 0.0
    for vertex in range(product.n_vertices):
        product.weight[vertex, 0], product.residual[vertex, 0] = 1.0, 0.0
    _embed(arena, first_at, at, 0, 0, second.n_vertices)
    _embed(arena, second_at, at, first.dimension, first.n_facets, 1)
    return end


@routine
def _embed(
    arena: np.ndarray, factor_at: int, at: int, first_axis: int, first_facet: int, stride: int
) -> None:
    """Write one factor's part of a product, whose vertex number moves by `stride` with its own."""
    factor, product = polytope_at(arena, factor_at), polytope_at(arena, at)
    for axis in range(factor.dimension):
        product.features[first_axis + axis] = factor.features[axis]
    for facet in range(factor.n_facets):
        for axis in range(factor.dimension):
            product.planes[first_facet + facet, first_axis + axis] = factor.planes[facet, axis]
        for extra in range(-PLANE_EXTRAS, 0):
            product.planes[first_facet + facet, extra] = factor.planes[facet, extra]
    for vertex in range(product.n_vertices):
        own = vertex // stride % factor.n_vertices
        product.weight[vertex, 0] *= factor.weight[own, 0]
        product.residual[vertex, 0] = max(product.residual[vertex, 0], factor.residual[own, 0])
        for axis in range(factor.dimension):
            place = first_axis + axis
            product.high[vertex, place] = factor.high[own, axis]
            product.low[vertex, place] = factor.low[own, axis]
            product.facets[vertex, place] = first_facet + factor.facets[own, axis]
            product.neighbours[vertex, place] = (
                vertex + (factor.neighbours[own, axis] - own) * stride
            )
        for facet in range(factor.n_facets):
            product.slack[vertex, first_facet + facet] = factor.slack[own, facet]
