"""Arrays, dictionaries of columns, and pandas, polars and pyarrow frames as one kind of table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.errors import DomainError
from obliquetrees.runtime.checks import brief


class Table(NamedTuple):
    names: tuple[str, ...] | None
    columns: list[np.ndarray]
    categories: dict[int, list[Any]]  # the declared levels of each categorical column

    def select(self, places: Sequence[int]) -> Table:
        """The table of some of these columns."""
        return Table(
            self.names and tuple(self.names[place] for place in places),
            [self.columns[place] for place in places],
            {new: self.categories[old] for new, old in enumerate(places) if old in self.categories},
        )

    def take(self, rows: Any) -> Table:
        """The table of some of these rows."""
        return self._replace(columns=[column[rows] for column in self.columns])

    def without_unused_levels(self) -> Table:
        """The same table, declaring only the levels that a row has."""
        used = {}
        for place, levels in self.categories.items():
            cells = set(self.columns[place].tolist())
            used[place] = [level for level in levels if level in cells]
        return self._replace(categories=used)


def library_of(value: Any) -> str | None:
    """Which of pandas, polars and pyarrow made a frame, a column or a type."""
    packages = (kind.__module__.partition(".")[0] for kind in type(value).__mro__)
    return next((name for name in packages if name in ("pandas", "polars", "pyarrow")), None)


def column_labels(X: Any) -> list[Any] | None:
    """The keys that give the columns of a frame, or None if `X` is not a frame."""
    if isinstance(X, Mapping):
        return list(X)
    if isinstance(X, np.ndarray):
        return list(X.dtype.names) if X.dtype.names else None
    if type(X).__name__ == "LazyFrame":
        raise DomainError("X is a lazy frame, which has no rows yet: pass X.collect()")
    if library_of(X) == "pyarrow":
        return getattr(X, "column_names", None)
    return list(X.columns) if hasattr(X, "columns") else None


def read_table(X: Any, n_features: int | None = None) -> Table:
    """Split `X` into columns. A flat `X` is one column, unless `n_features` makes it one row."""
    if isinstance(X, Table):
        return X
    if (labels := column_labels(X)) is not None:
        return _read_frame(X, labels)
    if library_of(X) and n_features in (None, 1):
        return _read_frame([X], [0])
    try:
        array = np.asarray(X.toarray() if hasattr(X, "toarray") else X)
        if array.dtype.kind in "US" and not isinstance(X, np.ndarray):
            array = np.asarray(X, dtype=object)  # keeps the numbers beside the text
    except ValueError:
        raise DomainError("X must have rows of equal length") from None
    array = _unmasked(X, array)
    if array.ndim == 1:
        is_row = n_features not in (None, 1) and len(array) > 0
        array = array.reshape((1, -1) if is_row else (len(array), n_features or 1))
    if array.ndim != 2:
        raise DomainError(f"X must be a table with one row for each point, not {brief(X)}")
    return Table(None, list(array.T), {})


def _unmasked(given: Any, array: np.ndarray) -> np.ndarray:
    if not np.ma.isMaskedArray(given):
        return array
    return np.where(np.ma.getmaskarray(given), None, array)  # type: ignore[call-overload]


def _read_frame(frame: Any, labels: list[Any]) -> Table:
    names = tuple(str(label) for label in labels)
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise DomainError(f"X has two columns named {twice!r}. Rename or drop one")
    read = [read_column(frame[label]) for label in labels]
    columns = [values for values, _ in read]
    if any(column.ndim != 1 or len(column) != len(columns[0]) for column in columns):
        raise DomainError("the columns of X must be flat and of equal length")
    categories = {place: levels for place, (_, levels) in enumerate(read) if levels is not None}
    is_numbered = labels == list(range(len(labels)))
    return Table(None if is_numbered else names, columns, categories)


def read_column(series: Any) -> tuple[np.ndarray, list[Any] | None]:
    """The values of a column, and the levels that its type declares."""
    dtype = getattr(series, "dtype", None)
    if hasattr(dtype, "pyarrow_dtype"):  # pandas over pyarrow
        series = series.array.__arrow_array__()
    library = library_of(series)
    if library == "pyarrow" and hasattr(series.type, "index_type"):
        # NumPy would get a level in place of each null of a dictionary in chunks.
        coded = series.combine_chunks() if hasattr(series, "chunks") else series
        codes = np.asarray(coded.indices.cast("int64").fill_null(-1))
        return _decoded(codes, coded.dictionary.to_pylist())
    if library == "pandas" and hasattr(dtype, "categories"):
        return _decoded(getattr(series, "array", series).codes, dtype.categories.tolist())  # type: ignore[union-attr]
    values = _unmasked(series, np.asarray(series, object if isinstance(series, list) else None))
    # A polars Categorical declares nothing of its own: all such columns share their categories.
    is_enum = library == "polars" and type(dtype).__name__ == "Enum"
    return values, list(dtype.categories) if is_enum else None  # type: ignore[union-attr]


def _decoded(codes: np.ndarray, categories: list[Any]) -> tuple[np.ndarray, list[Any]]:
    """The code -1 is a missing value."""
    levels = [as_level(category) for category in categories]
    listed = [*levels, np.nan] if (codes < 0).any() else levels
    values = np.array(listed, dtype=None if all(map(is_number, listed)) else object)[codes]
    return values, [level for level in levels if not is_missing(level)]


def take_rows(X: Any, positions: np.ndarray) -> Any:
    """Some rows of a table or a column, in the same kind of container."""
    if isinstance(X, Mapping):
        return {label: take_rows(column, positions) for label, column in X.items()}
    if isinstance(X, (list, tuple)):
        return [X[position] for position in positions]
    if library_of(X) in ("pandas", "pyarrow"):
        return X.take(positions)
    return (X.tocsr() if hasattr(X, "tocsr") else X)[positions]


def is_missing(value: Any) -> bool:
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas.NA has no truth value
        return True
    except ValueError:  # an array in a cell
        return False


def is_number(value: Any) -> bool:
    return isinstance(value, (Real, np.bool_, Decimal))


def as_level(category: Any) -> Any:
    """A category as a number or as text. An interval or a date stands for its own text."""
    if isinstance(category, bytes):
        return category.decode(errors="backslashreplace")
    if isinstance(category, Decimal):
        return float(category)
    return category if is_number(category) or is_missing(category) else str(category)


def as_numbers(column: np.ndarray) -> np.ndarray | None:
    """The column as floats with NaN for missing values, or None if it holds anything else."""
    if column.dtype.kind in "biuf":
        return column.astype(float)
    if column.dtype == object and all(is_number(value) or is_missing(value) for value in column):
        return np.array([value if is_number(value) else np.nan for value in column], dtype=float)
    return None


def distinct_cells(column: np.ndarray, name: str) -> tuple[list[Any], np.ndarray]:
    """The different values of a column in order of appearance, and each row's place among them."""
    cells = column.tolist() if column.dtype.kind in "OSTU" else list(column)
    try:
        places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    except TypeError:
        raise DomainError(f"column {name!r} must hold one number or text in each row") from None
    return list(places), np.fromiter(map(places.__getitem__, cells), np.intp, len(cells))
