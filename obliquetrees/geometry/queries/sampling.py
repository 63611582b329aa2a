"""Uniform points of a polytope, which may be flat."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from obliquetrees.errors import UnboundedError
from obliquetrees.geometry.exact.integer_algebra import points_of
from obliquetrees.geometry.inequalities.factors import Factor
from obliquetrees.geometry.inequalities.round_frame import affine_parts
from obliquetrees.geometry.queries.vertices import vertices
from obliquetrees.geometry.volume.hit_and_run import uniform_points


def sample(factors: Sequence[Factor], count: int, rng: np.random.Generator) -> np.ndarray:
    """Uniform points of a product of bounded bodies."""
    points = np.empty((count, sum(len(columns) for columns, _ in factors)))
    for columns, body in factors:
        matrix, solid = body.hull
        if solid.size == 0:
            points[:, columns] = points_of(matrix.T)
        elif solid.size == 1:
            (first, last), shares = vertices(body, merges=False), rng.random((count, 1))
            mixed = first * (1 - shares) + last * shares
            points[:, columns] = mixed.clip(np.minimum(first, last), np.maximum(first, last))
        elif solid.frame:
            origin, axes = affine_parts(matrix @ solid.frame.matrix)
            walked = uniform_points(solid.frame.normals, count, rng)
            points[:, columns] = origin + walked @ axes
        else:
            raise UnboundedError("an unbounded polytope has no uniform distribution")
    return points
