"""The volume of a cell as a sum over its vertices (Lawrence, Math. Comp. 57, 1991).

For a linear height h that is constant on no edge,

    volume = sum over v of weight(v) / d! * prod over j of h(v) slack_j(u_j) / (h(v) - h(u_j)),

where `u_j` is the neighbour of `v` off its facet j. The terms cancel, and a complex h with its
origin at the mean vertex keeps that mild. The result must be real, so its imaginary part measures
its error. Edges of length zero and thin cells fail that test, and are left to `pulling`.
"""

from __future__ import annotations

import math

import numpy as np

from obliquetrees.geometry.arithmetic import EPSILON
from obliquetrees.geometry.cells.layout import UNKNOWN, Cell, cell_at, view
from obliquetrees.runtime.compiler import inlined, routine

TOLERANCE = 1e-11
_DIRECTIONS = np.exp(1j * np.sqrt(2.0) * np.arange(1, 65) ** 2.5)  # any unrelated phases will do


@inlined
def vertex_sum_room(cell: Cell) -> int:
    return 2 * cell.n_vertices


@routine
def vertex_sum(arena: np.ndarray, at: int, top: int) -> float:
    """The volume, or `UNKNOWN` when rounding may show. Needs `vertex_sum_room` above `top`."""
    cell = cell_at(arena, at)
    heights = view(arena, top, np.complex128, (cell.n_vertices,), 0)
    _fill_heights(cell, heights)
    total, squared_error = 0j, 0.0
    for vertex in range(cell.n_vertices):
        height, size, above, below, shortest = (
            heights[vertex],
            cell.weight[vertex, 0],
            1 + 0j,
            1 + 0j,
            4.0,
        )
        for position in range(cell.dimension):
            neighbour = cell.neighbours[vertex, position]
            drop = height - heights[neighbour]
            size *= cell.slack[neighbour, cell.facets[vertex, position]]
            above, below = above * height, below * drop
            shortest = min(shortest, _squared(drop))
        if not (size > 1e-140 and _squared(below) > 1e-280):
            return UNKNOWN
        term = above * below.conjugate() * (size / _squared(below))
        total += term
        noise = EPSILON + cell.weight[vertex, 0] * cell.residual[vertex, 0]
        squared_error += _squared(term) * noise**2 * (cell.dimension + 1.0 / shortest)
    if not math.sqrt(squared_error) + abs(total.imag) < TOLERANCE * total.real < np.inf:
        return UNKNOWN
    volume = total.real
    for factor in range(2, cell.dimension + 1):
        volume /= factor
    return volume


@inlined
def _squared(number: complex) -> float:
    return number.real * number.real + number.imag * number.imag


@inlined
def _fill_heights(cell: Cell, heights: np.ndarray) -> None:
    for vertex in range(cell.n_vertices):
        heights[vertex] = 0j
    for axis in range(cell.dimension):
        least, most, total = np.inf, -np.inf, 0.0
        for vertex in range(cell.n_vertices):
            coordinate = cell.high[vertex, axis]
            least, most, total = min(least, coordinate), max(most, coordinate), total + coordinate
        centre = total / cell.n_vertices
        direction = _DIRECTIONS[axis % len(_DIRECTIONS)] * (1.0 / (most - least))
        for vertex in range(cell.n_vertices):
            heights[vertex] += direction * (
                cell.high[vertex, axis] - centre + cell.low[vertex, axis]
            )
