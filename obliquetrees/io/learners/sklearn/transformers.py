"""The steps of a `Pipeline` by their class, and those that mix, pick or stack columns."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from obliquetrees.geometry.columns import column_labels, library_of, read_table
from obliquetrees.io.learners.common.columns import (
    Block,
    Column,
    Columns,
    Mixture,
    Step,
    projected,
    sample_of,
    selected,
)
from obliquetrees.io.learners.common.fitted import check_fitted, known_class, refusal
from obliquetrees.io.learners.sklearn import monotone, scalers
from obliquetrees.io.learners.sklearn.encoders import encoded, imputed
from obliquetrees.io.learners.sklearn.stages import without_names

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


def active_stages(pipeline: Any) -> list[Any]:
    """The stages that `predict` runs. imbalanced-learn's samplers act only in training."""
    skips_samplers = any(kind.__module__.startswith("imblearn.") for kind in type(pipeline).__mro__)
    return [
        stage
        for _, stage in pipeline.steps
        if not (_is_passthrough(stage) or (skips_samplers and hasattr(stage, "fit_resample")))
    ]


def _is_passthrough(stage: Any) -> bool:
    return stage is None or (isinstance(stage, str) and stage == "passthrough")


def step_of(stage: Any) -> Step:
    """What a fitted transformer does to its columns."""
    if _is_passthrough(stage):
        return partial(_chained, [])
    kind = known_class(stage, [*_STEPS, *_ELEMENTWISE, "Pipeline", "FrozenEstimator"])
    homes = (one.__module__ for one in type(stage).__mro__ if one.__name__ == kind)
    if kind is None or not any(home.startswith("sklearn.") for home in homes):
        raise refusal(
            stage,
            "this step is nonlinear or unknown. The steps before the trees must be scikit-learn's "
            "scalers, monotone transformers, linear projections, feature selection, SimpleImputer "
            "or encoders",
        )
    if kind == "FrozenEstimator":
        return step_of(stage.estimator)
    if kind == "Pipeline":
        return partial(_chained, [step_of(inner) for inner in active_stages(stage)])
    if kind not in ("FeatureUnion", "SelectorMixin", "FunctionTransformer", "Binarizer"):
        check_fitted(stage, "n_features_in_")
    return partial(_followed, stage, kind)


def _chained(steps: Sequence[Step], columns: Columns) -> Columns:
    for step in steps:
        columns = step(columns)
    return columns


def _followed(stage: Any, kind: str, columns: Columns) -> Columns:
    """Each stage also transforms the sample. An elementwise one computes in its result's type."""
    result = Block([], lambda: stage.transform(copy.deepcopy(sample_of(columns))))
    if kind == "FunctionTransformer" and stage.func is None:
        result += columns
    elif kind in _ELEMENTWISE:
        result += _ELEMENTWISE[kind](stage, _cast_as(result.sample, columns))
    else:
        result += _STEPS[kind](stage, columns)
    return result


def _cast_as(sample: Any, columns: Columns) -> Columns:
    """The columns in the types of a sample of them, or else in float64."""
    kinds = _types(sample) or [np.dtype(float)]
    if library_of(sample) == "pandas" and len(before := _types(sample_of(columns))) == len(kinds):
        # NumPy's functions of bytes are float16, which pandas' nullable types then widen.
        pairs = zip(before, kinds, sample.dtypes, strict=True)
        kinds = [
            np.dtype(np.float16) if old.itemsize == 1 and str(own) == "Float32" else new
            for old, new, own in pairs
        ]
    kinds = kinds if len(kinds) == len(columns) else kinds[:1] * len(columns)
    return [
        column.cast(kind) if kind.kind == "f" and kind != column.dtype else column
        for column, kind in zip(columns, kinds, strict=True)
    ]


def _types(sample: Any) -> list[np.dtype]:
    return [] if sample is None else [column.dtype for column in read_table(sample).columns]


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
    places = stage._transformer_to_input_indices
    branches = [
        (name, inner, _branch(places[name], columns)) for name, inner, _ in stage.transformers_
    ]
    return [replace(one, is_sparse=stage.sparse_output_) for one in _stacked(stage, branches)]


def _branch(positions: Sequence[int], columns: Columns) -> Columns:
    def rows() -> Any:
        sample = sample_of(columns)
        if library_of(sample) == "pandas":
            return sample.iloc[:, positions]
        labels = column_labels(sample)
        return sample.select([labels[one] for one in positions]) if labels else sample[:, positions]

    return Block(selected(positions, columns), rows)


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
            if weight is not None:
                made = scalers.each(
                    np.multiply, [weight] * len(made), _cast_as(sample_of(made), made)
                )
            stacked += made
    return stacked


_ELEMENTWISE: dict[str, Callable[[Any, Columns], Columns]] = {
    "StandardScaler": scalers.standardised,
    "RobustScaler": scalers.robust,
    "MinMaxScaler": scalers.min_max,
    "MaxAbsScaler": scalers.max_abs,
    "QuantileTransformer": monotone.quantiles,
    "PowerTransformer": monotone.powers,
    "KBinsDiscretizer": monotone.binned,
    "Binarizer": monotone.binarised,
    "FunctionTransformer": monotone.by_function,
    "SimpleImputer": imputed,
}
_STEPS: dict[str, Callable[[Any, Columns], Columns]] = {
    **dict.fromkeys(_PROJECTIONS, _projected),
    "SelectorMixin": _selection,
    "RFE": _selection,
    "TargetEncoder": encoded,
    "OneHotEncoder": encoded,
    "OrdinalEncoder": encoded,
    "ColumnTransformer": _by_columns,
    "FeatureUnion": _union,
}
