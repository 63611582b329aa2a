"""Vertices in floats, and the checks under which they give a volume to 1e-9.

Each slack is measured against its row's largest, which no change of coordinates alters. If every
vertex is within `error` of the rows that it is said to lie on, and the faces close up, their
surface lies between two copies of the polytope, scaled about its centroid by
`1 -+ (d + 1) error`. That bounds the volume's error, whether the vertices are truly degenerate or
only nearly so. A polytope that was degenerate before its numbers were rounded can have millions
of exact vertices in tight clusters, and is measured here from one vertex a cluster.
"""

from __future__ import annotations

import math
from collections import Counter
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

import numpy as np

from obliquetrees.geometry.polyhedra.faces import pulled_mass
from obliquetrees.geometry.polyhedra.limits import Limits
from obliquetrees.geometry.polyhedra.masses import Mass
from obliquetrees.geometry.polyhedra.rows import exact_product

ROUNDING = 2.0**-52
TIGHT, LOOSE = 1e-12, 1e-6  # tolerances below which a slack counts as zero
_ACCURACY = 5e-10


class Sketch(NamedTuple):
    table: np.ndarray
    points: np.ndarray
    slacks: np.ndarray  # (vertices, rows), each column over its largest entry
    tight: np.ndarray
    error: float


def sketch_of(table: np.ndarray, points: np.ndarray | None, tolerance: float) -> Sketch | None:
    """None if the points plainly are not the vertices of a polytope with an interior."""
    if points is None or len(points) < table.shape[1]:
        return None
    slacks = table[:, 0] + points @ table[:, 1:].T
    widths = slacks.max(axis=0)
    if not widths.min() > 0:
        return None
    slacks /= widths
    tight = slacks <= tolerance
    terms = np.abs(table[:, 0]) + np.abs(table[:, 1:]) @ np.abs(points).max(axis=0)
    error = float(np.abs(slacks * tight).max() + 2 * ROUNDING * (terms / widths).max())
    return Sketch(table, points, slacks, tight, error) if error < 10 * tolerance else None


def sketch_mass(sketch: Sketch | None, order: int, limits: Limits) -> Mass | None:
    """The mass, or None if the sketch cannot vouch for it."""
    if sketch is None:
        return None
    size = sketch.points.shape[1]
    if sketch.error * size * (size + 1) < _ACCURACY:
        return closed_mass(sketch, order, limits, _ACCURACY / 10)
    if (sketch.error * size) ** 2 < _ACCURACY and order < 2:
        return _corrected_mass(sketch)
    return None


def closed_mass(sketch: Sketch, order: int, limits: Limits, tolerance: float) -> Mass | None:
    """Pull from opposite ends, through different faces. A gap makes the two results differ."""
    count, size = sketch.points.shape
    points, triangle = np.linalg.qr(sketch.points - sketch.points.sum(axis=0) / count)
    unit = exact_product(triangle.diagonal())
    if count == size + 1 and not order:  # the points are now a regular simplex
        is_closed = (~sketch.tight[:, sketch.tight.sum(axis=0) == size]).any(axis=1).all()
        return Mass(unit * Fraction(math.sqrt(count)) / math.factorial(size)) if is_closed else None
    mass = pulled_mass(points, sketch.tight, sketch.points, order, limits)
    again = mass and pulled_mass(points, sketch.tight, None, 0, limits, backwards=True)
    if not (mass and again and mass.volume and again.volume):
        return None
    return mass.scaled(unit) if abs(again.volume / mass.volume - 1) < tolerance else None


def _corrected_mass(sketch: Sketch) -> Mass | None:
    """If all facets are simplices: the points' hull, plus the thin layer out to each true plane.

    What remains is of second order in the error, except where two rows share a facet.
    """
    size, counts = sketch.points.shape[1], sketch.tight.sum(axis=0)
    rows_by_facet: dict[tuple[int, ...], list[int]] = {}
    for row in np.flatnonzero(counts >= size).tolist():
        rows_by_facet.setdefault(tuple(np.flatnonzero(sketch.tight[:, row])), []).append(row)
    if counts.max() != size:
        return None
    ridges = Counter(ridge for facet in rows_by_facet for ridge in combinations(facet, size - 1))
    if set(ridges.values()) != {2}:
        return None
    gaps = sketch.slacks / sketch.slacks.mean(axis=0)  # over the slack at the mean vertex
    shared = [gaps[np.ix_(facet, rows)] for facet, rows in rows_by_facet.items()]
    layers = np.array([gap[:, gap.sum(axis=0).argmin()] for gap in shared])
    doubts = (layers - np.array([gap.min(axis=1) for gap in shared])).sum(axis=1)
    centre = sketch.points.mean(axis=0)
    corners = sketch.points[np.array(list(rows_by_facet))] - centre
    logarithms = np.linalg.slogdet(corners)[1]
    cones, growth = np.exp(logarithms - logarithms.max()), layers.sum(axis=1)
    total = float(cones @ (1 + growth))
    if not cones @ doubts < _ACCURACY * total:
        return None
    mean = np.einsum("f,fv,fva->a", cones, 1 + growth[:, None] + layers, corners) / (size + 1)
    unit = exact_product(np.full(size, math.exp(logarithms.max() / size))) / math.factorial(size)
    return Mass(unit * Fraction(total), centre + mean / total)
