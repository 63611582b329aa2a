"""The mean of the points of a body, which may be flat."""

from __future__ import annotations

import numpy as np

from obliquetrees.geometry.exact.integer_algebra import matrix_of
from obliquetrees.geometry.inequalities.factors import Body
from obliquetrees.geometry.inequalities.round_frame import affine_parts
from obliquetrees.geometry.volume.choice import product_mass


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
