"""The volume of a cell as a sum over its vertices (Lawrence, Math. Comp. 57, 1991).

For a linear height h that is constant on no edge,

    volume = sum over v of weight(v) / d! * prod over j of h(v) slack_j(u_j) / (h(v) - h(u_j)),

where `u_j` is the neighbour of `v` off its facet j. The terms cancel. That stays mild when h is
complex, has its origin at the mean vertex, and changes about equally along each axis of the cell.
The result must be real, so its imaginary part measures its error, beside a running estimate. An
unlucky h is replaced. Edges of length zero and slivers fail with any h, and are left to `pulling`.
"""

from __future__ import annotations

import math

import numpy as np

from obliquetrees.geometry.arithmetic import EPSILON
from obliquetrees.geometry.cells.layout import UNKNOWN, Cell, cell_at, view
from obliquetrees.runtime.compiler import inlined, routine

TOLERANCE = 1e-11
_HOPELESS = 1e-7  # an error that no other direction will mend
_PHASES = np.exp(2j * np.pi * np.random.default_rng(0).random(251))


@inlined
def vertex_sum_room(cell: Cell) -> int:
    return 2 * cell.n_vertices + cell.dimension * (cell.dimension + 4)


@routine
def vertex_sum(arena: np.ndarray, at: int, top: int) -> float:
    """The volume, or `UNKNOWN` when rounding may show. Needs `vertex_sum_room` above `top`."""
    cell = cell_at(arena, at)
    size = cell.dimension
    shape = view(arena, top, np.float64, (size + 2, size), size)
    direction = view(arena, top + size * (size + 2), np.complex128, (size,), 0)
    heights = view(arena, top + size * (size + 4), np.complex128, (cell.n_vertices,), 0)
    if _has_empty_edge(cell) or not _find_shape(cell, shape):
        return UNKNOWN
    for attempt in range(size):  # pulling costs about 2^(size/2) attempts
        noise = _fill_heights(cell, shape, attempt, direction, heights)
        volume, error = _add_terms(cell, heights, noise)
        if error < TOLERANCE * volume < np.inf:
            return volume
        if not error < _HOPELESS * volume:
            break
    return UNKNOWN


@inlined
def _has_empty_edge(cell: Cell) -> bool:
    """Looks only at the newest vertices, which is where one most often is."""
    for vertex in range(max(0, cell.n_vertices - 16), cell.n_vertices):
        for position in range(cell.dimension):
            if cell.slack[cell.neighbours[vertex, position], cell.facets[vertex, position]] == 0.0:
                return True
    return False


@inlined
def _find_shape(cell: Cell, shape: np.ndarray) -> bool:
    """Write the Cholesky factor of the covariance of the vertices, then a row with their mean."""
    size, step = cell.dimension, 1 + cell.n_vertices // 512  # a few hundred vertices tell enough
    centre, offset, share = shape[size], shape[size + 1], 1 / len(range(0, cell.n_vertices, step))
    for row in range(size + 1):
        for column in range(size):
            shape[row, column] = 0.0
    for vertex in range(0, cell.n_vertices, step):
        for row in range(size):
            centre[row] += share * cell.high[vertex, row]
    for vertex in range(0, cell.n_vertices, step):
        for row in range(size):
            offset[row] = cell.high[vertex, row] - centre[row]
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
    cell: Cell, shape: np.ndarray, attempt: int, direction: np.ndarray, heights: np.ndarray
) -> float:
    """Use a direction that is random once the cell is made round. Returns the heights' rounding."""
    size, squared_terms = cell.dimension, 0.0
    for row in range(size - 1, -1, -1):
        rest = _PHASES[(attempt * size + row) % len(_PHASES)]
        for later in range(row + 1, size):
            rest -= shape[later, row] * direction[later]
        direction[row] = rest * (1.0 / shape[row, row])
        for column in range(row + 1):
            squared_terms += _squared(direction[row]) * shape[row, column] ** 2
    for vertex in range(cell.n_vertices):
        real = imaginary = 0.0
        for axis in range(size):
            offset = cell.high[vertex, axis] - shape[size, axis] + cell.low[vertex, axis]
            real += direction[axis].real * offset
            imaginary += direction[axis].imag * offset
        heights[vertex] = complex(real, imaginary)
    return math.sqrt(squared_terms)


@inlined
def _add_terms(cell: Cell, heights: np.ndarray, noise: float) -> tuple[float, float]:
    """The sum, and an estimate of its error."""
    total, squared_error = 0j, 0.0
    for vertex in range(cell.n_vertices):
        height, size, shortest = heights[vertex], cell.weight[vertex, 0], np.inf
        above = below = 1 + 0j
        for position in range(cell.dimension):
            neighbour = cell.neighbours[vertex, position]
            drop = height - heights[neighbour]
            size *= cell.slack[neighbour, cell.facets[vertex, position]]
            above, below = above * height, below * drop
            shortest = min(shortest, _squared(drop))
        if not (size > 1e-120 and _squared(below) > 1e-240):
            return 0.0, np.inf
        term = above * below.conjugate() * (size / _squared(below))
        total += term
        rounding = EPSILON + cell.weight[vertex, 0] * cell.residual[vertex, 0]
        squared_error += _squared(term) * rounding**2 * (cell.dimension + noise**2 / shortest)
    factorial = 1.0
    for factor in range(2, cell.dimension + 1):
        factorial *= factor
    return total.real / factorial, (math.sqrt(squared_error) + abs(total.imag)) / factorial


@inlined
def _squared(number: complex) -> float:
    return number.real * number.real + number.imag * number.imag
