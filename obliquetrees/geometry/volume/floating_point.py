"""The fastest exact volume: vertices in floats, and the checks under which they give it to 1e-9.

If every vertex is within `error` of the rows that it is said to lie on, and the faces close up,
their surface lies between two copies of the polytope, scaled about its centroid by
`1 -+ (d + 1) error`. That bounds the volume's error, whether the vertices are truly degenerate or
only nearly so, if the faces are also flat enough to be pulled. A polytope that was degenerate
before its numbers were rounded can have millions of exact vertices in tight clusters, and is
measured here from one vertex a cluster.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from obliquetrees.errors import TooLargeError
from obliquetrees.geometry.exact.integer_algebra import exact_product
from obliquetrees.geometry.inequalities.factors import Body
from obliquetrees.geometry.inequalities.round_frame import Frame, affine_parts
from obliquetrees.geometry.vertices import floating_point_kernels
from obliquetrees.geometry.vertices.double_description import likely_vertices
from obliquetrees.geometry.vertices.floating_point import (
    TIGHT,
    FloatVertices,
    surveyed,
    vertices_in_frame,
)
from obliquetrees.geometry.volume.moments import Mass
from obliquetrees.geometry.volume.pulling import pulled_mass
from obliquetrees.geometry.volume.triangulation import is_closed, triangulated_surface
from obliquetrees.geometry.work_limits import GLANCE, Limits

_ACCURACY = 5e-10
_MAX_SLIDE = 2e-9  # of one vertex along its planes, which moves only a small part of the volume


def mass_as_given(body: Body, order: int, limits: Limits) -> Mass | None:
    """Most polytopes need no more than a scale for each row and each coordinate."""
    floats = body.floats
    if floats is None or len(floats) <= body.size:
        return None
    if floats is not body.table and np.count_nonzero(floats) < np.count_nonzero(body.table):
        return None
    if len(floats) > 2 * body.size:
        floats = floats[np.lexsort(floats.T[::-1])]
    table, scales = np.empty(floats.shape), np.zeros(body.width)
    table = table[
        : max(floating_point_kernels.balance(np.ascontiguousarray(floats), table, scales), 0)
    ]
    try:
        points = likely_vertices(table, TIGHT, GLANCE)
    except TooLargeError:  # a better order of the rows may still do
        return None
    if not (found := certified_mass(surveyed(table, points, TIGHT), order, limits)):
        return None
    units = scales[0] / scales[1:]
    found = found.scaled(exact_product(units))
    return found.mapped(np.zeros(body.size), np.diag(units)) if order else found


def mass_in_frame(body: Body, order: int, limits: Limits) -> Mass | None:
    """For a bounded body with an interior."""
    for floats in vertices_in_frame(body, limits):
        if body.frame and (found := certified_mass(floats, order, limits)):
            return outside_frame(found, body.frame)
    return None


def outside_frame(found: Mass, frame: Frame) -> Mass:
    found = found.scaled(frame.unit_volume)
    return found if found.mean is None else found.mapped(*affine_parts(frame.matrix))


def certified_mass(floats: FloatVertices | None, order: int, limits: Limits) -> Mass | None:
    """The mass, or None if these vertices cannot vouch for it."""
    if floats is None:
        return None
    size = floats.points.shape[1]
    if floats.error * size * (size + 1) < _ACCURACY and _has_flat_faces(floats):
        return closed_mass(floats, order, limits, _ACCURACY / 10)
    # Where few vertices are clusters, telling them apart is cheaper than a correction.
    is_clustered = floats.tight.sum() > (size + 0.25) * len(floats.points)
    if is_clustered and (floats.error * size / floats.gap) ** 2 < _ACCURACY and order < 2:
        return _corrected_mass(floats, limits)
    return None


def _has_flat_faces(floats: FloatVertices) -> bool:
    """Where rows meet at a small angle, points that are close to both may be far from their meet.

    Such an angle shows as a small `gap`. So does a short edge, which is harmless: in a simple
    polytope, the conditioning of each vertex tells the two apart.
    """
    if floats.error < _ACCURACY * floats.gap:
        return True
    count, size = floats.points.shape
    if (floats.tight.sum(axis=1) != size).any():
        return False
    axes = np.linalg.qr(floats.points - floats.points.mean(axis=0))[0]
    normals = floats.slacks.T @ axes * np.abs(axes).max(axis=0)
    bases = np.nonzero(floats.tight)[1].reshape(count, size)
    return all(
        np.linalg.svd(normals[part], compute_uv=False).min() * _MAX_SLIDE > floats.error
        for part in np.array_split(bases, 1 + count * size**2 // 1_000_000)
    )


def closed_mass(floats: FloatVertices, order: int, limits: Limits, tolerance: float) -> Mass | None:
    """The mass of the points' hull, or None if a lost vertex leaves a gap between the rows."""
    (count, size), tight = floats.points.shape, floats.tight
    columns, units = floats.points.T.copy(), np.empty(size)
    floating_point_kernels.whiten(columns, units)
    if not 0 < units.min() < math.inf:
        return None
    if count == size + 1 and not order:
        return _simplex_mass(columns, units, tight)
    if _pairs_up(tight, size) or _pairs_up(tight.T[tight.sum(axis=0) >= size], size):
        mass = pulled_mass(columns.T, tight, floats.points, order, limits)
    else:
        mass = pulled_mass(columns.T, tight, floats.points, max(order, 1), limits)
        if mass and not _is_same_from_inside(mass, columns.T, floats, limits, tolerance):
            return None
    return mass and mass.scaled(exact_product(units))


def _pairs_up(members: np.ndarray, size: int) -> bool:
    """Whether a polytope is simple and has both ends of each edge, or the dual of that."""
    if not len(members) or (members.sum(axis=1) != size).any():
        return False
    return is_closed(np.nonzero(members)[1].reshape(-1, size))


def _is_same_from_inside(
    mass: Mass, points: np.ndarray, floats: FloatVertices, limits: Limits, tolerance: float
) -> bool:
    """Pull again from a lopsided inner point, which sees every gap and loses the cone over it."""
    weights = 1 + np.sqrt(np.arange(2, len(points) + 2)) % 1
    weights /= weights.sum()
    points, values = (np.vstack([array, weights @ array]) for array in (points, floats.points))
    tight = np.vstack([floats.tight, np.zeros(len(floats.table), dtype=bool)])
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


def _corrected_mass(floats: FloatVertices, limits: Limits) -> Mass | None:
    """The volume within a surface of simplices, plus the thin layer from each to its true plane.

    What remains is of second order in the error, except where two rows share a facet.
    """
    surface = triangulated_surface(floats.tight, floats.points.shape[1], limits)
    if surface is None:
        return None
    size, centre = floats.points.shape[1], floats.points.mean(axis=0)
    corners = floats.points - centre
    scale = math.exp(np.linalg.slogdet(corners[surface[0][1][0]])[1] / size)
    gaps = floats.slacks / floats.slacks.mean(axis=0)  # over the slack at the centre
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
