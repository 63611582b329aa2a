"""Values with their errors, on the way to becoming estimates."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from obliquetrees.estimate import Estimate, EstimateArray


class Result(NamedTuple):
    value: np.ndarray
    stderr: np.ndarray
    exact: bool
    method: str

    @classmethod
    def computed(cls, value: ArrayLike, method: str, errors: ArrayLike = 0.0) -> Result:
        """Not sampled. It is exact unless rounding left it an error."""
        values = np.asarray(value, dtype=float)
        return cls(values, np.full(values.shape, errors, dtype=float), not np.any(errors), method)

    def scaled(self, factor: float) -> Result:
        return self._replace(value=self.value * factor, stderr=self.stderr * factor)

    def root(self) -> Result:
        """Two standard errors about the root cover the roots of two about the square."""
        square = np.maximum(self.value, 0.0)
        root, reach = np.sqrt(square), 2 * self.stderr
        with np.errstate(invalid="ignore", divide="ignore"):
            above = reach / (np.sqrt(square + reach) + root)
            below = np.minimum(reach, square) / (np.sqrt(np.maximum(square - reach, 0.0)) + root)
        return self._replace(value=root, stderr=np.nan_to_num(np.fmax(above, below)) / 2)

    def published(
        self, scale: str | None = None, measure: str | None = None
    ) -> Estimate | EstimateArray:
        kind: Any = EstimateArray if np.ndim(self.value) else Estimate
        return kind(*self, scale=scale, measure=measure)
