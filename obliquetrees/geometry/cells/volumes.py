"""The choice between the two ways to a cell's volume."""

from __future__ import annotations

import numpy as np

from obliquetrees.geometry.cells.layout import UNKNOWN, VOLUME, cell_at
from obliquetrees.geometry.cells.pulling import pull, pulled_moments
from obliquetrees.geometry.cells.vertex_sum import vertex_sum, vertex_sum_room
from obliquetrees.runtime.compiler import routine


@routine
def find_volume(arena: np.ndarray, at: int, top: int, allowance: np.ndarray) -> int:
    """Fill in the cell's `VOLUME`, and return the number of faces that had to be visited."""
    cell = cell_at(arena, at)
    if cell.dimension == 1:
        cell.totals[VOLUME] = cell.slack[0, cell.facets[1, 0]] * cell.weight[1, 0]
        return 0
    if top + vertex_sum_room(cell) > len(arena):
        return -(top + vertex_sum_room(cell))
    cell.totals[VOLUME] = vertex_sum(arena, at, top)
    if cell.totals[VOLUME] != UNKNOWN:
        return 0
    visits = pull(arena, at, top, 1, allowance)
    if visits >= 0:
        cell.totals[VOLUME] = pulled_moments(arena, top, cell.dimension, 1)[0]
    return visits
