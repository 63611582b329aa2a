"""Vertices in floats, with a measure of how well they fit their rows.

Each slack is measured against its row's largest, which no change of coordinates alters.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from obliquetrees.geometry.inequalities.factors import Body
from obliquetrees.geometry.vertices import floating_point_kernels
from obliquetrees.geometry.vertices.double_description import likely_vertices
from obliquetrees.geometry.work_limits import Limits

TIGHT, LOOSE = 1e-12, 1e-6  # tolerances below which a slack counts as zero


class FloatVertices(NamedTuple):
    table: np.ndarray
    points: np.ndarray
    slacks: np.ndarray  # (vertices, rows), each column over its largest entry
    tight: np.ndarray
    error: float  # the largest slack that counts as zero
    gap: float  # the smallest that does not


def surveyed(
    table: np.ndarray, points: np.ndarray | None, tolerance: float
) -> FloatVertices | None:
    """None if the points plainly are not the vertices of a polytope with an interior."""
    if points is None or len(points) < table.shape[1]:
        return None
    table, points = np.ascontiguousarray(table), np.ascontiguousarray(points)
    slacks = np.empty((len(table), len(points)))
    error, gap = floating_point_kernels.survey(
        table, points, tolerance, slacks, np.zeros(points.shape[1])
    )
    tight = tolerance >= slacks.T
    if not error < 10 * tolerance or tight.sum(axis=1).min() < points.shape[1]:
        return None
    return FloatVertices(table, points, slacks.T, tight, error, gap)


def round_table(body: Body) -> np.ndarray:
    """The ordered rows of a bounded body with an interior, in its frame."""
    assert body.frame is not None
    table = body.frame.table[body.order]
    return table / np.abs(table).max(axis=1, keepdims=True)


def vertices_in_frame(body: Body, limits: Limits) -> Iterator[FloatVertices | None]:
    """First with clusters of vertices merged, then with all that floats can tell apart."""
    table = round_table(body)
    for tolerance in (LOOSE, TIGHT):
        yield surveyed(table, likely_vertices(table, tolerance, limits), tolerance)
