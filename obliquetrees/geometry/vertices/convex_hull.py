"""From points and directions to inequalities."""

from __future__ import annotations

import numpy as np

from obliquetrees.errors import TooLargeError
from obliquetrees.geometry.exact.integer_algebra import Row, Rows, dot, negated, whole_rows
from obliquetrees.geometry.inequalities.system import check_table_size
from obliquetrees.geometry.vertices.double_description import ExactCone
from obliquetrees.geometry.work_limits import FULL


def generator_rays(points: np.ndarray, directions: np.ndarray) -> list[Row]:
    """In integers, each with a first entry that is 0 for a direction."""
    ordered = np.array(sorted(points.tolist()), dtype=object).reshape(points.shape)
    ways = whole_rows(np.insert(directions, 0, 0, axis=1))
    return ways + whole_rows(np.insert(ordered, 0, 1, axis=1))


def hull_rows(generators: Rows, width: int) -> list[Row]:
    """The facets of the points' hull plus the directions' cone, and each equation as two rows.

    They are the extreme rays of the cone of all rows that hold, so they are exact.
    """
    corners = [ray for ray in generators if ray[0]]
    if not corners:
        return [(-1, *(0,) * (width - 1))]
    check_table_size(width, width)
    try:
        cone = ExactCone(generators, width, FULL)
    except TooLargeError as error:
        need = str(error).partition(" needs ")[2].replace("vertices", "facets")
        raise TooLargeError(
            f"a polytope is kept as inequalities, and the hull of these {len(corners):,} points "
            f"needs {need}"
        ) from None
    # The face at infinity is an extreme ray too. It alone touches no point.
    facets = [row for row in cone.rays if any(dot(row, corner) == 0 for corner in corners)]
    return [*sorted(facets), *cone.lines, *map(negated, cone.lines)]
