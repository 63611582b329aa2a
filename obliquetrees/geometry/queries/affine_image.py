"""The image of a polyhedron under an affine map, in integers. A projection is one.

The map's equations take the place of as many coordinates as they can. Fourier-Motzkin elimination
removes the rest. A shadow in few dimensions is found from inside instead, with one linear program
for each of its facets and vertices (Lassez and Lassez, 1992), however large the body is.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from obliquetrees.geometry.exact.integer_algebra import (
    Row,
    Rows,
    dot,
    matrix_of,
    negated,
    null_space,
    onto_plane,
    primitive,
    ray_of,
    rows_of,
)
from obliquetrees.geometry.inequalities.factors import Body, Factor
from obliquetrees.geometry.lp.optimization import maximum
from obliquetrees.geometry.queries.redundancy import needed_rows
from obliquetrees.geometry.vertices.convex_hull import hull_rows
from obliquetrees.geometry.work_limits import too_large

_FEW_DIMENSIONS = 3
_MAX_PAIRS = 10_000  # of rows, in one elimination


def image_rows(factors: Sequence[Factor], mapping: np.ndarray) -> list[Row]:
    """For a product that is not empty. `mapping` takes a ray to a ray, in integers."""
    used = [factor for factor in factors if (mapping[:, factor[0] + 1] != 0).any()]
    columns = [0, *(column + 1 for own, _ in used for column in own.tolist())]
    mapping, rows, start = mapping[:, columns], list[Row](), 0
    for _, body in used:
        before, after = (0,) * start, (0,) * (len(columns) - body.width - start)
        rows += [(row[0], *before, *row[1:], *after) for row in body.rows]
        start += body.size
    lost = len(null_space(rows_of(mapping[1:, 1:]), start))
    if lost and start - lost <= _FEW_DIMENSIONS:
        return _from_inside(Body(matrix_of(rows, len(columns))), mapping)
    return _by_elimination(rows, mapping)


def _by_elimination(rows: Rows, mapping: np.ndarray) -> list[Row]:
    """On the coordinates `(1, x, y)`, of which each `x` goes in turn."""
    size, width = len(mapping) - 1, mapping.shape[1]
    outputs = -mapping[0, 0] * np.identity(size, dtype=object)
    equations = rows_of(np.hstack([mapping[1:], outputs]))
    rows = [(*row, *(0,) * size) for row in rows]
    left = []
    for axis in range(1, width):
        if (pivot := next((row for row in equations if row[axis]), None)) is None:
            left.append(axis)
            continue
        equations.remove(pivot)
        pivot = pivot if pivot[axis] > 0 else negated(pivot)
        rows, equations = (
            [onto_plane(row, row[axis], pivot, pivot[axis]) for row in part]
            for part in (rows, equations)
        )
    rows = [*rows, *equations, *map(negated, equations)]
    rows = [primitive([row[0], *(row[axis] for axis in left), *row[width:]]) for row in rows]
    for _ in left:
        above, below = ([row for row in rows if sign * row[1] > 0] for sign in (1, -1))
        if len(above) * len(below) > _MAX_PAIRS:
            raise too_large(f"more than {_MAX_PAIRS:,} inequalities on the way to its image")
        rows = [row for row in rows if not row[1]]
        rows += [onto_plane(low, low[1], high, high[1]) for low in below for high in above]
        rows = [(row[0], *row[2:]) for row in rows]
        rows = [rows[index] for index in needed_rows(rows)]
    return rows


def _from_inside(body: Body, mapping: np.ndarray) -> list[Row]:
    """Grow a hull of image points until the body reaches beyond none of its rows."""
    assert body.depth.point is not None
    generators, proven = [_image(mapping, body.depth.point)], set[Row]()
    while True:
        rows = hull_rows(generators, len(mapping))
        if proven.issuperset(rows):
            return rows
        for row in [row for row in rows if row not in proven]:
            if any(dot(row, ray) < 0 for ray in generators):
                continue
            furthest = _image(mapping, _lowest(_image(mapping.T, row), body))
            if dot(row, furthest) < 0:
                generators.append(furthest)
            else:
                proven.add(row)


def _lowest(row: Row, body: Body) -> Row:
    """The point of least slack, or a direction in which it falls without end."""
    _, value, point = maximum(negated(row[1:]), body.rows)
    if value is not None:
        return ray_of(point or ())
    cone = [(1, *row[1:]), *((0, *other[1:]) for other in body.rows)]
    return (0, *ray_of(maximum(negated(row[1:]), cone).point or ())[1:])


def _image(mapping: np.ndarray, ray: Row) -> Row:
    return primitive([dot(line, ray) for line in mapping.tolist()])
