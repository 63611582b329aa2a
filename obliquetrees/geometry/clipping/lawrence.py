"""The volume of a polytope as a sum over its vertices (Lawrence, Math. Comp. 57, 1991).

For a linear height h that is constant on no edge,

    volume = sum over v of weight(v) / d! * prod over j of h(v) slack_j(u_j) / (h(v) - h(u_j)),

where `u_j` is the neighbour of `v` off its facet j. The terms cancel. That stays mild when h is
complex, has its origin at the mean vertex, and changes about equally along each axis of the
polytope. The result must be real, so its imaginary part measures its error, beside a running
estimate. An unlucky h is replaced. Edges of length zero and slivers fail with any h, and are left
to `pulling`.
"""

from __future__ import annotations

import math

import numpy as np

from obliquetrees.geometry.clipping.simple_polytope import UNKNOWN, SimplePolytope, polytope_at
from obliquetrees.geometry.exact.double_double import EPSILON
from obliquetrees.runtime.compiler import inlined, routine
from obliquetrees.runtime.instructions import matrix_at, vector_at

TOLERANCE = 1e-11
_HOPELESS = 1e-7  # an error that no other direction will mend
_PHASES = np.exp(2j * np.pi * np.random.default_rng(0).random(251))


@inlined
def vertex_sum_room(polytope: SimplePolytope) -> int:
    return 2 * polytope.n_vertices + polytope.dimension * (polytope.dimension + 4)


@routine
def vertex_sum(arena: np.ndarray, at: int, top: int) -> float:
    """The volume, or `UNKNOWN` when rounding may show. Needs `vertex_sum_room` above `top`."""
    polytope = polytope_at(arena, at)
    size = polytope.dimension
    shape = matrix_at(arena, top, np.float64, (size + 2, size), size)
    direction = vector_at(arena, top + size * (size + 2), np.complex128, size)
    heights = vector_at(arena, top + size * (size + 4), np.complex128, polytope.n_vertices)
    if _has_empty_edge(polytope) or not _find_shape(polytope, shape):
        return UNKNOWN
    for attempt in range(size):  # pulling costs about 2^(size/2) attempts
        noise = _fill_heights(polytope, shape, attempt, direction, heights)
        volume, error = _add_terms(polytope, heights, noise)
        if error < TOLERANCE * volume < np.inf:
            return volume
        if not error < _HOPELESS * volume:
            break
    return UNKNOWN


@inlined
def _has_empty_edge(polytope: SimplePolytope) -> bool:
    """Looks only at the newest vertices, which is where one most often is."""
    for vertex in range(max(0, polytope.n_vertices - 16), polytope.n_vertices):
        for position in range(polytope.dimension):
            if (
                polytope.slack[
                    polytope.neighbours[vertex, position], polytope.facets[vertex, position]
                ]
                == 0.0
            ):
                return True
    return False


@inlined
def _find_shape(polytope: SimplePolytope, shape: np.ndarray) -> bool:
    """Write the Cholesky factor of the covariance of the vertices, then a row with their mean."""
    size, step = (
        polytope.dimension,
        1 + polytope.n_vertices // 512,
    )  # a few hundred vertices tell enough
    centre, offset, share = (
        shape[size],
        shape[size + 1],
        1 / len(range(0, polytope.n_vertices, step)),
    )
    for row in range(size + 1):
        for column in range(size):
            shape[row, column] = 0.0
    for vertex in range(0, polytope.n_vertices, step):
        for row in range(size):
            centre[row] += share * polytope.high[vertex, row]
    for vertex in range(0, polytope.n_vertices, step):
        for row in range(size):
            offset[row] = polytope.high[vertex, row] - centre[row]
            for column in range(row + 1):
                shape[row, column] += offset[row] * offset[column]
    for row in range(size):
        for column in range(row + 1):
            rest = share * shape[row, column]
            for earlier in range(column):
                rest -= shape[row, earlier] * shape[column, earlier]
            if row == column and not rest > 0.0:
                return False
            shape[row, column] = math.sqrt(rest) if row == column else rest / shape[column, column]
    return True


@inlined
def _fill_heights(
    polytope: SimplePolytope,
    shape: np.ndarray,
    attempt: int,
    direction: np.ndarray,
    heights: np.ndarray,
) -> float:
    """Use a direction that is random in round coordinates. Returns the heights' rounding."""
    size, squared_terms = polytope.dimension, 0.0
    for row in range(size - 1, -1, -1):
        rest = _PHASES[(attempt * size + row) % len(_PHASES)]
        for later in range(row + 1, size):
            rest -= shape[later, row] * direction[later]
        direction[row] = rest * (1.0 / shape[row, row])
        for column in range(row + 1):
            squared_terms += _squared(direction[row]) * shape[row, column] ** 2
    for vertex in range(polytope.n_vertices):
        real = imaginary = 0.0
        for axis in range(size):
            offset = polytope.high[vertex, axis] - shape[size, axis] + polytope.low[vertex, axis]
            real += direction[axis].real * offset
            imaginary += direction[axis].imag * offset
        heights[vertex] = complex(real, imaginary)
    return math.sqrt(squared_terms)


@inlined
def _add_terms(polytope: SimplePolytope, heights: np.ndarray, noise: float) -> tuple[float, float]:
    """The sum, and an estimate of its error."""
    total, squared_error = 0j, 0.0
    for vertex in range(polytope.n_vertices):
        height, size, shortest = heights[vertex], polytope.weight[vertex, 0], np.inf
        above = below = 1 + 0j
        for position in range(polytope.dimension):
            neighbour = polytope.neighbours[vertex, position]
            drop = height - heights[neighbour]
            size *= polytope.slack[neighbour, polytope.facets[vertex, position]]
            above, below = above * height, below * drop
            shortest = min(shortest, _squared(drop))
        if not (size > 1e-120 and _squared(below) > 1e-240):
            return 0.0, np.inf
        term = above * below.conjugate() * (size / _squared(below))
        total += term
        rounding = EPSILON + polytope.weight[vertex, 0] * polytope.residual[vertex, 0]
        squared_error += _squared(term) * rounding**2 * (polytope.dimension + noise**2 / shortest)
    factorial = 1.0
    for factor in range(2, polytope.dimension + 1):
        factorial *= factor
    return total.real / factorial, (math.sqrt(squared_error) + abs(total.imag)) / factorial


@inlined
def _squared(number: complex) -> float:
    return number.real * number.real + number.imag * number.imag
