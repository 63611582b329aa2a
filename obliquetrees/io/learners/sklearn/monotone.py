"""The steps of a `Pipeline` that keep the order of each column, so that thresholds carry over."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy
from numpy.lib.mixins import NDArrayOperatorsMixin

from obliquetrees.io.learners.common.columns import Column, Columns, Mixture, Monotone
from obliquetrees.io.learners.common.fitted import refusal
from obliquetrees.io.learners.sklearn.encoders import encoded
from obliquetrees.io.learners.sklearn.scalers import each, standardised
from obliquetrees.io.learners.sklearn.stages import for_one_column

_LEAST_ARGUMENTS = {  # the rising functions of NumPy and SciPy
    **dict.fromkeys(("log", "log2", "log10", "sqrt"), 0.0),
    "log1p": -1.0,
    **dict.fromkeys(("exp", "exp2", "expm1", "expit", "cbrt", "sinh", "tanh"), -np.inf),
    **dict.fromkeys(("arcsinh", "arctan", "floor", "ceil", "rint", "trunc", "sign"), -np.inf),
}


def _transformed(bare: Any, values: np.ndarray) -> np.ndarray:
    """The transformers refuse infinity, which a search for a threshold reaches."""
    largest = np.finfo(values.dtype).max
    return bare.transform(np.clip(values, -largest, largest)[:, None])[:, 0]


def quantiles(stage: Any, columns: Columns) -> Columns:
    if columns[0].is_sparse:
        raise refusal(stage, "on a sparse matrix it leaves out the zeros, which is nonlinear")
    singles = (for_one_column(stage, quantiles_=own[:, None]) for own in stage.quantiles_.T)
    return [
        column.then(Monotone(partial(_transformed, bare), type(stage).__name__))
        for column, bare in zip(columns, singles, strict=True)
    ]


def powers(stage: Any, columns: Columns) -> Columns:
    made, name = [], type(stage).__name__
    for column, power in zip(columns, stage.lambdas_, strict=True):
        if stage.method == "box-cox":
            made.append(column.then(Monotone(partial(_box_cox, power), name, least=0.0)))
        else:
            bare = for_one_column(stage, lambdas_=np.array([power]), standardize=False)
            made.append(column.then(Monotone(partial(_transformed, bare), name)))
    return standardised(stage._scaler, made) if stage.standardize else made


def _box_cox(power: float, values: np.ndarray) -> np.ndarray:
    return scipy.special.boxcox(values, power).astype(values.dtype)


def binned(stage: Any, columns: Columns) -> Columns:
    made = []
    for column, edges in zip(columns, stage.bin_edges_, strict=True):
        one = column.then(Monotone(partial(_bin_numbers, edges[1:-1]), type(stage).__name__))
        made.append(replace(one, n_bins=len(edges) - 1) if isinstance(one, Column) else one)
    return made if stage.encode == "ordinal" else encoded(stage._encoder, made)


def _bin_numbers(edges: np.ndarray, values: np.ndarray) -> np.ndarray:
    numbers = np.searchsorted(edges, values, side="right").astype(values.dtype)
    return np.where(np.isnan(values), values, numbers)


def binarised(stage: Any, columns: Columns) -> Columns:
    step = Monotone(partial(_exceeds, stage.threshold), type(stage).__name__)
    return [column.then(step) for column in columns]


def _exceeds(threshold: float, values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), values, values > threshold)


def by_function(stage: Any, columns: Columns) -> Columns:
    """The function is called on a stand-in for the table, which notes what is done to it."""
    try:
        result = stage.func(_Traced(columns), **(stage.kw_args or {}))
    except Exception:  # a user's function can raise anything when it gets no real table
        result = None
    if not isinstance(result, _Traced):
        name = getattr(stage.func, "__name__", "function")
        raise refusal(stage, f"its {name} is nonlinear, and not known to be monotone")
    return result.made


class _Traced(NDArrayOperatorsMixin):
    """Columns that take the elementwise operations that are monotone, and no others."""

    def __init__(self, columns: Columns) -> None:
        self.made = columns

    def __array__(self, *_: Any, **__: Any) -> None:
        raise TypeError

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name, others = ufunc.__name__, [one for one in inputs if one is not self]
        if method != "__call__" or options or len(others) != len(inputs) - 1:
            return NotImplemented
        if name in _LEAST_ARGUMENTS:
            return self._then(ufunc, name, _LEAST_ARGUMENTS[name])
        if name == "negative":
            return self * -1
        if len(others) != 1 or not (np.isscalar(others[0]) and np.isfinite(others[0])):
            return NotImplemented
        return self._with_number(ufunc, others[0], inputs[0] is self)

    def _with_number(self, ufunc: np.ufunc, number: Any, is_first: bool) -> Any:
        name = ufunc.__name__
        if name == "subtract":
            return self + -number if is_first else -self + number
        if name in ("add", "multiply") or (name == "divide" and is_first):
            return _Traced(each(ufunc, [number] * len(self.made), self.made))
        if name in ("maximum", "minimum"):
            return self._then(partial(ufunc, number), name)
        if name == "power" and is_first and number > 0 and number % 1:
            return self._then(lambda values: values**number, name, least=0.0)
        return NotImplemented

    def clip(self, min: Any = None, max: Any = None, out: None = None) -> _Traced:
        traced: Any = self
        traced = traced if min is None else np.maximum(traced, min)
        return traced if max is None else np.minimum(traced, max)

    def _then(self, function: Callable[..., Any], name: str, least: float = -np.inf) -> _Traced:
        step = Monotone(function, f"FunctionTransformer with {name}", least)
        made: list[Column | Mixture] = [column.then(step) for column in self.made]
        return _Traced(made)
