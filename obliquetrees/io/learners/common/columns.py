"""The columns that a learner sees, as functions of the model's inputs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from obliquetrees.errors import UnsupportedModelError
from obliquetrees.geometry.columns import is_missing
from obliquetrees.runtime.checks import brief

Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Column:
    """A function of one input: `scale * x + shift` up to rounding, or a lookup by level.

    `functions` repeat the learner's own arithmetic, so they also say what a missing value becomes.
    """

    source: int
    categories: tuple[Any, ...] | None = None  # those that the data declares, in its order
    words: tuple[str, ...] = ()  # the text levels that the learner knows
    functions: tuple[Function, ...] = ()
    scale: float = 1.0
    shift: float = 0.0
    is_lookup: bool = False
    is_float32: bool = False
    is_sparse: bool = False
    gap: tuple[float, float] | None = None  # the values that the learner takes for missing

    def apply(self, values: np.ndarray) -> np.ndarray:
        if self.is_float32 and self.functions and values.dtype != object:
            values = values.astype(np.float32)
        for function in self.functions:
            values = function(values)
        return values

    def then(self, function: Function, scale: float = 1.0, shift: float = 0.0) -> Column:
        """This column passed through `function`, which is about `scale * x + shift`."""
        scale, shift = self.scale * float(scale), self.shift * float(scale) + float(shift)
        functions = (*self.functions, function)
        return replace(self, functions=functions, scale=scale, shift=shift, categories=None)


@dataclass(frozen=True, eq=False)
class Mixture:
    """`weights . columns + shift`."""

    columns: tuple[Column, ...]
    weights: np.ndarray
    shift: float
    is_sparse: bool = False
    gap: tuple[float, float] | None = None

    def then(self, function: Function, scale: float = 1.0, shift: float = 0.0) -> Mixture:
        scale, shift = float(scale), float(shift)
        return replace(self, weights=self.weights * scale, shift=self.shift * scale + shift)


Columns = Sequence[Column | Mixture]
Step = Callable[[Columns], Columns]


def linear_form(columns: Columns) -> tuple[tuple[Column, ...], Any, np.ndarray]:
    """Plain columns, a sparse matrix and shifts: `columns = matrix @ plain + shifts`."""
    places: dict[Column, int] = {}
    indices: list[int] = []
    weights: list[float] = []
    starts = [0]
    for column in columns:
        members = column.columns if isinstance(column, Mixture) else (column,)
        indices += [places.setdefault(member, len(places)) for member in members]
        weights += column.weights.tolist() if isinstance(column, Mixture) else [1.0]
        starts.append(len(indices))
    entries = np.array(weights), np.array(indices), np.array(starts)
    matrix = scipy.sparse.csr_array(entries, shape=(len(columns), len(places)))
    matrix.eliminate_zeros()
    shifts = np.array([column.shift if isinstance(column, Mixture) else 0.0 for column in columns])
    return tuple(places), matrix, shifts


def plain_columns(columns: Columns) -> set[Column]:
    groups = (one.columns if isinstance(one, Mixture) else (one,) for one in columns)
    return set().union(*groups)


def projected(matrix: np.ndarray, shifts: np.ndarray, columns: Columns) -> Columns:
    """The step `matrix @ x + shifts`."""
    plain, inner, inner_shifts = linear_form(columns)
    rows = zip(matrix @ inner, matrix @ inner_shifts + shifts, strict=True)
    return [Mixture(plain, weights, float(shift)) for weights, shift in rows]


def selected(positions: Sequence[int], columns: Columns) -> Columns:
    """The step that keeps some columns."""
    return [columns[position] for position in positions]


def looked_up(column: Column | Mixture, function: Function, known: Iterable[Any] = ()) -> Column:
    """A column that `function` makes of the levels of a discrete one. It has `known` levels."""
    if isinstance(column, Mixture):
        raise UnsupportedModelError(
            "cannot import a model that takes a projection of several features as a category"
        )
    words = column.words or tuple(str(level) for level in known if isinstance(level, str))
    return replace(column.then(function), is_lookup=True, words=words)


class Coder(NamedTuple):
    code: Callable[[Any], float]
    known: Sequence[Any] = ()


def coded(coders: Mapping[int, Coder], columns: Columns) -> Columns:
    """The step that turns the levels of categorical columns into a learner's codes."""
    made = list(columns)
    for position, (code, known) in coders.items():
        made[position] = looked_up(made[position], partial(_codes, code), known)
    return made


def _codes(coder: Callable[[Any], float], levels: np.ndarray) -> np.ndarray:
    return np.array([np.nan if is_missing(level) else coder(level) for level in levels], float)


def recoded(
    column: Column | Mixture, categories: Sequence[Any], refuses_unknown: bool = False
) -> Column:
    """The codes of a column that a booster first saw as a pandas category."""
    is_declared = isinstance(column, Column) and column.categories is not None
    function = partial(_pandas_codes, categories, is_declared, refuses_unknown)
    return looked_up(column, function, categories)


def _pandas_codes(
    categories: Sequence[Any], is_declared: bool, refuses_unknown: bool, levels: np.ndarray
) -> np.ndarray:
    codes = _codes(position_among(categories).code, levels)
    present = np.array([not is_missing(level) for level in levels])
    unknown = levels[present & np.isnan(codes)]
    if len(unknown) and not is_declared and np.isin(levels[present], range(len(categories))).all():
        return levels  # an array holds the codes themselves
    if len(unknown) and (refuses_unknown or len(unknown) == present.sum()):
        raise ValueError(f"{brief(unknown[0])} is not among its categories {brief(categories)}")
    return codes


def position_among(categories: Sequence[Any]) -> Coder:
    """A coder for which an unknown level is a missing value."""
    codes = {level: code for code, level in enumerate(categories)}
    return Coder(partial(_position, codes), categories)


def _position(codes: dict[Any, int], level: Any) -> float:
    return codes.get(level, np.nan)
