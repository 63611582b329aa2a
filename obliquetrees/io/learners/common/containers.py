"""Encoded points, turned back into the rows that a learner takes."""

from __future__ import annotations

import copy
from collections.abc import Collection, Mapping, Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import scipy

from obliquetrees.geometry.columns import (
    Table,
    column_labels,
    distinct_cells,
    is_missing,
    library_of,
)
from obliquetrees.geometry.domain import Domain


class _Input(NamedTuple):
    feature: int  # -1 for an input that the domain lacks, which is 0 in every row
    dtype: np.dtype  # of its values
    native: Any = None  # the type of its column in a frame
    categories: Sequence[Any] | None = None  # the levels that this type declares
    gaps: tuple[Any, ...] = ()  # how it writes a missing text, if that is known


class Container:
    """Called with points of `domain`, it gives a learner's inputs in its order and by its names.

    The rows come in the kind of container that was `given` and, unless that would change a value,
    in its types. If that was no frame and the inputs have `names`, they come in a pandas frame.
    Input `i` was at `columns[i]` in what was given, and is at `features[i]` in the domain.
    """

    def __init__(
        self,
        given: Any,
        table: Table | None,
        names: Sequence[str] | None,
        columns: Sequence[int],
        domain: Domain,
        features: Sequence[int],
    ) -> None:
        labels = None if table is None else column_labels(given)
        library = library_of(given) if labels else None
        self.domain, self.inputs = domain, []
        self.labels: Sequence[Any] = names or (labels and [labels[one] for one in columns]) or []
        for column, feature in zip(columns, features, strict=True):
            if table is not None and feature >= 0:
                label = labels[column] if labels else None
                self.inputs.append(_input(given, label, table, column, feature))
            else:
                levels = (
                    () if feature < 0 or domain.is_text(feature) else domain.levels.get(feature)
                )
                self.inputs.append(_Input(feature, np.array(levels or ()).dtype))
        if library or hasattr(given, "toarray"):
            self.kind = library or "sparse"
        elif names and find_spec("pandas"):
            self.kind = "pandas"
        else:
            self.kind = "mapping" if table is not None and table.names else "array"

    def _but(self, **changes: Any) -> Container:
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed

    def as_array(self) -> Container:
        return self._but(kind="array")

    def without_absent(self) -> Container:
        """It leaves out the inputs that the domain lacks, in place of giving zeros."""
        pairs = zip(self.labels, self.inputs, strict=False)
        labels = [label for label, one in pairs if one.feature >= 0]
        return self._but(labels=labels, inputs=[one for one in self.inputs if one.feature >= 0])

    def with_integers(self) -> Container:
        """It gives whole numbers as integers, since a text file or an array keeps no such type."""
        whole = np.dtype(int)
        return self._but(
            inputs=[
                one._replace(dtype=whole) if one.dtype in (float, object) else one
                for one in self.inputs
            ]
        )

    def with_categories(self, features: Collection[int]) -> Container:
        """In a pandas frame these features get the category dtype, even if they are numbers."""
        inputs = list(self.inputs)
        for place, one in enumerate(inputs):
            if one.feature in features and not self.domain.is_text(one.feature):
                levels = self.domain.levels[one.feature]
                are_whole = not any(level % 1 for level in levels)
                inputs[place] = one._replace(
                    categories=[*map(int, levels)] if are_whole else levels
                )
        return self._but(inputs=inputs)

    @property
    def guesses_gaps(self) -> bool:
        """Whether it writes some missing text as NaN, where the learner may expect None."""
        return any(map(self._is_unsure, self.inputs))

    def with_none(self) -> Container:
        """It writes None there."""
        inputs = [
            one._replace(gaps=(None,)) if self._is_unsure(one) else one for one in self.inputs
        ]
        return self._but(inputs=inputs)

    def _is_unsure(self, one: _Input) -> bool:
        return not one.gaps and one.feature >= 0 and self.domain.is_text(one.feature)

    def __call__(self, points: np.ndarray) -> Any:
        columns = [self._values(one, points) for one in self.inputs]
        if self.kind in ("array", "sparse"):
            array = np.column_stack(columns)
            return array if self.kind == "array" else scipy.sparse.csr_matrix(array)
        if self.kind == "mapping":
            return dict(zip(self.labels, columns, strict=True))
        library, typed = import_module(self.kind), getattr(self, f"_{self.kind}_column")
        frame = {
            label: typed(library, one, values)
            for label, one, values in zip(self.labels, self.inputs, columns, strict=True)
        }
        return library.table(frame) if self.kind == "pyarrow" else library.DataFrame(frame)

    def _values(self, one: _Input, points: np.ndarray) -> np.ndarray:
        """Numbers, or text."""
        if one.feature < 0:
            return np.zeros(len(points))
        values = points[:, one.feature]
        if self.domain.is_text(one.feature):
            levels = np.array(
                [*self.domain.levels[one.feature], (*one.gaps, np.nan)[0]], dtype=object
            )
            return levels[np.nan_to_num(values, nan=-1).astype(int)]
        with np.errstate(all="ignore"):
            cast = values.astype(one.dtype)
        return cast if one.dtype.kind in "fO" or (cast == values).all() else values

    def _pandas_column(self, pandas: Any, one: _Input, values: np.ndarray) -> Any:
        if hasattr(one.native, "categories") or (one.native is None and one.categories):
            dtype = pandas.CategoricalDtype(one.categories) if one.native is None else one.native
            codes = pandas.Index(one.categories, dtype=object).get_indexer(values.astype(object))
            return pandas.Categorical.from_codes(codes, dtype=dtype)
        if one.native is None and self._is_unsure(one):
            return pandas.Categorical(values, self.domain.levels[one.feature])
        if hasattr(one.native, "pyarrow_dtype"):
            own = one._replace(native=one.native.pyarrow_dtype)
            column = self._pyarrow_column(import_module("pyarrow"), own, values)
            return pandas.arrays.ArrowExtensionArray(column)
        column = pandas.Series(values, dtype=values.dtype)
        is_extension = one.native is not None and not isinstance(one.native, np.dtype)
        return column.astype(one.native) if is_extension and _fits(one, values) else column

    def _polars_column(self, polars: Any, one: _Input, values: np.ndarray) -> Any:
        cells = _with_none(values) if values.dtype == object else values
        column = polars.Series(values=cells, nan_to_null=True)
        return column.cast(one.native) if one.native is not None and _fits(one, values) else column

    def _pyarrow_column(self, pyarrow: Any, one: _Input, values: np.ndarray) -> Any:
        column = pyarrow.array(values, from_pandas=True)
        if one.categories is not None:
            levels = pyarrow.array(one.categories).cast(one.native.value_type)
            lookup = import_module("pyarrow.compute").index_in(column.cast(levels.type), levels)
            return pyarrow.DictionaryArray.from_arrays(lookup.cast(one.native.index_type), levels)
        return column.cast(one.native) if one.native is not None and _fits(one, values) else column


def _input(given: Any, label: Any, table: Table, column: int, feature: int) -> _Input:
    values, categories = table.columns[column], table.categories.get(column)
    series = given[label] if library_of(given) and label is not None else None
    native = getattr(series, "dtype", getattr(series, "type", None))
    if values.dtype.kind in "biuf":
        return _Input(feature, values.dtype, native, categories)
    gaps = missing_cells(given, label, values)
    return _Input(feature, np.dtype(object), native, categories, gaps)


def missing_cells(given: Any, label: Any, values: np.ndarray) -> tuple[Any, ...]:
    """How a column of text writes a missing value: None, NaN or both. Nothing if that is unknown.

    scikit-learn tells the two apart. No learner is trained on the dictionary that a file becomes.
    """
    library = library_of(given)
    if library in ("polars", "pyarrow"):
        return (None,)
    if isinstance(given, Mapping):
        return ()
    if library and label is not None and given[label].dtype != object:
        return (np.nan,)
    gaps = (cell for cell in distinct_cells(values, str(label))[0] if is_missing(cell))
    return tuple(dict.fromkeys(None if cell is None else np.nan for cell in gaps))


def _fits(one: _Input, values: np.ndarray) -> bool:
    """Whether a type that can hold missing values holds these as they are."""
    name = str(one.native).lower()
    if "int" not in name and "bool" not in name:
        return "decimal" not in name
    present = values[values == values].astype(float)
    return bool((present == (present > 0 if "bool" in name else np.round(present))).all())


def _with_none(values: np.ndarray) -> list[Any]:
    return np.where(values == values, values, None).tolist()  # type: ignore[call-overload]
