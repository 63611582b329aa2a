"""The steps of a `Pipeline` that encode categories or fill in missing values."""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy

from obliquetrees.geometry.columns import as_level, is_missing
from obliquetrees.io.learners.common.columns import Column, Columns, Mixture, looked_up
from obliquetrees.io.learners.common.fitted import refusal
from obliquetrees.io.learners.sklearn.stages import without_names


def encoded(stage: Any, columns: Columns) -> Columns:
    by_class = getattr(stage, "target_type_", None) == "multiclass"
    width = len(stage.classes_) if by_class else 1
    widths = getattr(stage, "_n_features_outs", [width] * len(columns))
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
        self.refuses_missing = not gaps and getattr(encoder, "handle_unknown", None) == "error"
        self.table: Any = None

    def column(self, output: int, levels: np.ndarray) -> np.ndarray:
        if self.table is None:
            self.gaps = np.array([is_missing(level) for level in levels])
            firsts = np.array([known[0] for known in self.encoder.categories_], dtype=object)
            rows = np.tile(firsts, (len(levels), 1))
            own = {as_level(known): known for known in self.encoder.categories_[self.position]}
            rows[:, self.position] = [
                first if gap else own.get(level, level)
                for first, gap, level in zip(rows[:, self.position], self.gaps, levels, strict=True)
            ]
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
    kind = getattr(stage, "_fill_dtype", stage.statistics_.dtype)
    made: list[Column | Mixture] = [
        column.then(partial(_filled, kind.type(fill))) if _sees_gaps(stage, column) else column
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


def _sees_gaps(stage: Any, column: Column | Mixture) -> bool:
    """An imputer of NaN takes None for a level, and the other way round. One of NA takes both."""
    cells, wanted = getattr(column, "missing_cells", ()), stage.missing_values
    if not cells or not (wanted is None or isinstance(wanted, float)):
        return True
    return any((cell is None) == (wanted is None) for cell in cells)


def _filled(fill: Any, values: np.ndarray) -> np.ndarray:
    filled = values.astype(object if isinstance(fill, str) else values.dtype)
    filled[values != values] = fill
    return filled


def _indicator(values: np.ndarray) -> np.ndarray:
    return (values != values).astype(float)
