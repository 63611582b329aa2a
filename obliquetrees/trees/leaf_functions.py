"""Leaves that are Python functions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from obliquetrees.errors import InputError
from obliquetrees.runtime.checks import number_array


def call_leaf(function: Callable[[np.ndarray], Any], points: np.ndarray) -> np.ndarray:
    """Call a leaf on rows of points, and check that it gives one value or row for each."""
    result = number_array(function(points), "the result of a leaf function", ndim=(0, 1, 2))
    if result.ndim == 0 or len(result) != len(points):
        raise InputError(
            f"a leaf function takes all points at once and returns one value for each: for shape "
            f"{points.shape} it returned shape {result.shape}"
        )
    return result


class MappedFunction:
    """`function(x[:, columns]) @ matrix`, as an object that pickles.

    `codes` maps a position in `columns` to the codes that `function` has for that text feature.
    """

    def __init__(
        self,
        function: Callable[[np.ndarray], Any],
        matrix: np.ndarray,
        columns: np.ndarray | None = None,
        codes: dict[int, np.ndarray] | None = None,
    ) -> None:
        self.function, self.matrix, self.columns, self.codes = function, matrix, columns, codes

    def __call__(self, points: np.ndarray) -> np.ndarray:
        if self.columns is not None:
            points = points[:, self.columns]
            for column, codes in (self.codes or {}).items():
                known = ~np.isnan(points[:, column])
                points[known, column] = codes[points[known, column].astype(int)]
        return leaf_outputs(self.function, points, len(self.matrix)) @ self.matrix


def leaf_outputs(
    function: Callable[[np.ndarray], Any], points: np.ndarray, n_outputs: int
) -> np.ndarray:
    """The finite values of a leaf function, with shape `(points, n_outputs)`."""
    result = call_leaf(function, points).reshape(len(points), -1)
    if result.shape[1] != n_outputs:
        raise InputError(
            f"a leaf function returned {result.shape[1]} outputs, but the tree has {n_outputs}"
        )
    if not np.isfinite(result).all():
        point = points[np.isfinite(result).all(axis=1).argmin()]
        raise InputError(f"a leaf function is not finite at {point.tolist()}")
    return result
