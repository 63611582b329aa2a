"""Numbers and arrays that carry their standard error."""

from __future__ import annotations

from abc import abstractmethod
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from obliquetrees.tabular import (
    MOST_ROWS,
    Table,
    Tabular,
    cut_notes,
    estimate_entry,
    estimate_record,
    origin_text,
)

_MOST_COLUMNS = 10


class _Estimated(Tabular):
    """What a number and an array share. As text, they stay as short as a float or an array."""

    exact: bool
    method: str
    scale: str | None
    measure: str | None

    @abstractmethod
    def _text(self, attributes: str) -> str: ...

    def _attributes(self, *names: str) -> str:
        known = (name for name in names if getattr(self, name) is not None)
        return ", ".join(f"{name}={getattr(self, name)!r}" for name in known)

    def _like(self, kind: type) -> partial[Any]:
        """Makes a `kind` from values and errors, with the other attributes of this one."""
        names = "exact", "method", "scale", "measure"
        return partial(kind, **{name: getattr(self, name) for name in names})

    def _record(self) -> dict[str, Any]:
        return estimate_record("value", self)

    def __str__(self) -> str:
        return self._text(self._attributes("method", "scale", "measure"))

    def __repr__(self) -> str:
        return self._text(self._attributes("method"))


class Estimate(_Estimated, float):
    """A float with `stderr`, `exact`, `method`, `scale` and `measure`.

    Arithmetic gives a plain float.

    The `scale` of a statistic is what the models gave: "value", "probability", "raw" or "class".
    Its `measure` is a name such as "uniform" or "empirical". `print` and notebooks show both.
    For a polytope they are None.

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

    def __new__(
        cls,
        value: float,
        stderr: float = 0.0,
        exact: bool = True,
        method: str = "exact",
        *,
        scale: str | None = None,
        measure: str | None = None,
    ) -> Estimate:
        self = super().__new__(cls, value)
        self.stderr, self.exact, self.method = float(stderr), bool(exact), method
        self.scale, self.measure = scale, measure
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return self._like(Estimate), (float(self), self.stderr)

    def _text(self, attributes: str) -> str:
        if self.exact:
            return f"{float(self):.12g} (exact, {attributes})"
        return f"{float(self):.6g} +/- {self.stderr:.2g} ({attributes})"

    def _table(self) -> Table:
        return Table((), [], [str(self)])

    def _columns(self) -> dict[str, Any]:
        return {"value": [float(self)], "stderr": [self.stderr]}


class EstimateArray(_Estimated, np.ndarray):
    """An array with the attributes of an `Estimate`. Its `stderr` has the same shape.

    Indexing keeps the matching errors. Arithmetic gives a plain array. Any other rearrangement
    of a sampled array has NaN errors, never those of other entries.

    `to_frame` gives a matrix in its own shape, whose errors are in `stderr` and in `to_dict`. Any
    other array becomes the columns "value" and "stderr".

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

    def __new__(
        cls,
        values: ArrayLike,
        stderr: ArrayLike = 0.0,
        exact: bool = True,
        method: str = "exact",
        *,
        scale: str | None = None,
        measure: str | None = None,
    ) -> EstimateArray:
        self = np.array(values, dtype=float).view(cls)
        self.stderr = np.array(np.broadcast_to(stderr, self.shape), dtype=float)
        self.exact, self.method, self.scale, self.measure = bool(exact), method, scale, measure
        return self

    def __array_finalize__(self, source: Any) -> None:
        self.exact = getattr(source, "exact", False)
        self.method = getattr(source, "method", "unknown")
        self.scale, self.measure = getattr(source, "scale", None), getattr(source, "measure", None)
        self.stderr = np.broadcast_to(0.0 if self.exact else np.nan, self.shape)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(array)
        return plain[()] if return_scalar else plain

    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        if isinstance(part, EstimateArray):
            part.stderr = self.stderr[index]
        elif isinstance(part, float):
            return self._like(Estimate)(part, self.stderr[index])
        return part

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return self._like(EstimateArray), (np.asarray(self), self.stderr)

    def copy(self, order: Any = "C") -> EstimateArray:
        return self._like(EstimateArray)(np.asarray(self).copy(order), self.stderr)

    def __copy__(self) -> EstimateArray:
        return self.copy()

    def __deepcopy__(self, memo: Any) -> EstimateArray:
        return self.copy()

    def _text(self, attributes: str) -> str:
        error = "exact" if self.exact else f"stderr up to {np.max(self.stderr, initial=0):.2g}"
        return f"{np.asarray(self)} ({error}, {attributes})"

    def _table(self) -> Table:
        if self.ndim not in (1, 2) or self.dtype.kind != "f":
            return Table((), [], [str(self)])
        values, errors = (np.column_stack([own]) for own in (np.asarray(self), self.stderr))
        shown = range(min(values.shape[1], _MOST_COLUMNS))
        rows = [
            [str(i), *(estimate_entry(Estimate(row[j], errors[i, j], self.exact)) for j in shown)]
            for i, row in enumerate(values[:MOST_ROWS])
        ]
        cuts = cut_notes(len(values), "rows") + cut_notes(values.shape[1], "columns", _MOST_COLUMNS)
        headings = ["value"] if self.ndim == 1 else map(str, shown)
        return Table(["", *headings], rows, [*cuts, origin_text(self)])

    def _columns(self) -> dict[Any, Any]:
        if self.ndim == 2:
            return dict(enumerate(np.asarray(self).T))
        return {"value": np.asarray(self).ravel(), "stderr": self.stderr.ravel()}
