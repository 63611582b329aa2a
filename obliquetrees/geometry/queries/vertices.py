"""The vertices of a polytope, which may be flat."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from obliquetrees.errors import TooLargeError
from obliquetrees.geometry.exact.integer_algebra import (
    Row,
    matrix_of,
    points_of,
    ray_of,
)
from obliquetrees.geometry.inequalities.factors import Body, Factor, interval_of
from obliquetrees.geometry.vertices import cddlib
from obliquetrees.geometry.vertices.double_description import likely_vertices, most_vertices
from obliquetrees.geometry.vertices.floating_point import (
    TIGHT,
    FloatVertices,
    round_table,
    surveyed,
    vertices_in_frame,
)
from obliquetrees.geometry.vertices.floating_point_kernels import ROUNDING
from obliquetrees.geometry.vertices.rational import exact_vertices, known_vertices
from obliquetrees.geometry.volume.floating_point import closed_mass
from obliquetrees.geometry.work_limits import BRIEF, FULL

_NEVER_ROUNDED = 2**16  # rows of smaller integers are meant as they are
_MANY_VERTICES = 10**6  # as a bound, past which cddlib and its check may be slow
_AT_ONCE = BRIEF._replace(vertices=5_000, steps=200_000_000)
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
    exact = None
    if max(max(map(abs, row)) for row in body.rows) < _NEVER_ROUNDED:
        with suppress(TooLargeError):  # the order of the frame's rows may still do
            exact = exact_vertices(sorted(solid.rows, key=_sparse_first), _AT_ONCE)
    else:
        is_large = most_vertices(len(solid.rows), solid.size) > _MANY_VERTICES
        if merges and is_large and (points := _clear_clusters(body)) is not None:
            return points
        exact = cddlib.propose(solid, FULL).exact
        for merged in (_clear_clusters, _closed_clusters) if merges and not exact else ():
            if (points := merged(body)) is not None:
                return points
    exact = exact or exact_vertices(solid.ordered_rows, FULL)
    return points_of(exact.rays @ matrix.T)


def _sparse_first(row: Row) -> tuple[int, Row]:
    return -row.count(0), row


def _clear_clusters(body: Body) -> np.ndarray | None:
    """One point for each cluster, if there are clusters and no decision in floats was close."""
    table = round_table(body.solid)
    floats = surveyed(table, likely_vertices(table, TIGHT, FULL, needs_gap=True), TIGHT)
    if floats is None or floats.tight.sum(axis=1).max() == body.solid.size:
        return None
    return _merged_vertices(body, floats)


def _closed_clusters(body: Body) -> np.ndarray | None:
    """In doubt, the faces must close up. If they are too many, integers decide."""
    for floats in filter(None, vertices_in_frame(body.solid, FULL)):
        points = _merged_vertices(body, floats)
        with suppress(TooLargeError):
            if points is not None and closed_mass(floats, 0, BRIEF, 1e-9 + 1e3 * floats.error):
                return points
    return None


def _merged_vertices(body: Body, floats: FloatVertices) -> np.ndarray | None:
    """The points, if they miss their rows by no more than rounding."""
    matrix, solid = body.hull
    if solid.frame is None:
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
    return points


def product_vertices(factors: Sequence[Factor], size: int, merges: bool) -> np.ndarray:
    """In lexicographic order, each once."""
    points = np.zeros((1, size))
    for columns, body in factors:
        own = np.unique(vertices(body, merges) + 0.0, axis=0)
        FULL.check_vertices(len(points) * len(own), size)
        points = np.repeat(points, len(own), axis=0)
        points[:, columns] = np.tile(own, (len(points) // len(own), 1))
    return points[np.lexsort(points.T[::-1])]
