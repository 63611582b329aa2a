"""Hyperplanes, and the exact test of which side a point is on."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from obliquetrees.errors import InputError
from obliquetrees.geometry.exact.double_double import rows_at_most
from obliquetrees.runtime.checks import finite_array, finite_number


class Hyperplane:
    """The plane `normal . x = offset`. Its left side is `normal . x <= offset`.

    Parameters
    ----------
    normal : array_like
    offset : float

    Examples
    --------
    >>> plane = Hyperplane([1, 1], 1)
    >>> plane.is_left([[0, 0], [0.5, 0.5], [1, 1]])
    array([ True,  True, False])
    >>> Hyperplane([0, 0], -1).is_left([[3, 4]])  # a zero normal puts all points on one side
    array([False])
    """

    def __init__(self, normal: ArrayLike, offset: float) -> None:
        self.normal = finite_array(normal, "normal")
        self.offset = finite_number(offset, "offset")
        if not len(self.normal):
            raise InputError("normal must have at least one entry")

    def is_left(self, X: ArrayLike) -> np.ndarray:
        """Whether each row of `X` is on the left side or on the plane, without rounding."""
        points = np.atleast_2d(finite_array(X, "X", ndim=(1, 2)))
        if points.shape[1] != len(self.normal):
            raise InputError(
                f"X has {points.shape[1]} columns, but the plane has {len(self.normal)}"
            )
        return at_most(self.normal, points, self.offset)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Hyperplane):
            return NotImplemented
        return self.offset == other.offset and np.array_equal(self.normal, other.normal)

    def __hash__(self) -> int:
        return hash((*self.normal.tolist(), self.offset))

    def __reduce__(self) -> tuple[Any, ...]:
        return Hyperplane, (self.normal, self.offset)

    def __repr__(self) -> str:
        normal = np.array2string(self.normal, separator=", ", threshold=8)
        return f"Hyperplane({normal}, {self.offset})"


def at_most(normal: np.ndarray, points: np.ndarray, offset: float) -> np.ndarray:
    """`points @ normal <= offset` without rounding. A row that needs a NaN gives False."""
    used = np.flatnonzero(normal)
    normal, points = normal[used], points[:, used]
    with np.errstate(all="ignore"):
        excess = points @ normal - offset
        rounding = (len(used) + 2) * np.finfo(float).eps * (np.abs(points) @ np.abs(normal))
        unsure = ~(np.abs(excess) > rounding + 1e-300) & np.isfinite(points).all(axis=1)
    result = excess <= 0
    if unsure.any():
        result[unsure] = rows_at_most(normal, np.ascontiguousarray(points[unsure]), float(offset))
    return result
