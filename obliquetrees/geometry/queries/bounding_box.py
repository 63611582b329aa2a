"""The smallest box around a body."""

from __future__ import annotations

import math

import numpy as np

from obliquetrees.geometry.exact.integer_algebra import coordinate, negated, unit_vectors
from obliquetrees.geometry.inequalities.factors import Body
from obliquetrees.geometry.inequalities.round_frame import Frame, affine_parts
from obliquetrees.geometry.lp.optimization import maximum
from obliquetrees.geometry.lp.primal_simplex import PrimalSimplex
from obliquetrees.geometry.lp.solvers import minimize

_MAX_EXACT_EXTENT = 12  # dimensions, past which exact programs are slow


def extent(body: Body) -> np.ndarray:
    """The lower and the upper corner of the smallest box around the body."""
    if body.corners is not None:
        return np.array([body.corners.min(axis=0), body.corners.max(axis=0)], dtype=float)
    assert body.depth.point is not None
    simplex = PrimalSimplex(body.rows, body.depth.point) if body.size > 1 else None
    box, can_round = np.empty((2, body.size)), body.size > _MAX_EXACT_EXTENT
    for axis, direction in enumerate(unit_vectors(body.size)):
        for side, sign in enumerate((-1, 1)):
            reach = simplex.maximum(axis, sign) if simplex else None
            if reach is None:
                if can_round and body.frame and (rounded := _rounded_extent(body.frame)):
                    return np.array(rounded)
                can_round, guess = False, simplex.tight_rows() if simplex else None
                value = maximum(direction if side else negated(direction), body.rows, guess).value
                reach = math.inf if value is None else coordinate(value)
            box[side, axis] = sign * reach
    return box + 0.0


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
