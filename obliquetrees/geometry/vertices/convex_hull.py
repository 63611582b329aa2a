"""From points and directions to inequalities."""

from __future__ import annotations

import numpy as np

from obliquetrees.geometry.exact.integer_algebra import dot, negated, whole_rows
from obliquetrees.geometry.inequalities.system import check_table_size, fractions_near_one
from obliquetrees.geometry.vertices.double_description import ExactCone
from obliquetrees.geometry.work_limits import FULL


def hull_table(points: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The facets of the points' hull plus the directions' cone, and each equation as two rows.

    They are the extreme rays of the cone of all rows that hold, so they are exact.
    """
    width = points.shape[1] + 1
    if not len(points):
        return np.array([[-1] + [0] * (width - 1)], dtype=object)
    check_table_size(width, width)
    ordered = np.array(sorted(points.tolist()), dtype=object)
    corners = whole_rows(np.insert(ordered, 0, 1, axis=1))
    ways = whole_rows(np.insert(directions, 0, 0, axis=1))
    cone = ExactCone([*ways, *corners], width, FULL)
    # The face at infinity is an extreme ray too. It alone touches no point.
    facets = [row for row in cone.rays if any(dot(row, corner) == 0 for corner in corners)]
    rows = [*sorted(facets), *cone.lines, *map(negated, cone.lines)]
    return np.array([fractions_near_one(row) for row in rows], dtype=object).reshape(-1, width)
