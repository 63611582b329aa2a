"""Finding a model's inputs among the columns of data or the features of a domain."""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from obliquetrees.errors import DomainError, InputError
from obliquetrees.geometry.columns import (
    Table,
    as_level,
    as_numbers,
    column_labels,
    distinct_cells,
    is_missing,
    is_number,
    read_table,
)
from obliquetrees.geometry.domain import Domain
from obliquetrees.geometry.names import match_names
from obliquetrees.io.learners.common.columns import Block, Column, plain_columns
from obliquetrees.io.learners.common.containers import Container, missing_cells
from obliquetrees.io.learners.common.fitted import Fitted
from obliquetrees.io.learners.common.ranges import listing, stored_domain
from obliquetrees.runtime.checks import brief
from obliquetrees.runtime.limits import MAX_FEATURES


class Match:
    """`places` has the place of each of a model's inputs in what the caller gave, or -1.

    After `settle`, `features` has the place of each in `domain`, or -1.
    """

    domain: Domain
    features: list[int]
    categorical: list[int]  # the features whose levels the model looks up
    keeps_unused_levels = True  # those that the type of a column declares, and no row has

    def __init__(self, fitted: Fitted, given: Any) -> None:
        self.fitted, names = fitted, fitted.names
        if not 1 <= fitted.n_inputs <= MAX_FEATURES:
            raise InputError(
                f"the model has {fitted.n_inputs:,} features, not from 1 to {MAX_FEATURES:,}"
            )
        if names and (len(names) != fitted.n_inputs or {type(name) for name in names} != {str}):
            raise InputError(f"the model has {fitted.n_inputs} features, named {brief(names)}")
        if callable(given):  # the command line reads its data once it knows what the model wants
            names = self._own_names()
            given = given(tuple(names) if names else None, fitted.n_inputs, _known_words(fitted))
        if given is None:
            given = stored_domain(fitted.ranges or {}, fitted.n_inputs, self._own_names())
        if isinstance(given, (str, bytes)) or hasattr(given, "__fspath__"):
            raise DomainError(
                "a trained model needs a domain: give a Domain, or its data as an array or a data "
                f"frame (--data on the command line), not {brief(given)}"
            )
        self.given = given
        self.table = None if isinstance(given, Domain) else read_table(given)
        self.noun = "the domain" if self.table is None else "the data"
        self.names = given.names if self.table is None else self.table.names
        self.count = given.n_features if self.table is None else len(self.table.columns)
        self.places = self._places()

    def _places(self) -> list[int]:
        wanted, names = self.fitted.names, self.names
        if not names and self.table is not None and column_labels(self.given) and wanted:
            numbers = [str(number) for number in range(self.count)]
            names = numbers if set(wanted) <= set(numbers) else None
        if wanted and names:
            places = match_names(wanted, names)
            if min(places) >= 0 or not self.fitted.has_generated_names:
                return places
        if self.count != self.fitted.n_inputs:
            nameless = self.noun if self._own_names() else "the model"
            raise DomainError(
                f"the model takes {self.fitted.n_inputs} features, but {self.noun} has "
                f"{self.count}. They are matched by position, as {nameless} has no names: give "
                "just the model's columns, in its order"
            )
        return list(range(self.count))

    def _own_names(self) -> Sequence[str] | None:
        names = self.fitted.names
        is_real = names and not self.fitted.has_generated_names and len(set(names)) == len(names)
        return names if is_real and all(names or ()) else None

    def columns(self) -> Block:
        """The model's inputs, before any step."""
        is_sparse = hasattr(self.given, "toarray")
        columns = [
            replace(self._column(source, place), is_sparse=is_sparse)
            for source, place in enumerate(self.places)
        ]
        return Block(columns, self._sample)

    def _sample(self) -> Any:
        """Two rows as the model takes them."""
        head = copy.copy(self)
        head.table = self.table and self.table.take(slice(2))
        head.settle((), ())
        ends = np.array([head.domain.lower, head.domain.upper])
        return head.container()(ends if self.table is None else head.points())

    def has_unused_levels(self) -> bool:
        """Whether the type of a column declares a level that no row has."""
        if self.table is None:
            return False
        table = self.table.select([place for place in self.places if place >= 0])
        return table.categories != table.without_unused_levels().categories

    def container(self) -> Container:
        """What turns points of the domain into the rows that the model takes."""
        names = self._own_names()
        return Container(self.given, self.table, names, self.places, self.domain, self.features)

    def containers(self) -> Iterator[tuple[Container, bool]]:
        """Each way in which the model may take points, and whether the caller gave them so.

        An import takes more than its learner does, such as the plain text of a CSV file where the
        learner wants a category dtype.
        """
        is_given = self.table is not None and not isinstance(self.given, Mapping)
        own = self.container()
        ways = [own.as_array()] * isinstance(self.given, (np.ndarray, list)) + [own]
        for way in ways:
            if way.guesses_gaps:
                yield way, False
            yield way.with_none(), is_given
        frame = Container(
            self.domain, None, self.fitted.names, self.places, self.domain, self.features
        )
        for way in (own.with_integers(), frame.with_categories(self.categorical), frame):
            yield way, False
        yield own.as_array(), False

    @property
    def n_rows(self) -> int:
        """A `Domain` has none."""
        return len(self.table.columns[0]) if self.table else 0

    def points(self, rows: Any = slice(None)) -> np.ndarray:
        """Some rows of the data, encoded for the domain."""
        if self.table is None:
            return np.zeros((0, self.domain.n_features))
        return self.domain.encode(self.table.select(self._kept).take(rows)._replace(names=None))

    def _column(self, source: int, place: int) -> Column:
        if place < 0:
            return Column(source)
        if self.table is None:
            if not self.given.is_text(place):
                return Column(source)
            return Column(source, self.given.levels[place], "domain")
        values, declared = self.table.columns[place], self.table.categories.get(place)
        if as_numbers(values) is not None:
            return Column(source) if declared is None else Column(source, tuple(declared), "dtype")
        if not is_usable(values):
            return Column(source, ())
        cells, labels = distinct_cells(values, str(place))[0], column_labels(self.given)
        texts = sorted(as_level(cell) for cell in cells if isinstance(cell, (str, bytes)))
        gaps = missing_cells(self.given, labels[place] if labels else None, values)
        if declared is None:
            return Column(source, tuple(texts), missing_cells=gaps)
        return Column(source, tuple(declared), "dtype", missing_cells=gaps)

    def settle(self, read: Collection[int], discrete: Collection[int]) -> None:
        """Find the domain, given the inputs that the trees `read`, and those that are levels."""
        if absent := sorted(source for source in read if self.places[source] < 0):
            listed = listing([repr((self.fitted.names or ())[source]) for source in absent])
            raise DomainError(
                f"the model needs the feature{'s' * (len(absent) > 1)} {listed}, but {self.noun} "
                f"has {brief(self.names)}. Add what is missing, or rename the column that holds it"
            )
        domain, places = self.given, self.places
        if self.table is not None:
            self._kept = self._feature_columns(self.table, read)
            features = {place: feature for feature, place in enumerate(self._kept)}
            places = [features.get(place, -1) for place in self.places]
            table = self.table.select(self._kept)
            table = table if self.keeps_unused_levels else table.without_unused_levels()
            domain = Domain.from_data(table, [places[source] for source in discrete])
        if not domain.names and (names := self._own_names()) and len(names) == domain.n_features:
            ordered = [names[source] for source in np.argsort(places)]
            domain = Domain(domain.lower, domain.upper, ordered, domain.levels, domain.constraints)
        self.domain, self.features = domain, places
        self.categorical = [places[source] for source in discrete]

    def _feature_columns(self, table: Table, read: Collection[int]) -> list[int]:
        if not self.names:
            return list(range(self.count))
        return sorted(
            place
            for source, place in enumerate(self.places)
            if source in read or (place >= 0 and is_usable(table.columns[place]))
        )


def is_usable(column: np.ndarray) -> bool:
    """Whether a column holds numbers or text, as dates and lists do not."""
    if column.dtype != object:
        return column.dtype.kind not in "mM"
    first = next((cell for cell in column if not is_missing(cell)), 0)
    return is_number(first) or isinstance(first, (str, bytes))


def _known_words(fitted: Fitted) -> dict[int, tuple[str, ...]]:
    try:
        made = fitted.columns([Column(source) for source in range(fitted.n_inputs)])
    except DomainError:  # it takes data to tell which columns are categories
        return {}
    plain = (one for columns in made.values() for one in plain_columns(columns))
    return {one.source: one.words for one in plain if one.words}
