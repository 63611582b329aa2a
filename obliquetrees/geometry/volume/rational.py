"""The volume from vertices and incidences in exact integers. It needs no luck, only time."""

from __future__ import annotations

from fractions import Fraction

import numpy as np
import scipy

from obliquetrees.geometry.exact.integer_algebra import (
    absolute_determinant,
    exact_product,
    points_of,
    quotients,
)
from obliquetrees.geometry.inequalities.factors import Body
from obliquetrees.geometry.vertices.rational import ExactVertices, exact_vertices
from obliquetrees.geometry.volume.moments import NOTHING, Mass
from obliquetrees.geometry.volume.pulling import pulled_mass
from obliquetrees.geometry.work_limits import Limits, too_large


def mass(body: Body, order: int, limits: Limits) -> Mass:
    return vertex_mass(exact_vertices(body.ordered_rows, limits), order, limits)


def vertex_mass(exact: ExactVertices, order: int, limits: Limits) -> Mass:
    """Measure in coordinates that are slacks, each over its largest value.

    Those are rounded only once, and make any polytope round, so a sliver loses no accuracy.
    """
    rows, rays, slacks = exact
    size, tight = rays.shape[1] - 1, slacks == 0
    if tight.all(axis=0).any():
        return NOTHING
    facets = np.flatnonzero(tight.sum(axis=0) >= size)
    heights, powers = quotients(slacks[:, facets], rays[:, 0])
    points, triangle, pivots = scipy.linalg.qr(
        heights - heights.mean(axis=0), mode="economic", pivoting=True
    )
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
