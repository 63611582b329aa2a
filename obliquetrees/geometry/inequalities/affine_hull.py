"""The equations that hold on a flat set."""

from __future__ import annotations

import numpy as np

from obliquetrees.geometry.exact.integer_algebra import (
    Row,
    Rows,
    dot,
    matrix_of,
    negated,
    null_space,
    ray_of,
)
from obliquetrees.geometry.lp.optimization import maximum


def enclosing_flat(rows: Rows, point: Row) -> np.ndarray:
    """For a flat set that holds `point`: a point and directions, as columns, that span it.

    They are fewer than the set's coordinates, but the set may still be flat in them.
    """
    tight = [row for row in rows if dot(row, point) == 0]
    opposites = set(map(negated, tight))
    equations = [row for row in tight if row in opposites] or _hidden_equations(rows, tight)
    directions = null_space([row[1:] for row in equations], len(point) - 1)
    return matrix_of([point, *((0, *direction) for direction in directions)], len(point)).T


def _hidden_equations(rows: Rows, tight: list[Row]) -> list[Row]:
    """Those of the `tight` rows in which no point of the set has slack."""
    while True:
        total = tuple(map(sum, zip(*tight, strict=True)))
        solution = maximum(total[1:], [*rows, (1 - total[0], *negated(total[1:]))])
        ray = ray_of(solution.point or ())
        if dot(total, ray) == 0:
            return tight
        tight = [row for row in tight if dot(row, ray) == 0]
