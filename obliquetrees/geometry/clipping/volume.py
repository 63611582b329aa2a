"""The choice between the two ways to a polytope's volume."""

from __future__ import annotations

import numpy as np

from obliquetrees.geometry.clipping.lawrence import vertex_sum, vertex_sum_room
from obliquetrees.geometry.clipping.pulling import pull, pulled_moments
from obliquetrees.geometry.clipping.simple_polytope import UNKNOWN, VOLUME, polytope_at
from obliquetrees.runtime.compiler import routine


@routine
def find_volume(arena: np.ndarray, at: int, top: int, allowance: np.ndarray) -> int:
    """Fill in the polytope's `VOLUME`, and return the number of faces that had to be visited."""
    polytope = polytope_at(arena, at)
    if polytope.dimension == 1:
        polytope.totals[VOLUME] = polytope.slack[0, polytope.facets[1, 0]] * polytope.weight[1, 0]
        return 0
    if top + vertex_sum_room(polytope) > len(arena):
        return -(top + vertex_sum_room(polytope))
    polytope.totals[VOLUME] = vertex_sum(arena, at, top)
    if polytope.totals[VOLUME] != UNKNOWN:
        return 0
    visits = pull(arena, at, top, 1, allowance)
    if visits >= 0:
        polytope.totals[VOLUME] = pulled_moments(arena, top, polytope.dimension, 1)[0]
    return visits
