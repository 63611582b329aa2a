"""The largest ball inside a polytope, within its affine hull."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from obliquetrees.geometry.exact.integer_algebra import (
    Row,
    coordinate,
    dot,
    matrix_of,
    null_space,
    points_of,
    primitive,
    ray_of,
    square_root,
    whole_row,
)
from obliquetrees.geometry.inequalities.factors import Body, Factor
from obliquetrees.geometry.lp.optimization import maximum


def product_ball(factors: Sequence[Factor], size: int) -> tuple[np.ndarray, float]:
    """The centre and the radius, perhaps infinite, of a largest ball within the affine hull."""
    balls = [_largest_ball(body, None) for _, body in factors]
    radius = min((ball[1] for ball in balls if ball), default=None)
    centre = np.zeros(size)
    for (columns, body), ball in zip(factors, balls, strict=True):
        # A factor that holds balls of any size must still hold this one.
        ball = ball or _largest_ball(body, radius or Fraction(1))
        assert ball is not None
        centre[columns] = ball[0]
    return centre, math.inf if radius is None else coordinate(radius)


def _largest_ball(body: Body, cap: Fraction | None) -> tuple[np.ndarray, Fraction] | None:
    matrix, solid = body.hull
    rows, units = solid.rows, [Fraction(1)] * solid.size
    if solid is not body:
        matrix = _with_orthogonal_directions(matrix)
        moved = (matrix_of(body.rows, body.width) @ matrix).tolist()
        rows = [primitive(row) for row in moved if any(row[1:])]
        units = [Fraction(matrix[0, 0] ** 2, dot(column, column)) for column in matrix.T[1:]]
    lengths = [
        square_root(sum((x * x * u for x, u in zip(row[1:], units, strict=True)), Fraction(0)))
        for row in rows
    ]
    lifted = [tuple(whole_row([*row, -length])) for row, length in zip(rows, lengths, strict=True)]
    if cap is not None:
        lifted.append((cap.numerator, *(0,) * solid.size, -cap.denominator))
    _, radius, point = maximum((0,) * solid.size + (1,), lifted)
    if radius is None or point is None:
        return None
    return points_of(matrix_of([ray_of(point[:-1])], solid.width) @ matrix.T)[0], radius


def _with_orthogonal_directions(matrix: np.ndarray) -> np.ndarray:
    point, *directions = (tuple(column) for column in matrix.T.tolist())
    across, orthogonal = null_space(directions, len(point)), list[Row]()
    for _ in directions:
        orthogonal.append(null_space([*across, *orthogonal], len(point))[0])
    return matrix_of([point, *orthogonal], len(point)).T
