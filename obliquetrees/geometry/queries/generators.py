"""Any polyhedron as the hull of points, plus a cone of rays, plus a span of lines."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from obliquetrees.geometry.exact.integer_algebra import Row, Rows, negated, unit_vectors
from obliquetrees.geometry.inequalities.factors import Body
from obliquetrees.geometry.inequalities.system import check_table_size
from obliquetrees.geometry.vertices.double_description import ExactCone
from obliquetrees.geometry.vertices.rational import known_vertices
from obliquetrees.geometry.work_limits import FULL


class Generators(NamedTuple):
    """Each has one row a generator. Rays and lines peak at 1."""

    points: np.ndarray
    rays: np.ndarray
    lines: np.ndarray


def exact_generators(body: Body) -> Generators:
    """As fractions, sorted. An empty body has none."""
    rays: Rows = []
    lines: Rows = []
    if body.corners is not None:
        rays = known_vertices(body.rows, body.corners).rays.tolist()
    elif body.depth.sign >= 0:
        check_table_size(body.width, body.width)
        cone = ExactCone([unit_vectors(body.width)[0], *body.ordered_rows], body.width, FULL)
        rays, lines = cone.rays, [max(line, negated(line)) for line in cone.lines]
    parts = [ray for ray in rays if ray[0]], [ray for ray in rays if not ray[0]], lines
    return Generators(
        *(np.array(sorted(map(_scaled, part)), object).reshape(-1, body.size) for part in parts)
    )


def _scaled(ray: Row) -> list[Fraction]:
    scale = ray[0] or max(map(abs, ray))
    return [Fraction(entry, scale) for entry in ray[1:]]
