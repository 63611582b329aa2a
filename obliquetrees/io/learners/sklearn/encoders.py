"""The steps of a `Pipeline` that encode categories or fill in missing values."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy

from obliquetrees.geometry.columns import as_level, is_missing
from obliquetrees.io.learners.common.columns import (
    Column,
    Columns,
    Mixture,
    coded,
    looked_up,
    position_among,
)
from obliquetrees.io.learners.common.fitted import refusal
from obliquetrees.io.learners.sklearn.stages import without_names


def encoded(stage: Any, columns: Columns) -> Columns:
    by_class = getattr(stage, "target_type_", None) == "multiclass"
    width = len(stage.classes_) if by_class else 1
    widths = getattr(stage, "_n_features_outs", [width] * len(columns))
    is_sparse, ends = getattr(stage, "sparse_output", False), np.cumsum(widths)
    made = []
    for position, column in enumerate(columns):
        table = _Encoding(without_names(stage), position, column)
        for output in range(ends[position] - widths[position], ends[position]):
            one = looked_up(column, partial(table.column, output), stage.categories_[position])
            made.append(replace(one, is_sparse=is_sparse))
    return made


def coded_within(encoder: Any, positions: Sequence[int], columns: Columns) -> Columns:
    """The step of the encoder inside a tree or a booster, which takes an unknown level for NaN."""
    coders = {}
    for number, (position, levels) in enumerate(zip(positions, encoder.categories_, strict=True)):
        present = [level for level in levels if not is_missing(level)]
        missing, is_known = _missing_category(encoder, number, columns[position])
        code = len(present) if missing is None and is_known else np.nan  # None is the last level
        coders[position] = position_among(present)._replace(missing=code)
    return coded(coders, columns)


def _missing_category(encoder: Any, position: int, column: Column | Mixture) -> tuple[Any, bool]:
    """Whether a missing value reaches the encoder as None or NaN, and whether it knows that one."""
    categories = encoder.categories_[position]
    known = [None if level is None else np.nan for level in categories if is_missing(level)]
    written = list(getattr(column, "missing_cells", ())) or known or [np.nan]
    if len(written) > 1 and known:
        raise refusal(
            encoder,
            "it takes None and NaN for two different categories. Write missing values in one way",
        )
    if categories.dtype != object:
        return np.nan, bool(known)
    return written[0], any(level is written[0] for level in known)


class _Encoding:
    """What the encoder itself makes of the levels of one feature, worked out once."""

    def __init__(self, encoder: Any, position: int, column: Column | Mixture) -> None:
        self.encoder, self.position = encoder, position
        self.missing, is_known = _missing_category(encoder, position, column)
        self.is_strict = getattr(encoder, "handle_unknown", None) == "error"
        self.refuses_missing = self.is_strict and not is_known
        self.table: Any = None

    def column(self, output: int, levels: np.ndarray) -> np.ndarray:
        if self.table is None:
            self.refused, self.table = self._tabulate(levels)
        return np.where(self.refused, np.nan, self.table[:, [output]].toarray()[:, 0])

    def _tabulate(self, levels: np.ndarray) -> tuple[np.ndarray, Any]:
        """The last of the levels is what earlier steps made of a missing value."""
        categories = self.encoder.categories_
        own = {as_level(known): known for known in categories[self.position]}
        gaps = np.array([is_missing(level) for level in levels])
        gaps[-1] |= self.missing is None and None in own  # so no imputer of NaN has filled it
        refused = gaps & self.refuses_missing
        refused[-1] |= self.is_strict and not gaps[-1] and levels[-1] not in own
        rows = np.tile(np.array([known[0] for known in categories], dtype=object), (len(levels), 1))
        for row in np.flatnonzero(~refused):
            level = self.missing if gaps[row] else own.get(levels[row], levels[row])
            rows[row, self.position] = level
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Found unknown categories")
            return refused, scipy.sparse.csc_array(self.encoder.transform(rows), dtype=float)


def imputed(stage: Any, columns: Columns) -> Columns:
    if not is_missing(stage.missing_values):
        raise refusal(stage, f"replacing the value {stage.missing_values!r} is nonlinear")
    kind = getattr(stage, "_fill_dtype", stage.statistics_.dtype)
    made: list[Column | Mixture] = [
        column.then(partial(_filled, kind.type(fill))) if _sees_gaps(stage, column) else column
        for column, fill in zip(columns, stage.statistics_, strict=True)
        if fill is None or not is_missing(fill)  # it drops a column that had only NaN
    ]
    for position in stage.indicator_.features_ if stage.add_indicator else ():
        column = columns[position]
        if isinstance(column, Column) and column.categories is not None:
            made.append(looked_up(column, _indicator if _sees_gaps(stage, column) else _zeros))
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


def _zeros(values: np.ndarray) -> np.ndarray:
    return np.zeros(len(values))


def _indicator(values: np.ndarray) -> np.ndarray:
    return (values != values).astype(float)
