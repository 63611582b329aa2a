"""Arrays, data frames and dictionaries of columns, seen as one kind of table."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.errors import DomainError
from obliquetrees.runtime.checks import brief


class Table(NamedTuple):
    names: tuple[str, ...] | None
    columns: list[np.ndarray]
    categories: dict[int, list[Any]]  # the declared levels of each categorical column


def read_table(X: Any, n_features: int | None = None) -> Table:
    """Split `X` into columns. A flat `X` is one column, unless `n_features` makes it one row."""
    if isinstance(X, Mapping) or hasattr(X, "columns"):
        return _read_frame(X)
    try:
        array = np.asarray(X.toarray() if hasattr(X, "toarray") else X)
        if array.dtype.kind in "US" and not isinstance(X, np.ndarray):
            array = np.asarray(X, dtype=object)  # keeps the numbers beside the text
    except ValueError:
        raise DomainError("X must have rows of equal length") from None
    if np.ma.isMaskedArray(X):
        array = np.where(np.ma.getmaskarray(X), None, array)  # type: ignore[call-overload]
    if array.ndim == 1:
        is_row = n_features not in (None, 1) and len(array) > 0
        array = array.reshape((1, -1) if is_row else (len(array), n_features or 1))
    if array.ndim != 2:
        raise DomainError(f"X must be a table with one row for each point, not {brief(X)}")
    return Table(None, list(array.T), {})


def _read_frame(frame: Any) -> Table:
    labels = list(getattr(frame, "column_names", getattr(frame, "columns", frame)))
    names = tuple(str(label) for label in labels)
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise DomainError(f"X has two columns named {twice!r}")
    series = [frame[label] for label in labels]
    columns = [np.asarray(one, dtype=object if isinstance(one, list) else None) for one in series]
    if any(column.ndim != 1 or len(column) != len(columns[0]) for column in columns):
        raise DomainError("the columns of X must be flat and of equal length")
    categories = {
        index: list(one.dtype.categories)
        for index, one in enumerate(series)
        if hasattr(getattr(one, "dtype", None), "categories")
    }
    is_numbered = labels == list(range(len(labels)))
    return Table(None if is_numbered else names, columns, categories)


def is_missing(value: Any) -> bool:
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas.NA has no truth value
        return True
    except ValueError:  # an array in a cell
        return False


def is_number(value: Any) -> bool:
    return isinstance(value, (Real, np.bool_))


def as_numbers(column: np.ndarray) -> np.ndarray | None:
    """The column as floats with NaN for missing values, or None if it holds anything else."""
    if column.dtype.kind in "biuf":
        return column.astype(float)
    if column.dtype == object and all(is_number(value) or is_missing(value) for value in column):
        return np.array([value if is_number(value) else np.nan for value in column], dtype=float)
    return None
