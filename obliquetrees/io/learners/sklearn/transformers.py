"""The steps of a `Pipeline` that are affine, or that encode categories."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from obliquetrees.io.learners.common.columns import (
    Column,
    Columns,
    Mixture,
    Step,
    projected,
    selected,
)
from obliquetrees.io.learners.common.fitted import check_fitted, known_class, refusal
from obliquetrees.io.learners.sklearn.encoders import encoded, imputed, without_names

_PROJECTIONS = (
    "PCA",
    "IncrementalPCA",
    "TruncatedSVD",
    "FactorAnalysis",
    "FastICA",
    "LinearDiscriminantAnalysis",
    "NeighborhoodComponentsAnalysis",
    "GaussianRandomProjection",
    "SparseRandomProjection",
)
_FAR = 2.0**100  # a probe this far out dwarfs the shift, so that no digit of a weight is lost


def is_idle(stage: Any) -> bool:
    if known_class(stage, ("FunctionTransformer",)):
        return stage.func is None
    return stage is None or (isinstance(stage, str) and stage == "passthrough")


def step_of(stage: Any) -> Step:
    """What a fitted transformer does to its columns."""
    if is_idle(stage):
        return list
    kind = known_class(stage, [*_STEPS, "Pipeline", "FrozenEstimator"])
    if kind is None:
        raise refusal(
            stage,
            "this step is nonlinear or unknown. The steps before the trees must be scalers, linear "
            "projections, feature selection, SimpleImputer, or one-hot or ordinal encoders",
        )
    if kind == "FrozenEstimator":
        return step_of(stage.estimator)
    if kind == "Pipeline":
        return partial(_chained, [step_of(inner) for _, inner in stage.steps])
    if kind not in ("FeatureUnion", "SelectorMixin"):
        check_fitted(stage, "n_features_in_")
    return partial(_STEPS[kind], stage)


def _chained(steps: Sequence[Step], columns: Columns) -> Columns:
    for step in steps:
        columns = step(columns)
    return columns


def _in_place(operation: np.ufunc, operand: Any, values: np.ndarray) -> np.ndarray:
    """As the scalers compute: the result is rounded to the type of `values`."""
    return operation(values, operand).astype(values.dtype)


def _each(operation: np.ufunc, operands: Any, columns: Columns) -> Columns:
    """Add, multiply or divide, with one operand for each column."""
    made: list[Column | Mixture] = []
    for column, operand in zip(columns, operands, strict=True):
        function = partial(_in_place, operation, operand)
        if operation is np.add:
            made.append(column.then(function, shift=operand))
        elif column.is_sparse and operation is np.divide:
            made += _each(np.multiply, [1 / operand], [column])
        else:
            made.append(column.then(function, scale=operation(1.0, float(operand))))
    return made


def _standardised(stage: Any, columns: Columns) -> Columns:
    single = all(isinstance(one, Column) and one.is_float32 for one in columns)
    kind = np.float32 if single else float
    if stage.with_mean:
        columns = _each(np.add, -stage.mean_.astype(kind), columns)
    return _each(np.divide, stage.scale_.astype(kind), columns) if stage.with_std else columns


def _robust(stage: Any, columns: Columns) -> Columns:
    if stage.with_centering:
        columns = _each(np.add, -stage.center_, columns)
    return _each(np.divide, stage.scale_, columns) if stage.with_scaling else columns


def _min_max(stage: Any, columns: Columns) -> Columns:
    _refuse_clipping(stage)
    return _each(np.add, stage.min_, _each(np.multiply, stage.scale_, columns))


def _max_abs(stage: Any, columns: Columns) -> Columns:
    _refuse_clipping(stage)
    return _each(np.divide, stage.scale_, columns)


def _refuse_clipping(stage: Any) -> None:
    if getattr(stage, "clip", False):
        raise refusal(stage, "with clip=True this step is nonlinear")


def _projected(stage: Any, columns: Columns) -> Columns:
    """The matrix is read off `transform`, which knows about whitening, solvers and the like."""
    transform, count = without_names(stage).transform, len(columns)
    shifts = np.asarray(transform(np.zeros((1, count))))[0]
    blocks = [
        np.asarray(transform(_FAR * np.eye(min(256, count - first), count, first)))
        for first in range(0, count, 256)
    ]
    made = projected((np.vstack(blocks) - shifts).T / _FAR, shifts, columns)
    stays_sparse = columns[0].is_sparse and not getattr(stage, "dense_output", True)
    return [replace(column, is_sparse=stays_sparse) for column in made]


def _selection(stage: Any, columns: Columns) -> Columns:
    try:
        return selected(stage.get_support(indices=True).tolist(), columns)
    except AttributeError:  # NotFittedError is one
        raise refusal(stage, "it is not fitted. Call its fit method first") from None


def _by_columns(stage: Any, columns: Columns) -> Columns:
    branches = [
        (name, inner, selected(stage._transformer_to_input_indices[name], columns))
        for name, inner, _ in stage.transformers_
    ]
    return [replace(one, is_sparse=stage.sparse_output_) for one in _stacked(stage, branches)]


def _union(stage: Any, columns: Columns) -> Columns:
    made = _stacked(stage, [(name, inner, columns) for name, inner in stage.transformer_list])
    is_sparse = any(column.is_sparse for column in made)
    return [replace(column, is_sparse=is_sparse) for column in made]


def _stacked(stage: Any, branches: list[tuple[str, Any, Columns]]) -> Columns:
    stacked: list[Column | Mixture] = []
    for name, inner, columns in branches:
        if columns and not (isinstance(inner, str) and inner == "drop"):
            made = step_of(inner)(columns)
            weight = (stage.transformer_weights or {}).get(name)
            stacked += made if weight is None else _each(np.multiply, [weight] * len(made), made)
    return stacked


_STEPS: dict[str, Callable[[Any, Columns], Columns]] = {
    "StandardScaler": _standardised,
    "RobustScaler": _robust,
    "MinMaxScaler": _min_max,
    "MaxAbsScaler": _max_abs,
    **dict.fromkeys(_PROJECTIONS, _projected),
    "SelectorMixin": _selection,
    "RFE": _selection,
    "SimpleImputer": imputed,
    "OneHotEncoder": encoded,
    "OrdinalEncoder": encoded,
    "ColumnTransformer": _by_columns,
    "FeatureUnion": _union,
}
