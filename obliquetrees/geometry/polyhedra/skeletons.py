"""Exact vertices with their exact slacks: how to find them, check them and measure them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from obliquetrees.geometry.polyhedra.bit_sets import bit_masks, maximal
from obliquetrees.geometry.polyhedra.double_description import ExactCone
from obliquetrees.geometry.polyhedra.faces import pulled_mass
from obliquetrees.geometry.polyhedra.limits import Limits, too_large
from obliquetrees.geometry.polyhedra.masses import NOTHING, Mass
from obliquetrees.geometry.polyhedra.rows import (
    Row,
    Rows,
    absolute_determinant,
    dot,
    eliminate,
    exact_product,
    matrix_of,
    negated,
    points_of,
    quotients,
    ray_of,
    unit_vectors,
)


class Skeleton(NamedTuple):
    """All the vertices of a bounded set, in integers."""

    rows: Rows
    rays: np.ndarray
    slacks: np.ndarray  # (vertices, rows)


def _skeleton(rows: Rows, rays: Rows) -> Skeleton:
    matrix = matrix_of(rays, len(rows[0]))
    return Skeleton(rows, matrix, matrix @ matrix_of(rows, len(rows[0])).T)


def exact_skeleton(rows: Rows, limits: Limits) -> Skeleton:
    """By the double description method in integers. The rows must bound their set."""
    width = len(rows[0])
    cone = ExactCone([*rows, unit_vectors(width)[0]], width, limits)
    return _skeleton(rows, cone.rays)


def known_skeleton(rows: Rows, points: np.ndarray) -> Skeleton:
    """From points whose hull the rows are. One that lies on another's rows and no more is inner."""
    every = _skeleton(rows, list(dict.fromkeys(map(ray_of, points.tolist()))))
    masks = bit_masks(every.slacks == 0)
    outer = set(maximal(set(masks)))
    kept = [index for index, mask in enumerate(masks) if mask in outer]
    return Skeleton(rows, every.rays[kept], every.slacks[kept])


def verified_skeleton(
    rows: Rows, proposals: Iterable[Iterable[int]], limits: Limits
) -> Skeleton | None:
    """The vertices where the proposed sets of rows meet, or None unless those are all of them.

    The graph of a polytope is connected. So a list of true vertices is complete when every edge
    that leaves one of them also leaves another.
    """
    rays = _meeting_points(rows, sorted(sorted(proposal) for proposal in proposals))
    if not rays:
        return None
    skeleton = _skeleton(rows, rays)
    if (skeleton.slacks < 0).any():
        return None
    edges: Counter[int] = Counter()
    for flags in (skeleton.slacks == 0).tolist():
        edges.update(_edges_from(rows, [row for row, on in enumerate(flags) if on], limits))
    return skeleton if set(edges.values()) == {2} else None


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


def skeleton_mass(skeleton: Skeleton, order: int, limits: Limits) -> Mass:
    """Measure in coordinates that are slacks, each over its largest value.

    Those are rounded only once, and make any polytope round, so a sliver loses no accuracy.
    """
    from scipy.linalg import qr

    rows, rays, slacks = skeleton
    size, tight = rays.shape[1] - 1, slacks == 0
    if tight.all(axis=0).any():
        return NOTHING
    facets = np.flatnonzero(tight.sum(axis=0) >= size)
    heights, powers = quotients(slacks[:, facets], rays[:, 0])
    points, triangle, pivots = qr(heights - heights.mean(axis=0), mode="economic", pivoting=True)
    chosen = pivots[:size]
    determinant = absolute_determinant([rows[row][1:] for row in facets[chosen]])
    offsets = None
    if order:  # from the first vertex, so that a small body far away keeps its covariance
        differences = rays * rays[0, 0] - rays[:, :1] * rays[0]
        differences[:, 0] = rays[:, 0] * rays[0, 0]
        offsets = points_of(differences)
    peaks = np.abs(points[:, :size]).max(axis=0)
    mass = pulled_mass(points[:, :size] / peaks, tight[:, facets], offsets, order, limits)
    if mass is None:
        raise too_large("numbers beyond the range of a float")
    unit = exact_product(triangle.diagonal()[:size] * peaks, determinant)
    mean = None if mass.mean is None else mass.mean + points_of(rays[:1])[0]
    return mass._replace(mean=mean).scaled(unit * Fraction(2) ** int(powers[chosen].sum()))
