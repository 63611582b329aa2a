"""The scalers of a `Pipeline`, in their own arithmetic."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from obliquetrees.io.learners.common.columns import Column, Columns, Mixture, Monotone
from obliquetrees.io.learners.sklearn.stages import for_one_column


def each(operation: np.ufunc, operands: Any, columns: Columns) -> Columns:
    """Add, multiply or divide, with one operand for each column."""
    made: list[Column | Mixture] = []
    for column, operand in zip(columns, operands, strict=True):
        function = partial(_in_place, operation, operand)
        if operation is np.add:
            made.append(column.then(function, shift=operand))
        elif column.is_sparse and operation is np.divide:
            made += each(np.multiply, [1 / operand], [column])
        else:
            made.append(column.then(function, scale=operation(1.0, float(operand))))
    return made


def _in_place(operation: np.ufunc, operand: Any, values: np.ndarray) -> np.ndarray:
    """As the scalers compute: the result is rounded to the type of `values`."""
    return operation(values, operand).astype(values.dtype)


def standardised(stage: Any, columns: Columns) -> Columns:
    is_rounded = not columns[0].is_sparse and _rounds_its_statistics(stage)
    kind = columns[0].dtype if is_rounded else float
    if stage.with_mean:
        columns = each(np.add, -stage.mean_.astype(kind), columns)
    return each(np.divide, stage.scale_.astype(kind), columns) if stage.with_std else columns


def _rounds_its_statistics(stage: Any) -> bool:
    """Newer versions round the mean and the scale to the type of the data first."""
    bare = for_one_column(stage, mean_=np.array([1 + 2.0**-30]), with_mean=True, with_std=False)
    return not np.asarray(bare.transform(np.ones((1, 1), np.float32))).any()


def robust(stage: Any, columns: Columns) -> Columns:
    if stage.with_centering:
        columns = each(np.add, -stage.center_, columns)
    return each(np.divide, stage.scale_, columns) if stage.with_scaling else columns


def min_max(stage: Any, columns: Columns) -> Columns:
    scaled = each(np.add, stage.min_, each(np.multiply, stage.scale_, columns))
    return _clipped(stage, scaled, *stage.feature_range)


def max_abs(stage: Any, columns: Columns) -> Columns:
    return _clipped(stage, each(np.divide, stage.scale_, columns), -1, 1)


def _clipped(stage: Any, columns: Columns, low: float, high: float) -> Columns:
    if not getattr(stage, "clip", False):
        return columns
    clip = partial(np.clip, a_min=float(low), a_max=float(high))
    return [one.then(Monotone(clip, f"{type(stage).__name__} with clip=True")) for one in columns]
