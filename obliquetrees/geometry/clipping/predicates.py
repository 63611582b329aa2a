"""The slack `offset - normal . vertex` of every vertex to a new plane.

Invariant: each slack has the right sign, is zero only when it truly is, and has a relative error
below `TOLERANCE`. Polytopes therefore never become inconsistent, and slivers keep their digits.

The slack is computed in double-double. Write the normal as `sum(rate_j * normal_j)` over the
vertex's facets: the error is then at most `residual * sum(|rate_j|)`, plus the rounding of the
sum. These steps follow, until one settles it:
1. no rate exceeds the vertex's weight;
2. a slack that is not zero is at least the weight times the grains of the planes involved;
3. the rates themselves, read off the vertex's edges;
4. exact determinants.
"""

from __future__ import annotations

import numpy as np

from obliquetrees.geometry.clipping.determinants import exact_scratch_size, exact_slack, grain_of
from obliquetrees.geometry.clipping.simple_polytope import (
    GRAIN,
    OFFSET_HIGH,
    OFFSET_LOW,
    REACH,
    SimplePolytope,
    polytope_at,
)
from obliquetrees.geometry.exact.double_double import EPSILON, add_product, two_sum
from obliquetrees.runtime.compiler import inlined, routine, viewer
from obliquetrees.runtime.instructions import fused_multiply_add, matrix_at

TOLERANCE = 1e-12

ALL_LEFT, ALL_RIGHT, CROSSES, LOST = 0, 1, 2, 3
HIGH, LOW, SHIFT = 0, 1, 2  # the columns of a table of slacks; SHIFT is what an exact step changed


@inlined
def rounding_noise(polytope: SimplePolytope) -> float:
    """Bounds the error of one double-double sum over a vertex's coordinates."""
    return 4 * (polytope.dimension + 2) * EPSILON**2 * polytope.totals[REACH]


@viewer
def slack_table(arena: np.ndarray, n_vertices: int) -> np.ndarray:
    """It lies at the end of the arena."""
    return matrix_at(arena, len(arena) - 3 * n_vertices, np.float64, (n_vertices, 3), 3)


@inlined
def slack_room(polytope: SimplePolytope) -> int:
    return 3 * polytope.n_vertices + exact_scratch_size(polytope.dimension)


@routine
def extremes(arena: np.ndarray, at: int, normal: np.ndarray) -> tuple[float, float]:
    """Bounds on `normal . x` over a polytope, in plain floats. `normal` is indexed by feature."""
    polytope = polytope_at(arena, at)
    least, most, doubt = np.inf, -np.inf, 0.0
    for vertex in range(polytope.n_vertices):
        height = 0.0
        for axis in range(polytope.dimension):
            height += normal[np.uint64(polytope.features[axis])] * polytope.high[vertex, axis]
        least, most = min(least, height), max(most, height)
        doubt += polytope.weight[vertex, 0] * polytope.residual[vertex, 0]
    margin = (
        polytope.dimension * doubt + (polytope.dimension + 2) * EPSILON * polytope.totals[REACH]
    )
    return least - margin, most + margin


@routine
def measure_slacks(arena: np.ndarray, at: int, plane: np.ndarray) -> tuple[int, int]:
    """Fill `slack_table`. Return how the plane lies, and how many slacks took determinants."""
    polytope = polytope_at(arena, at)
    for facet in range(polytope.n_facets):
        same = flipped = True
        for column in range(len(plane) + GRAIN):
            same &= polytope.planes[facet, column] == plane[column]
            flipped &= polytope.planes[facet, column] == -plane[column]
            if not (same or flipped):
                break
        if same or flipped:
            return ALL_LEFT if same else ALL_RIGHT, 0
    slacks, noise = slack_table(arena, polytope.n_vertices), rounding_noise(polytope)
    for vertex in range(polytope.n_vertices):
        high, low = plane[OFFSET_HIGH], plane[OFFSET_LOW]
        for axis in range(polytope.dimension):
            high, low = add_product(high, low, -plane[axis], polytope.high[vertex, axis])
            low = fused_multiply_add(-plane[axis], polytope.low[vertex, axis], low)
        slacks[vertex, HIGH], slacks[vertex, LOW] = two_sum(high, low)
        slacks[vertex, SHIFT] = 0.0
    has_left = has_right = False
    n_exact = 0
    for vertex in range(polytope.n_vertices):
        error = (
            noise + polytope.dimension * polytope.weight[vertex, 0] * polytope.residual[vertex, 0]
        )
        if not error <= TOLERANCE * abs(slacks[vertex, HIGH]):
            n_exact += _settle(arena, at, vertex, plane, error)
            if np.isnan(slacks[vertex, HIGH]):
                return LOST, n_exact
        has_left |= slacks[vertex, HIGH] > 0.0
        has_right |= slacks[vertex, HIGH] < 0.0
    return CROSSES if has_left and has_right else ALL_LEFT if has_left else ALL_RIGHT, n_exact


@routine
def _settle(arena: np.ndarray, at: int, vertex: int, plane: np.ndarray, error: float) -> bool:
    """Make one doubtful slack right, and say whether that took determinants."""
    polytope = polytope_at(arena, at)
    slacks = slack_table(arena, polytope.n_vertices)
    slack, residual = slacks[vertex, HIGH], polytope.residual[vertex, 0]
    gap, rates = polytope.weight[vertex, 0] * grain_of(plane), 0.0
    for position in range(polytope.dimension):
        facet, neighbour = polytope.facets[vertex, position], polytope.neighbours[vertex, position]
        gap *= grain_of(polytope.planes[facet])
        length = polytope.slack[neighbour, facet]
        is_resolved = length > 1e6 * (residual + polytope.residual[neighbour, 0])
        rates += abs(slacks[neighbour, HIGH] - slack) / length if is_resolved else np.inf
    is_zero = 2 * (abs(slack) + error) < gap < np.inf
    if not is_zero and rounding_noise(polytope) + 4 * rates * residual <= TOLERANCE * abs(slack):
        return False
    exact = (
        0.0 if is_zero else exact_slack(arena, at, vertex, plane, len(arena) - slack_room(polytope))
    )
    if not abs(exact - slack) < 0.1 * TOLERANCE * abs(exact):
        shift = abs(exact - slack) + abs(slacks[vertex, LOW])
        slacks[vertex, HIGH], slacks[vertex, LOW], slacks[vertex, SHIFT] = exact, 0.0, shift
    return not is_zero
