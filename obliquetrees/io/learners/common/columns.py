"""The columns that a learner sees, as functions of the model's inputs."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
import scipy

from obliquetrees.errors import UnsupportedModelError
from obliquetrees.geometry.columns import as_level, is_missing
from obliquetrees.io.learners.common.rounding import last_true
from obliquetrees.runtime.checks import brief

Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Monotone:
    """A function that never falls, and is not affine. Below `least` it has no value."""

    function: Function
    step: str  # its name in messages
    least: float = -np.inf

    def __call__(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.function(np.maximum(values, self.least))


@dataclass(frozen=True, eq=False)
class Column:
    """A function of one input: `scale * x + shift` up to rounding, or a lookup by level.

    `functions` repeat the learner's own arithmetic, so they also say what a missing value becomes.
    After a `Monotone` one, `scale` only tells by its sign whether the column rises or falls.
    """

    source: int
    categories: tuple[Any, ...] | None = None  # those that the data declares, in its order
    declared_by: str | None = None  # "dtype" or "domain". None if they are just its text, sorted
    words: tuple[str, ...] = ()  # the text levels that the learner knows
    functions: tuple[Function, ...] = ()
    scale: float = 1.0
    shift: float = 0.0
    is_lookup: bool = False
    is_sparse: bool = False
    gap: tuple[float, float] | None = None  # the values that the learner takes for missing
    dtype: Any = float  # the type of floats in which the latest step computes
    missing_cells: tuple[Any, ...] = ()  # how the data writes a missing text: None, NaN or both
    n_bins: int = 0  # if its values are the numbers of so many bins
    bins: Column | None = None  # the bin numbers that a lookup takes as its levels

    @property
    def nonlinear_step(self) -> str | None:
        """The name of a step after which it is neither affine nor a lookup."""
        steps = (one.step for one in self.functions if isinstance(one, Monotone))
        return None if self.is_lookup else next(steps, None)

    def apply(self, values: np.ndarray) -> np.ndarray:
        for function in self.functions:
            values = function(values)
        return values

    def then(self, function: Function, scale: float = 1.0, shift: float = 0.0) -> Column:
        """This column passed through `function`, which is about `scale * x + shift`."""
        scale, shift = self.scale * float(scale), self.shift * float(scale) + float(shift)
        functions = (*self.functions, function)
        return replace(
            self, functions=functions, scale=scale, shift=shift, categories=None, n_bins=0
        )

    def cast(self, dtype: Any) -> Column:
        """This column rounded to a type of floats, in which later steps compute."""
        return replace(self.then(partial(np.asarray, dtype=dtype)), dtype=dtype, n_bins=self.n_bins)


@dataclass(frozen=True, eq=False)
class Mixture:
    """`weights . columns + shift`, passed through `outer` once a nonlinear step has followed."""

    columns: tuple[Column, ...]
    weights: np.ndarray
    shift: float
    is_sparse: bool = False
    gap: tuple[float, float] | None = None
    outer: Column | None = None
    dtype: ClassVar[Any] = float

    def then(self, function: Function, scale: float = 1.0, shift: float = 0.0) -> Mixture:
        if isinstance(function, Monotone) and function.least > -np.inf:
            raise UnsupportedModelError(
                f"cannot import {function.step} after a projection: it may have no value there"
            )
        if self.outer or isinstance(function, Monotone):
            return replace(self, outer=(self.outer or Column(0)).then(function, scale, shift))
        scale, shift = float(scale), float(shift)
        return replace(self, weights=self.weights * scale, shift=self.shift * scale + shift)

    def cast(self, dtype: Any) -> Mixture:
        """Oblique splits are decided without rounding."""
        return self


Columns = Sequence[Column | Mixture]
Step = Callable[[Columns], Columns]


class Block(list[Column | Mixture]):
    """Columns, with a way to get a few real rows of them as the next step would receive them.

    The rows show the types that a library casts to, which depend on its version, on the container
    and on the neighbouring columns.
    """

    def __init__(self, columns: Columns, rows: Callable[[], Any]) -> None:
        super().__init__(columns)
        self._rows = rows

    @cached_property
    def sample(self) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                return self._rows()
            except Exception:  # the learner cannot take these rows, so they show no type
                return None


def sample_of(columns: Columns) -> Any:
    """A few real rows of the columns, or None."""
    return columns.sample if isinstance(columns, Block) else None


def inverted(column: Column, weights: Any, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Signs and thresholds: `weight * column(x) <= limit` just when `sign * x <= threshold`."""
    signs = np.where(weights * column.scale < 0, -1.0, np.ones(len(limits)))
    return signs, last_true(lambda x: weights * column.apply(signs * x) <= limits, len(limits))


def nonlinear_refusal(step: str, use: str) -> UnsupportedModelError:
    return UnsupportedModelError(
        f"cannot import {step} before {use}: this step is nonlinear, so it must be followed by "
        "axis-aligned splits"
    )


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
    for column in columns:
        if isinstance(column, Mixture) and column.outer:
            raise nonlinear_refusal(str(column.outer.nonlinear_step), "a projection")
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
    if column.n_bins and not column.is_lookup:
        column = Column(column.source, is_sparse=column.is_sparse, gap=column.gap, bins=column)
    known = map(as_level, known)
    words = column.words or tuple(str(level) for level in known if isinstance(level, str))
    return replace(column.then(function), is_lookup=True, words=words)


class Coder(NamedTuple):
    code: Callable[[Any], float]
    known: Sequence[Any] = ()
    missing: float = np.nan  # the code of a missing value


def coded(coders: Mapping[int, Coder], columns: Columns) -> Columns:
    """The step that turns the levels of categorical columns into a learner's codes."""
    made = list(columns)
    for position, (code, known, missing) in coders.items():
        made[position] = looked_up(made[position], partial(_codes, code, missing=missing), known)
    return made


def _codes(
    coder: Callable[[Any], float], levels: np.ndarray, missing: float = np.nan
) -> np.ndarray:
    return np.array([missing if is_missing(level) else coder(level) for level in levels], float)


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
    are_codes = np.isin(levels[present], range(-1, len(categories))).all()
    if len(unknown) and not is_declared and are_codes:  # as an array holds them
        return np.where(levels == -1, np.nan, levels)
    if len(unknown) and (refuses_unknown or len(unknown) == present.sum()):
        raise ValueError(f"{brief(unknown[0])} is not among its categories {brief(categories)}")
    return codes


def position_among(categories: Sequence[Any]) -> Coder:
    """A coder for which an unknown level is a missing value."""
    codes = {as_level(level): code for code, level in enumerate(categories)}
    return Coder(partial(_position, codes), categories)


def _position(codes: dict[Any, int], level: Any) -> float:
    return codes.get(level, np.nan)
