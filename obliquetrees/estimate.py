"""Numbers and arrays that carry their standard error."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


class Estimate(float):
    """A float with `stderr`, `exact` and `method`.

    Arithmetic gives a plain float.

    Parameters
    ----------
    value, stderr : float
    exact : bool
        Not sampled, and right to 1e-9 relative.
    method : str

    Examples
    --------
    >>> Estimate(0.25)
    0.25 (exact, method='exact')
    >>> Estimate(0.31472, stderr=0.0015, exact=False, method="montecarlo")
    0.31472 +/- 0.0015 (method='montecarlo')
    >>> Estimate(0.25) + 1
    1.25
    """

    stderr: float
    exact: bool
    method: str

    def __new__(
        cls, value: float, stderr: float = 0.0, exact: bool = True, method: str = "exact"
    ) -> Estimate:
        self = super().__new__(cls, value)
        self.stderr, self.exact, self.method = float(stderr), bool(exact), method
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Estimate, (float(self), self.stderr, self.exact, self.method)

    def __repr__(self) -> str:
        if self.exact:
            return f"{float(self):.12g} (exact, method={self.method!r})"
        return f"{float(self):.6g} +/- {self.stderr:.2g} (method={self.method!r})"


class EstimateArray(np.ndarray):
    """An array with `stderr` (an array of the same shape), `exact` and `method`.

    Indexing keeps the matching errors. Arithmetic gives a plain array. Any other rearrangement
    of a sampled array has NaN errors, never those of other entries.

    Parameters
    ----------
    values, stderr : array_like
    exact, method
        As in `Estimate`.

    Examples
    --------
    >>> result = EstimateArray([1.0, 2.0], stderr=[0.1, 0.2], exact=False, method="montecarlo")
    >>> result[1]
    2 +/- 0.2 (method='montecarlo')
    >>> result * 2
    array([2., 4.])
    """

    stderr: np.ndarray
    exact: bool
    method: str

    def __new__(
        cls, values: ArrayLike, stderr: ArrayLike = 0.0, exact: bool = True, method: str = "exact"
    ) -> EstimateArray:
        self = np.array(values, dtype=float).view(cls)
        self.stderr = np.array(np.broadcast_to(stderr, self.shape), dtype=float)
        self.exact, self.method = bool(exact), method
        return self

    def __array_finalize__(self, source: Any) -> None:
        self.exact = getattr(source, "exact", False)
        self.method = getattr(source, "method", "unknown")
        self.stderr = np.broadcast_to(0.0 if self.exact else np.nan, self.shape)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(array)
        return plain[()] if return_scalar else plain

    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        if isinstance(part, EstimateArray):
            part.stderr = self.stderr[index]
        elif isinstance(part, float):
            return Estimate(part, self.stderr[index], self.exact, self.method)
        return part

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return EstimateArray, (np.asarray(self), self.stderr, self.exact, self.method)

    def copy(self, order: Any = "C") -> EstimateArray:
        return EstimateArray(np.asarray(self).copy(order), self.stderr, self.exact, self.method)

    def __copy__(self) -> EstimateArray:
        return self.copy()

    def __deepcopy__(self, memo: Any) -> EstimateArray:
        return self.copy()

    def __repr__(self) -> str:
        error = "exact" if self.exact else f"stderr up to {np.max(self.stderr, initial=0):.2g}"
        return f"{np.asarray(self)} ({error}, method={self.method!r})"

    __str__ = __repr__
