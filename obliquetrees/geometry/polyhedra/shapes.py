"""Vertices, extents, centres and samples of one body, flat ones included."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from obliquetrees.errors import UnboundedError
from obliquetrees.geometry.lp.rational import whole_row
from obliquetrees.geometry.lp.solvers import minimize
from obliquetrees.geometry.polyhedra import programs, volume_cdd, volume_exact, walks
from obliquetrees.geometry.polyhedra.body import Block, Body
from obliquetrees.geometry.polyhedra.frames import Frame, affine_parts
from obliquetrees.geometry.polyhedra.limits import FULL
from obliquetrees.geometry.polyhedra.rows import (
    Row,
    coordinate,
    dot,
    matrix_of,
    negated,
    null_space,
    points_of,
    primitive,
    ray_of,
    unit_vectors,
)
from obliquetrees.geometry.polyhedra.skeletons import exact_skeleton, known_skeleton
from obliquetrees.geometry.polyhedra.sketch_kernels import ROUNDING
from obliquetrees.geometry.polyhedra.sketches import Sketch, closed_mass
from obliquetrees.geometry.polyhedra.volumes import interval_of, product_mass

_ROUNDINGS_IN_A_ROW = 256  # how far a row that was computed in floats may miss its vertices
_MAX_EXACT_EXTENT = 12  # dimensions, past which exact programs are slow


def vertices(body: Body, merges: bool) -> np.ndarray:
    """Of a bounded body. `merges` lets vertices that only rounding tells apart count as one."""
    if body.corners is not None:
        return points_of(known_skeleton(body.rows, body.corners).rays)
    matrix, solid = body.hull
    if solid.size == 0:
        return points_of(matrix.T)
    if solid.size == 1:
        return points_of(matrix_of([ray_of([end]) for end in interval_of(solid)], 2) @ matrix.T)
    skeleton, sketch = volume_cdd.propose(solid, FULL)
    if skeleton is None and merges:
        for candidate in _sketches(solid, sketch):
            if (points := _merged_vertices(body, candidate)) is not None:
                return points
    skeleton = skeleton or exact_skeleton(solid.ordered_rows, FULL)
    return points_of(skeleton.rays @ matrix.T)


def _sketches(solid: Body, first: Sketch | None) -> Iterator[Sketch | None]:
    yield first
    yield from volume_exact.round_sketches(solid, FULL)


def _merged_vertices(body: Body, sketch: Sketch | None) -> np.ndarray | None:
    """The sketch's points, if they close up and miss their rows by no more than rounding."""
    matrix, solid = body.hull
    if sketch is None or solid.frame is None:
        return None
    fitted = [
        np.linalg.lstsq(-sketch.table[tight, 1:], sketch.table[tight, 0])[0]
        for tight in sketch.tight
    ]
    rays = matrix_of([ray_of(point.tolist()) for point in fitted], solid.width)
    points = points_of(rays @ (matrix @ solid.frame.matrix).T)
    table = body.table.astype(float)
    with np.errstate(all="ignore"):
        terms = np.abs(table[:, 0]) + np.abs(table[:, 1:]) @ np.abs(points).max(axis=0)
        slacks = table[:, 0] + points @ table[:, 1:].T
    is_on = np.abs(slacks) <= _ROUNDINGS_IN_A_ROW * ROUNDING * terms
    if (is_on.sum(axis=1) < sketch.tight.sum(axis=1)).any() or not (is_on | (slacks > 0)).all():
        return None
    return points if closed_mass(sketch, 0, FULL, 1e-9 + 1e3 * sketch.error) else None


def product_vertices(blocks: Sequence[Block], size: int, merges: bool) -> np.ndarray:
    """In lexicographic order, each once."""
    points = np.zeros((1, size))
    for columns, body in blocks:
        own = np.unique(vertices(body, merges) + 0.0, axis=0)
        FULL.check_vertices(len(points) * len(own), size)
        points = np.repeat(points, len(own), axis=0)
        points[:, columns] = np.tile(own, (len(points) // len(own), 1))
    return points[np.lexsort(points.T[::-1])]


def extent(body: Body) -> np.ndarray:
    """The lower and the upper corner of the smallest box around the body."""
    if body.corners is not None:
        return np.array([body.corners.min(axis=0), body.corners.max(axis=0)], dtype=float)
    if body.size > _MAX_EXACT_EXTENT and body.frame and (box := _rounded_extent(body.frame)):
        return np.array(box)
    axes = unit_vectors(body.size)
    lower = [-_reach(negated(axis), body) for axis in axes]
    return np.array([lower, [_reach(axis, body) for axis in axes]]) + 0.0


def _reach(direction: Row, body: Body) -> float:
    value = programs.maximum(direction, body.rows).value
    return math.inf if value is None else coordinate(value)


def _rounded_extent(frame: Frame) -> list[np.ndarray] | None:
    """In floats, or None unless each solution is feasible and its multipliers prove it best."""
    (origin, axes), normals, corners = affine_parts(frame.matrix), frame.normals, []
    peaks = np.abs(axes).max(axis=0)
    for sign in (1, -1):
        reaches = []
        for costs in (sign * axes / peaks).T:
            _, point, multipliers = minimize(costs, normals, np.ones(len(normals)))
            if point is None or multipliers is None or (normals @ point).max() > 1 + 1e-11:
                return None
            gap = multipliers.sum() + costs @ point
            if max(abs(gap), np.abs(multipliers @ normals + costs).max()) > 1e-11:
                return None
            reaches.append(costs @ point)
        corners.append(origin + sign * peaks * reaches)
    return corners


def product_ball(blocks: Sequence[Block], size: int) -> tuple[np.ndarray, float]:
    """The centre and the radius, perhaps infinite, of a largest ball within the affine hull."""
    balls = [_largest_ball(body, None) for _, body in blocks]
    radius = min((ball[1] for ball in balls if ball), default=None)
    centre = np.zeros(size)
    for (columns, body), ball in zip(blocks, balls, strict=True):
        # A block that holds balls of any size must still hold this one.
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
        _square_root(sum((x * x * u for x, u in zip(row[1:], units, strict=True)), Fraction(0)))
        for row in rows
    ]
    lifted = [tuple(whole_row([*row, -length])) for row, length in zip(rows, lengths, strict=True)]
    if cap is not None:
        lifted.append((cap.numerator, *(0,) * solid.size, -cap.denominator))
    _, radius, point = programs.maximum((0,) * solid.size + (1,), lifted)
    if radius is None or point is None:
        return None
    return points_of(matrix_of([ray_of(point[:-1])], solid.width) @ matrix.T)[0], radius


def _square_root(square: Fraction) -> Fraction:
    """To 64 bits."""
    size = square.numerator.bit_length() - square.denominator.bit_length()
    scale = Fraction(2) ** (64 - size // 2)
    return math.isqrt(int(square * scale**2)) / scale


def _with_orthogonal_directions(matrix: np.ndarray) -> np.ndarray:
    point, *directions = (tuple(column) for column in matrix.T.tolist())
    across, orthogonal = null_space(directions, len(point)), list[Row]()
    for _ in directions:
        orthogonal.append(null_space([*across, *orthogonal], len(point))[0])
    return matrix_of([point, *orthogonal], len(point)).T


def centroid(body: Body, method: str) -> np.ndarray:
    """Of a bounded body, within its own affine hull."""
    matrix, solid = body.hull
    if solid is not body and solid.frame:  # the hull's own coordinates may not suit floats
        matrix = matrix @ solid.frame.matrix
        solid = Body(matrix_of(solid.rows, solid.width) @ solid.frame.matrix)
    origin, axes = affine_parts(matrix)
    if solid.size == 0:
        return origin
    mean = product_mass([(np.arange(solid.size), solid)], method, order=1).mean
    return origin + mean @ axes


def sample(blocks: Sequence[Block], count: int, rng: np.random.Generator) -> np.ndarray:
    """Uniform points of a product of bounded bodies."""
    points = np.empty((count, sum(len(columns) for columns, _ in blocks)))
    for columns, body in blocks:
        matrix, solid = body.hull
        if solid.size == 0:
            points[:, columns] = points_of(matrix.T)
        elif solid.size == 1:
            (first, last), shares = vertices(body, merges=False), rng.random((count, 1))
            mixed = first * (1 - shares) + last * shares
            points[:, columns] = mixed.clip(np.minimum(first, last), np.maximum(first, last))
        elif solid.frame:
            origin, axes = affine_parts(matrix @ solid.frame.matrix)
            walked = walks.uniform_points(solid.frame.normals, count, rng)
            points[:, columns] = origin + walked @ axes
        else:
            raise UnboundedError("an unbounded polytope has no uniform distribution")
    return points
