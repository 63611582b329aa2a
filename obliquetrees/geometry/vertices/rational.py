"""Exact vertices with their exact slacks: how to find them, and how to check a list of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from obliquetrees.geometry.exact.bit_sets import bit_masks, maximal
from obliquetrees.geometry.exact.integer_algebra import (
    Row,
    Rows,
    dot,
    eliminate,
    matrix_of,
    negated,
    ray_of,
    unit_vectors,
)
from obliquetrees.geometry.vertices.double_description import ExactCone
from obliquetrees.geometry.work_limits import Limits


class ExactVertices(NamedTuple):
    """All the vertices of a bounded set, in integers."""

    rows: Rows
    rays: np.ndarray
    slacks: np.ndarray  # (vertices, rows)


def _with_slacks(rows: Rows, rays: Rows) -> ExactVertices:
    matrix = matrix_of(rays, len(rows[0]))
    return ExactVertices(rows, matrix, matrix @ matrix_of(rows, len(rows[0])).T)


def exact_vertices(rows: Rows, limits: Limits) -> ExactVertices:
    """By the double description method in integers. The rows must bound their set."""
    width = len(rows[0])
    cone = ExactCone([*rows, unit_vectors(width)[0]], width, limits)
    return _with_slacks(rows, cone.rays)


def known_vertices(rows: Rows, points: np.ndarray) -> ExactVertices:
    """From points whose hull the rows are. One that lies on another's rows and no more is inner."""
    every = _with_slacks(rows, list(dict.fromkeys(map(ray_of, points.tolist()))))
    masks = bit_masks(every.slacks == 0)
    outer = set(maximal(set(masks)))
    kept = [index for index, mask in enumerate(masks) if mask in outer]
    return ExactVertices(rows, every.rays[kept], every.slacks[kept])


def verified_vertices(
    rows: Rows, proposals: Iterable[Iterable[int]], limits: Limits
) -> ExactVertices | None:
    """The vertices where the proposed sets of rows meet, or None unless those are all of them.

    The graph of a polytope is connected. So a list of true vertices is complete when every edge
    that leaves one of them also leaves another.
    """
    rays = _meeting_points(rows, sorted(sorted(proposal) for proposal in proposals))
    if not rays:
        return None
    exact = _with_slacks(rows, rays)
    if (exact.slacks < 0).any():
        return None
    edges: Counter[int] = Counter()
    for flags in (exact.slacks == 0).tolist():
        edges.update(_edges_from(rows, [row for row, on in enumerate(flags) if on], limits))
    return exact if set(edges.values()) == {2} else None


def _meeting_points(rows: Rows, proposals: Sequence[list[int]]) -> list[Row] | None:
    """Sorted proposals begin alike, so each reuses most of the elimination of the one before."""
    rays, done, spans = dict[Row, None](), list[int](), [unit_vectors(len(rows[0]))]
    for proposal in proposals:
        while done != proposal[: len(done)]:
            del done[-1], spans[-1]
        for row in proposal[len(done) :]:
            if len(spans[-1]) > 1:
                done.append(row)
                spans.append(eliminate(spans[-1], rows[row])[0])
        ray, *others = spans[-1]
        if others or not ray[0]:
            return None
        rays[ray if ray[0] > 0 else negated(ray)] = None
    return list(rays)


def _edges_from(rows: Rows, tight: list[int], limits: Limits) -> list[int]:
    """The edges at a vertex, each as a bit for every row that it lies on."""
    size = len(rows[0]) - 1
    if len(tight) == size:
        every = sum(1 << row for row in tight)
        return [every ^ (1 << row) for row in tight]
    normals = {row: rows[row][1:] for row in tight}
    return [
        sum(1 << row for row, normal in normals.items() if not dot(normal, direction))
        for direction in ExactCone(list(normals.values()), size, limits).rays
    ]
