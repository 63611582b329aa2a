"""The steps of a `Pipeline` that encode categories or fill in missing values."""

from __future__ import annotations

import copy
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy

from obliquetrees.geometry.columns import is_missing
from obliquetrees.io.learners.common.columns import Column, Columns, Mixture, looked_up
from obliquetrees.io.learners.common.fitted import refusal


def without_names(stage: Any) -> Any:
    """A copy of a transformer that takes plain arrays without a warning."""
    bare = copy.copy(stage)
    vars(bare).pop("feature_names_in_", None)
    return bare


def encoded(stage: Any, columns: Columns) -> Columns:
    widths = getattr(stage, "_n_features_outs", [1] * len(columns))
    is_sparse, ends = getattr(stage, "sparse_output", False), np.cumsum(widths)
    made = []
    for position, column in enumerate(columns):
        table = _Encoding(without_names(stage), position)
        for output in range(ends[position] - widths[position], ends[position]):
            one = looked_up(column, partial(table.column, output), stage.categories_[position])
            made.append(replace(one, is_sparse=is_sparse))
    return made


class _Encoding:
    """What the encoder itself makes of the levels of one feature, worked out once."""

    def __init__(self, encoder: Any, position: int) -> None:
        self.encoder, self.position = encoder, position
        gaps = [level for level in encoder.categories_[position] if is_missing(level)]
        if len(gaps) > 1:
            raise refusal(encoder, "it takes None and NaN for two different categories")
        self.missing = gaps[0] if gaps else np.nan
        self.refuses_missing = not gaps and encoder.handle_unknown == "error"
        self.table: Any = None

    def column(self, output: int, levels: np.ndarray) -> np.ndarray:
        if self.table is None:
            self.gaps = np.array([is_missing(level) for level in levels])
            firsts = np.array([known[0] for known in self.encoder.categories_], dtype=object)
            rows = np.tile(firsts, (len(levels), 1))
            rows[~self.gaps, self.position] = levels[~self.gaps]
            if not self.refuses_missing:
                rows[self.gaps, self.position] = self.missing
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Found unknown categories")
                self.table = scipy.sparse.csc_array(self.encoder.transform(rows), dtype=float)
        values = self.table[:, [output]].toarray()[:, 0]
        return np.where(self.gaps & self.refuses_missing, np.nan, values)


def imputed(stage: Any, columns: Columns) -> Columns:
    if not is_missing(stage.missing_values):
        raise refusal(stage, f"replacing the value {stage.missing_values!r} is nonlinear")
    made: list[Column | Mixture] = [
        column.then(partial(_filled, fill))
        for column, fill in zip(columns, stage.statistics_, strict=True)
        if not is_missing(fill)
    ]
    for position in stage.indicator_.features_ if stage.add_indicator else ():
        column = columns[position]
        if isinstance(column, Column) and column.categories is not None:
            made.append(looked_up(column, _indicator))
        else:
            made.append(column.then(_indicator, scale=0.0))
    return made


def _filled(fill: Any, values: np.ndarray) -> np.ndarray:
    filled = values.astype(object if isinstance(fill, str) else values.dtype)
    filled[values != values] = fill
    return filled


def _indicator(values: np.ndarray) -> np.ndarray:
    return (values != values).astype(float)
