"""The set on which a tree is a function."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from obliquetrees import tabular
from obliquetrees.errors import DomainError, TooLargeError
from obliquetrees.geometry.columns import (
    Table,
    as_level,
    as_numbers,
    distinct_cells,
    is_missing,
    is_number,
    library_of,
    read_table,
)
from obliquetrees.geometry.hyperplane import at_most
from obliquetrees.geometry.names import match_names
from obliquetrees.geometry.union import union_arguments
from obliquetrees.runtime.checks import as_list, brief, finite_array, frozen, instance_of
from obliquetrees.runtime.limits import MAX_FEATURES


class Domain:
    """A box of features, some of them discrete, optionally cut by linear constraints.

    Parameters
    ----------
    lower, upper : array_like
        The bounds of a discrete feature become those of its encoded levels, and equal bounds make a
        feature discrete with one level.
    names : list of str, optional
    levels : dict, optional
        Maps a feature, by name or position, to its possible values: all numbers or all text. A text
        level is encoded as its position in that list.
    constraints : (A, b), optional
        Keeps the points with `A x <= b`.

    Examples
    --------
    >>> Domain([0, 0], [10, 1], names=["age", "smoker"], levels={"smoker": ["no", "yes"]})
    Domain(age: [0, 10], smoker: {'no', 'yes'})
    >>> Domain([0, 5], [1, 5])
    Domain(x0: [0, 1], x1: {5.0})
    """

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        names: Iterable[str] | None = None,
        levels: Mapping[Any, Iterable[Any]] | None = None,
        constraints: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        low, high = finite_array(lower, "lower").copy(), finite_array(upper, "upper").copy()
        if len(low) != len(high) or not len(low):
            raise DomainError(
                f"lower and upper need one entry for each feature, but have {len(low)} and "
                f"{len(high)}"
            )
        if len(low) > MAX_FEATURES:
            raise TooLargeError(
                f"the domain has {len(low):,} features; the limit is {MAX_FEATURES:,}"
            )
        self.n_features = len(low)
        self.names = None if names is None else _checked_names(names, len(low))
        self._check_box(low, high)
        self._levels = self._checked_levels({} if levels is None else levels, low, high)
        for feature in self._levels:
            low[feature], high[feature] = self.encoded_levels(feature)[[0, -1]]
        self.lower, self.upper = frozen(low), frozen(high)
        self.constraints = self._checked_constraints(constraints)

    @classmethod
    def from_data(cls, X: Any, discrete: Iterable[int | str] = ()) -> Domain:
        """The smallest domain that holds an array or a data frame, ignoring missing values.

        Parameters
        ----------
        X : array_like or data frame
            Categorical, text, boolean, two-valued and constant columns become discrete. A column
            with no value at all is the constant 0.
        discrete : list of int or str
            More columns that are discrete.

        Examples
        --------
        >>> Domain.from_data([[1.5, 0, "b"], [2.5, 1, "a"], [4.0, 0, "a"]])
        Domain(x0: [1.5, 4], x1: {0.0, 1.0}, x2: {'a', 'b'})
        """
        table = read_table(X)
        if not table.columns or not len(table.columns[0]):
            raise DomainError(
                f"X has no {'rows' if table.columns else 'columns'}, so it gives no domain. Pass "
                "rows like those that the model was trained on, or a Domain"
            )
        lower, upper = np.zeros((2, len(table.columns)))
        blank = cls(lower, upper, table.names)
        chosen = {blank.index(feature) for feature in as_list(discrete, "discrete")}
        levels = {}
        for feature in range(len(table.columns)):
            values = _distinct_values(table, feature, blank.name(feature))
            is_text = isinstance(values[0], str)
            if not is_text:
                lower[feature], upper[feature] = min(values), max(values)
            if is_text or len(values) <= 2 or feature in chosen or feature in table.categories:
                levels[feature] = values
        return cls(lower, upper, table.names, levels)

    def union(self, *others: Domain) -> Domain:
        """The smallest domain that holds several: ``Domain.union(a, b)`` or ``a.union(b)``.

        Features are matched by name, or by position in a domain without names, and the union has
        those of every domain. A feature is discrete if it is so wherever it appears. A linear
        constraint is kept if every domain meets it, by its box or by a parallel constraint.

        Parameters
        ----------
        *others : Domain
            The domains to join to this one.

        Returns
        -------
        Domain

        Raises
        ------
        DomainError
            If a feature is text in one domain and a number in another, or if a domain without
            names has another number of features.

        Examples
        --------
        >>> may = Domain.from_data({"price": [1, 2, 4], "shop": ["a", "c", "a"]})
        >>> june = Domain.from_data({"shop": ["b", "a", "a"], "price": [3, 5, 9]})
        >>> Domain.union(may, june)
        Domain(price: [1, 9], shop: {'a', 'b', 'c'})
        """
        for domain in (self, *others):
            instance_of(domain, "each argument of union", Domain)
        return Domain(*union_arguments((self, *others)))

    @property
    def levels(self) -> Mapping[int, tuple[Any, ...]]:
        """The levels of each discrete feature, by position."""
        return MappingProxyType(self._levels)

    def name(self, feature: int | str) -> str:
        """The name of a feature, or `x0`, `x1`, ... in a domain without names."""
        feature = self._position(feature)
        return self.names[feature] if self.names else f"x{feature}"

    def index(self, feature: int | str) -> int:
        """The position of a feature that is given by name or position."""
        if isinstance(feature, str):
            if feature in self._positions:
                return self._positions[feature]
            if (place := match_names([feature], list(self._positions))[0]) >= 0:
                return place
        is_position = isinstance(feature, Integral) and not isinstance(feature, bool)
        if is_position and 0 <= int(feature) < self.n_features:
            return int(feature)
        known = brief(self.names) if self.names else f"0 to {self.n_features - 1}"
        raise DomainError(f"unknown feature {brief(feature)}: the domain's features are {known}")

    def _position(self, feature: int | str) -> int:
        """Like `index`, but quick for a position."""
        is_plain = type(feature) is int and -self.n_features <= feature < self.n_features
        return feature if is_plain else self.index(feature)  # type: ignore[return-value]

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {self.name(feature): feature for feature in range(self.n_features)}

    def is_text(self, feature: int | str) -> bool:
        """Whether the levels of a feature are text."""
        feature = self._position(feature)
        return feature in self._levels and isinstance(self._levels[feature][0], str)

    def encoded_levels(self, feature: int | str) -> np.ndarray:
        """The numbers that stand for `levels[feature]`, in the same order, which is rising."""
        levels = self._levels_of(feature)
        return np.array(range(len(levels)) if self.is_text(feature) else levels, dtype=float)

    def _levels_of(self, feature: int | str) -> tuple[Any, ...]:
        if (levels := self._levels.get(self._position(feature))) is None:
            name = self.name(feature)
            raise DomainError(
                f"feature {name!r} is continuous: give the domain its levels, as "
                f"Domain.from_data(X, discrete=[{name!r}]) does"
            )
        return levels

    def encode_levels(self, feature: int | str, levels: Iterable[Any]) -> np.ndarray:
        """The numbers that stand for some levels of a discrete feature."""
        codes = dict(zip(self._levels_of(feature), self.encoded_levels(feature), strict=True))
        encoded = []
        for level in levels:
            if not (isinstance(level, str) or is_number(level)) or level not in codes:
                raise self._unknown_level(feature, level)
            encoded.append(codes[level])
        return np.array(encoded, dtype=float)

    def check_levels(self, feature: int | str, encoded: np.ndarray) -> None:
        """Raise unless each number is NaN or stands for a level of the feature."""
        unknown = ~np.isin(encoded, self.encoded_levels(feature)) & ~np.isnan(encoded)
        if unknown.any():
            raise self._unknown_level(feature, encoded[unknown][0])

    def _unknown_level(self, feature: int | str, level: Any) -> DomainError:
        return DomainError(
            f"unknown level {brief(level)} of feature {self.name(feature)!r}: its levels are "
            f"{brief(list(self._levels_of(feature)))}. Import the model on rows that have this one"
        )

    def encode(self, X: Any) -> np.ndarray:
        """Rows of floats: named columns in this order, text as codes, NaN where missing.

        Examples
        --------
        >>> domain = Domain([0, 0], [9, 1], names=["age", "sex"], levels={"sex": ["f", "m"]})
        >>> domain.encode({"sex": ["m", None], "age": [3, 4], "unused": [0, 0]})
        array([[ 3.,  1.],
               [ 4., nan]])
        """
        is_plain = type(X) is np.ndarray and X.dtype.kind in "biuf"
        if is_plain and X.shape[1:] == (self.n_features,):
            points = X.astype(float, copy=False)
        else:
            columns = self._matching_columns(read_table(self._row_as_frame(X), self.n_features))
            points = np.empty((len(columns[0]), self.n_features), order="F")
            for feature, column in enumerate(columns):
                points[:, feature] = self._encode_column(feature, column)
        if np.isinf(points).any():
            row, feature = np.argwhere(np.isinf(points))[0]
            raise DomainError(f"X is infinite in row {row}, feature {self.name(feature)!r}")
        for feature in filter(self.is_text, self._levels):
            self.check_levels(feature, points[:, feature])
        return points

    def _row_as_frame(self, X: Any) -> Any:
        """A pandas Series whose labels name features is a row. Anything else stays as it is."""
        if not (self.names and library_of(X) == "pandas" and X.ndim == 1 and hasattr(X, "index")):
            return X
        if self.n_features == 1 and (X.name == self.names[0] or X.index.inferred_type != "string"):
            return X  # the feature's column
        if list(X.index) == list(range(len(X))):
            return X
        is_named = max(match_names(self.names, [str(label) for label in X.index.unique()])) >= 0
        return X.to_frame().T if is_named else X

    def _matching_columns(self, table: Table) -> list[np.ndarray]:
        if self.names and table.names:
            places = match_names(self.names, table.names)
            if -1 in places:
                raise DomainError(
                    f"X has no column {self.names[places.index(-1)]!r}: it has "
                    f"{brief(table.names)}. Add that column, or rename the one that holds it"
                )
            return table.select(places).columns
        if len(table.columns) != self.n_features:
            raise DomainError(
                f"X has {len(table.columns)} columns, but the domain has {self.n_features} "
                "features. Without names on both sides they are matched by position: give just the "
                "domain's columns, in its order"
            )
        return table.columns

    def _encode_column(self, feature: int, column: np.ndarray) -> np.ndarray:
        numbers = as_numbers(column)
        if numbers is not None:
            return numbers
        cells, places = distinct_cells(column, self.name(feature))
        present = [cell for cell in cells if not is_missing(cell)]
        if not self.is_text(feature):
            other = next((cell for cell in present if not is_number(cell)), None)
            raise DomainError(f"feature {self.name(feature)!r} takes numbers, not {brief(other)}")
        encoded = np.full(len(cells), np.nan)
        encoded[[not is_missing(cell) for cell in cells]] = self.encode_levels(
            feature, map(as_level, present)
        )
        return encoded[places]

    def contains(self, X: Any) -> np.ndarray:
        """Whether each row lies in the domain. A row with a missing value does not.

        Examples
        --------
        >>> Domain([0, 0], [1, 1], constraints=([[1, 1]], [1])).contains([[0, 1], [1, 1]])
        array([ True, False])
        """
        points = self.encode(X)
        inside = ((points >= self.lower) & (points <= self.upper)).all(axis=1)
        for feature in self._levels:
            inside &= np.isin(points[:, feature], self.encoded_levels(feature))
        return inside & self.satisfies_constraints(points)

    def satisfies_constraints(self, points: np.ndarray) -> np.ndarray:
        """Whether each encoded row meets the linear constraints, whatever the box says."""
        inside = np.ones(len(points), dtype=bool)
        for normal, offset in zip(*self.constraints, strict=True):
            inside &= at_most(normal, points, offset)
        return inside

    def with_constraints(self, A: ArrayLike, b: ArrayLike) -> Domain:
        """This domain, cut further by `A x <= b`."""
        rows, limits = self._checked_constraints((A, b))
        joined = np.vstack([self.constraints[0], rows]), np.append(self.constraints[1], limits)
        return Domain(self.lower, self.upper, self.names, self._levels, joined)

    def _check_box(self, lower: np.ndarray, upper: np.ndarray) -> None:
        with np.errstate(over="ignore"):
            widths = upper - lower
        for feature in np.flatnonzero((widths < 0) | np.isinf(widths)).tolist():
            cause = "reversed" if widths[feature] < 0 else "too far apart for a float"
            raise DomainError(
                f"the bounds of feature {self.name(feature)!r} are {cause}: lower is "
                f"{lower[feature]} and upper is {upper[feature]}"
            )

    def _checked_levels(
        self, given: Mapping[Any, Iterable[Any]], lower: np.ndarray, upper: np.ndarray
    ) -> dict[int, tuple[Any, ...]]:
        instance_of(given, "levels", Mapping)
        levels = {int(f): (float(lower[f]),) for f in np.flatnonzero(lower == upper)}
        if len({self.index(key) for key in given}) < len(given):
            raise DomainError("levels lists a feature both by name and by position")
        for key, listed in given.items():
            feature = self.index(key)
            what = f"the levels of feature {self.name(feature)!r}"
            values = as_list(listed, what)
            if not values:
                raise DomainError(f"{what} are empty")
            if all(isinstance(value, str) for value in values):
                values = sorted(values) if isinstance(listed, (set, frozenset)) else values
                distinct = len(set(values))
            elif all(is_number(value) for value in values):
                numbers = finite_array(values, what)
                if numbers.min() < lower[feature] or numbers.max() > upper[feature]:
                    raise DomainError(f"{what} lie outside [{lower[feature]}, {upper[feature]}]")
                values = [v if isinstance(v, int) else float(v) for v in sorted(values)]
                distinct = len(np.unique(numbers))
            else:
                raise DomainError(f"{what} must be all numbers or all text, not {brief(values)}")
            if distinct < len(values):
                raise DomainError(f"{what} repeat a value: {brief(values)}")
            levels[feature] = tuple(values)
        return dict(sorted(levels.items()))

    def _checked_constraints(self, constraints: Any) -> tuple[np.ndarray, np.ndarray]:
        pair = [[], []] if constraints is None else as_list(constraints, "constraints")
        if len(pair) != 2:
            raise DomainError("constraints must be a pair (A, b)")
        rows = finite_array(pair[0], "the constraints' A", ndim=(1, 2))
        limits = finite_array(pair[1], "the constraints' b")
        rows = rows if rows.size else frozen(np.zeros((0, self.n_features)))
        if rows.shape != (len(limits), self.n_features):
            raise DomainError(
                f"the constraints' A has shape {rows.shape}, but b and the domain call for "
                f"{(len(limits), self.n_features)}"
            )
        for feature in filter(self.is_text, self._levels):
            if rows[:, feature].any():
                raise DomainError(f"a constraint uses the text feature {self.name(feature)!r}")
        return rows, limits

    def describe(self, feature: int | str) -> str:
        """The interval or the levels of a feature, as text."""
        feature = self._position(feature)
        if feature in self._levels:
            return "{" + brief(list(self._levels[feature]))[1:-1] + "}"
        low, high = (
            repr(float(end[feature])).removesuffix(".0") for end in (self.lower, self.upper)
        )
        return f"[{low}, {high}]"

    @cached_property
    def _key(self) -> tuple[Any, ...]:
        arrays = (self.lower, self.upper, *self.constraints)
        return self.names, tuple(self._levels.items()), *((a + 0.0).tobytes() for a in arrays)

    def __eq__(self, other: object) -> bool:
        return self._key == other._key if isinstance(other, Domain) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> tuple[Any, ...]:
        return Domain, (self.lower, self.upper, self.names, self._levels, self.constraints)

    def _repr_html_(self) -> str:
        shown = range(min(self.n_features, tabular.MOST_ROWS))
        rows = [(self.name(feature), self.describe(feature)) for feature in shown]
        notes = tabular.cut_notes(self.n_features, "features")
        if count := len(self.constraints[1]):
            notes.append(f"Cut by {count:,} linear constraint{'s' * (count > 1)}.")
        return tabular.Table(("feature", "values"), rows, notes).html()

    def __repr__(self) -> str:
        parts = [f"{self.name(f)}: {self.describe(f)}" for f in range(min(self.n_features, 4))]
        if self.n_features > 4:
            parts.append(f"... {self.n_features} features")
        if count := len(self.constraints[1]):
            parts.append(f"{count} constraint{'s' * (count > 1)}")
        return f"Domain({', '.join(parts)})"


def _checked_names(given: Iterable[str], count: int) -> tuple[str, ...]:
    names = tuple(as_list(given, "names"))
    if len(names) != count or not all(isinstance(name, str) for name in names):
        raise DomainError(f"names must be {count} strings, one a feature, not {brief(names)}")
    if len(set(names)) < count:
        raise DomainError(f"names must differ from each other: {brief(names)}")
    return names


def _distinct_values(table: Table, feature: int, name: str) -> Sequence[Any]:
    if table.categories.get(feature):
        levels = as_list(table.categories[feature], name)
        if not all(map(is_number, levels)):
            _check_text(levels, name)
        return levels
    column = table.columns[feature]
    numbers = as_numbers(column)
    if numbers is None:
        present = [cell for cell in distinct_cells(column, name)[0] if not is_missing(cell)]
        _check_text(present, name)
        return sorted(set(map(as_level, present))) or [0.0]
    if np.isinf(numbers).any():
        raise DomainError(f"column {name!r} is infinite in row {np.isinf(numbers).argmax()}")
    distinct = np.unique(column if column.dtype.kind in "biu" else numbers[~np.isnan(numbers)])
    return distinct.tolist() or [0.0]


def _check_text(cells: Sequence[Any], name: str) -> None:
    for cell in cells:
        if not isinstance(cell, (str, bytes)):
            kinds = "numbers or text" if is_number(cell) else "numbers, text or categories"
            raise DomainError(
                f"column {name!r} must be all numbers or all text, but holds {brief(cell)}. "
                f"Convert it to {kinds}, or drop it"
            )
