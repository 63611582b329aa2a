"""Vertices in floats, and the checks under which they give a volume to 1e-9.

Each slack is measured against its row's largest, which no change of coordinates alters. If every
vertex is within `error` of the rows that it is said to lie on, and the faces close up, their
surface lies between two copies of the polytope, scaled about its centroid by `1 -+ (d + 1) error`.
That bounds the volume's error, whether the vertices are truly degenerate or only nearly so, if the
faces are also flat enough to be pulled. A polytope that was degenerate before its numbers were
rounded can have millions of exact vertices in tight clusters, and is measured here from one vertex
a cluster.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from obliquetrees.geometry.polyhedra import sketch_kernels
from obliquetrees.geometry.polyhedra.faces import pulled_mass
from obliquetrees.geometry.polyhedra.limits import Limits
from obliquetrees.geometry.polyhedra.masses import Mass
from obliquetrees.geometry.polyhedra.rows import exact_product
from obliquetrees.geometry.polyhedra.surfaces import is_closed, triangulated_surface

TIGHT, LOOSE = 1e-12, 1e-6  # tolerances below which a slack counts as zero
_ACCURACY = 5e-10
_MAX_SLIDE = 2e-9  # of one vertex along its planes, which moves only a small part of the volume


class Sketch(NamedTuple):
    table: np.ndarray
    points: np.ndarray
    slacks: np.ndarray  # (vertices, rows), each column over its largest entry
    tight: np.ndarray
    error: float  # the largest slack that counts as zero
    gap: float  # the smallest that does not


def sketch_of(table: np.ndarray, points: np.ndarray | None, tolerance: float) -> Sketch | None:
    """None if the points plainly are not the vertices of a polytope with an interior."""
    if points is None or len(points) < table.shape[1]:
        return None
    table, points = np.ascontiguousarray(table), np.ascontiguousarray(points)
    slacks = np.empty((len(table), len(points)))
    error, gap = sketch_kernels.survey(table, points, tolerance, slacks, np.zeros(points.shape[1]))
    tight = tolerance >= slacks.T
    if not error < 10 * tolerance or tight.sum(axis=1).min() < points.shape[1]:
        return None
    return Sketch(table, points, slacks.T, tight, error, gap)


def sketch_mass(sketch: Sketch | None, order: int, limits: Limits) -> Mass | None:
    """The mass, or None if the sketch cannot vouch for it."""
    if sketch is None:
        return None
    size = sketch.points.shape[1]
    if sketch.error * size * (size + 1) < _ACCURACY and _has_flat_faces(sketch):
        return closed_mass(sketch, order, limits, _ACCURACY / 10)
    # Where few vertices are clusters, telling them apart is cheaper than a correction.
    is_clustered = sketch.tight.sum() > (size + 0.25) * len(sketch.points)
    if is_clustered and (sketch.error * size / sketch.gap) ** 2 < _ACCURACY and order < 2:
        return _corrected_mass(sketch, limits)
    return None


def _has_flat_faces(sketch: Sketch) -> bool:
    """Where rows meet at a small angle, points that are close to both may be far from their meet.

    Such an angle shows as a small `gap`. So does a short edge, which is harmless: in a simple
    polytope, the conditioning of each vertex tells the two apart.
    """
    if sketch.error < _ACCURACY * sketch.gap:
        return True
    count, size = sketch.points.shape
    if (sketch.tight.sum(axis=1) != size).any():
        return False
    axes = np.linalg.qr(sketch.points - sketch.points.mean(axis=0))[0]
    normals = sketch.slacks.T @ axes * np.abs(axes).max(axis=0)
    bases = np.nonzero(sketch.tight)[1].reshape(count, size)
    return all(
        np.linalg.svd(normals[part], compute_uv=False).min() * _MAX_SLIDE > sketch.error
        for part in np.array_split(bases, 1 + count * size**2 // 1_000_000)
    )


def closed_mass(sketch: Sketch, order: int, limits: Limits, tolerance: float) -> Mass | None:
    """The mass of the points' hull, or None if a lost vertex leaves a gap between the rows."""
    (count, size), tight = sketch.points.shape, sketch.tight
    columns, units = sketch.points.T.copy(), np.empty(size)
    sketch_kernels.whiten(columns, units)
    if not 0 < units.min() < math.inf:
        return None
    if count == size + 1 and not order:
        return _simplex_mass(columns, units, tight)
    if _pairs_up(tight, size) or _pairs_up(tight.T[tight.sum(axis=0) >= size], size):
        mass = pulled_mass(columns.T, tight, sketch.points, order, limits)
    else:
        mass = pulled_mass(columns.T, tight, sketch.points, max(order, 1), limits)
        if mass and not _is_same_from_inside(mass, columns.T, sketch, limits, tolerance):
            return None
    return mass and mass.scaled(exact_product(units))


def _pairs_up(members: np.ndarray, size: int) -> bool:
    """Whether a polytope is simple and has both ends of each edge, or the dual of that."""
    if not len(members) or (members.sum(axis=1) != size).any():
        return False
    return is_closed(np.nonzero(members)[1].reshape(-1, size))


def _is_same_from_inside(
    mass: Mass, points: np.ndarray, sketch: Sketch, limits: Limits, tolerance: float
) -> bool:
    """Pull again from a lopsided inner point, which sees every gap and loses the cone over it."""
    weights = 1 + np.sqrt(np.arange(2, len(points) + 2)) % 1
    weights /= weights.sum()
    points, values = (np.vstack([array, weights @ array]) for array in (points, sketch.points))
    tight = np.vstack([sketch.tight, np.zeros(len(sketch.table), dtype=bool)])
    again = pulled_mass(points, tight, values, 1, limits)
    if not (again and again.volume and mass.volume) or again.mean is None:
        return False
    drift = np.abs(again.mean - mass.mean) / np.ptp(values, axis=0)
    return bool(max(abs(float(again.volume / mass.volume) - 1), drift.max()) < tolerance)


def _simplex_mass(columns: np.ndarray, units: np.ndarray, tight: np.ndarray) -> Mass | None:
    """With a column of ones, the centred and orthogonal columns make the determinant."""
    size = len(units)
    facets = [column for column in tight.T.tolist() if sum(column) == size]
    if len({column.index(False) for column in facets}) <= size:
        return None
    lengths = np.sqrt((columns * columns).sum(axis=1)) * units
    lengths[0] *= math.sqrt(size + 1)
    return Mass(exact_product(lengths, math.factorial(size)))


def _corrected_mass(sketch: Sketch, limits: Limits) -> Mass | None:
    """The volume within a surface of simplices, plus the thin layer from each to its true plane.

    What remains is of second order in the error, except where two rows share a facet.
    """
    surface = triangulated_surface(sketch.tight, sketch.points.shape[1], limits)
    if surface is None:
        return None
    size, centre = sketch.points.shape[1], sketch.points.mean(axis=0)
    corners = sketch.points - centre
    scale = math.exp(np.linalg.slogdet(corners[surface[0][1][0]])[1] / size)
    gaps = sketch.slacks / sketch.slacks.mean(axis=0)  # over the slack at the centre
    total, doubt, moment = 0.0, 0.0, np.zeros(size)
    for rows, simplices in surface:
        layer = gaps[:, rows[gaps[:, rows][np.unique(simplices)].sum(axis=0).argmin()]]
        excess = layer - gaps[:, rows].min(axis=1)
        for part in np.array_split(simplices, 1 + simplices.size // 100_000):
            cones, growth = np.abs(np.linalg.det(corners[part] / scale)), layer[part].sum(axis=1)
            total += cones @ (1 + growth)
            doubt += cones @ excess[part].sum(axis=1)
            weights = cones[:, None] * (1 + growth[:, None] + layer[part]) / (size + 1)
            moment += weights.ravel() @ corners[part.ravel()]
    if not doubt < _ACCURACY * total < math.inf:
        return None
    volume = Fraction(total) * Fraction(scale) ** size / math.factorial(size)
    return Mass(volume, centre + moment / total)
