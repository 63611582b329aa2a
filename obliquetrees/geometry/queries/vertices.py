"""The vertices of a polytope, which may be flat."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from obliquetrees.geometry.exact.integer_algebra import (
    matrix_of,
    points_of,
    ray_of,
)
from obliquetrees.geometry.inequalities.factors import Body, Factor, interval_of
from obliquetrees.geometry.vertices import cddlib
from obliquetrees.geometry.vertices.floating_point import FloatVertices, vertices_in_frame
from obliquetrees.geometry.vertices.floating_point_kernels import ROUNDING
from obliquetrees.geometry.vertices.rational import exact_vertices, known_vertices
from obliquetrees.geometry.volume.floating_point import closed_mass
from obliquetrees.geometry.work_limits import FULL

_ROUNDINGS_IN_A_ROW = 256  # how far a row that was computed in floats may miss its vertices


def vertices(body: Body, merges: bool) -> np.ndarray:
    """Of a bounded body. `merges` lets vertices that only rounding tells apart count as one."""
    if body.corners is not None:
        return points_of(known_vertices(body.rows, body.corners).rays)
    matrix, solid = body.hull
    if solid.size == 0:
        return points_of(matrix.T)
    if solid.size == 1:
        return points_of(matrix_of([ray_of([end]) for end in interval_of(solid)], 2) @ matrix.T)
    exact, floats = cddlib.propose(solid, FULL)
    if exact is None and merges:
        for candidate in _candidates(solid, floats):
            if (points := _merged_vertices(body, candidate)) is not None:
                return points
    exact = exact or exact_vertices(solid.ordered_rows, FULL)
    return points_of(exact.rays @ matrix.T)


def _candidates(solid: Body, first: FloatVertices | None) -> Iterator[FloatVertices | None]:
    yield first
    yield from vertices_in_frame(solid, FULL)


def _merged_vertices(body: Body, floats: FloatVertices | None) -> np.ndarray | None:
    """The points, if they close up and miss their rows by no more than rounding."""
    matrix, solid = body.hull
    if floats is None or solid.frame is None:
        return None
    fitted = [
        np.linalg.lstsq(-floats.table[tight, 1:], floats.table[tight, 0])[0]
        for tight in floats.tight
    ]
    rays = matrix_of([ray_of(point.tolist()) for point in fitted], solid.width)
    points = points_of(rays @ (matrix @ solid.frame.matrix).T)
    table = body.table.astype(float)
    with np.errstate(all="ignore"):
        terms = np.abs(table[:, 0]) + np.abs(table[:, 1:]) @ np.abs(points).max(axis=0)
        slacks = table[:, 0] + points @ table[:, 1:].T
    is_on = np.abs(slacks) <= _ROUNDINGS_IN_A_ROW * ROUNDING * terms
    if (is_on.sum(axis=1) < floats.tight.sum(axis=1)).any() or not (is_on | (slacks > 0)).all():
        return None
    return points if closed_mass(floats, 0, FULL, 1e-9 + 1e3 * floats.error) else None


def product_vertices(factors: Sequence[Factor], size: int, merges: bool) -> np.ndarray:
    """In lexicographic order, each once."""
    points = np.zeros((1, size))
    for columns, body in factors:
        own = np.unique(vertices(body, merges) + 0.0, axis=0)
        FULL.check_vertices(len(points) * len(own), size)
        points = np.repeat(points, len(own), axis=0)
        points[:, columns] = np.tile(own, (len(points) // len(own), 1))
    return points[np.lexsort(points.T[::-1])]
