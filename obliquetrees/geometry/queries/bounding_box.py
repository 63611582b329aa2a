"""The smallest box around a body."""

from __future__ import annotations

import math

import numpy as np

from obliquetrees.geometry.exact.integer_algebra import Row, coordinate, negated, unit_vectors
from obliquetrees.geometry.inequalities.factors import Body
from obliquetrees.geometry.inequalities.round_frame import Frame, affine_parts
from obliquetrees.geometry.lp.optimization import maximum
from obliquetrees.geometry.lp.solvers import minimize

_MAX_EXACT_EXTENT = 12  # dimensions, past which exact programs are slow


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
    value = maximum(direction, body.rows).value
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
