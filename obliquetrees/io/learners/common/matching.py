"""Finding a model's inputs among the columns of data or the features of a domain."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from obliquetrees.errors import DomainError, InputError
from obliquetrees.geometry.columns import as_numbers, read_table
from obliquetrees.geometry.domain import Domain
from obliquetrees.io.learners.common.columns import Column, plain_columns
from obliquetrees.io.learners.common.fitted import Fitted
from obliquetrees.runtime.checks import brief
from obliquetrees.runtime.limits import MAX_FEATURES


class Match:
    """The place of each of a model's inputs in what the caller gave, or -1."""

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
        if given is None or isinstance(given, (str, bytes)) or hasattr(given, "__fspath__"):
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
        if not names and hasattr(self.given, "columns") and wanted:
            numbers = [str(number) for number in range(self.count)]
            names = numbers if set(wanted) <= set(numbers) else None
        if wanted and names:
            places = _places_by_name(wanted, names)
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

    def columns(self) -> list[Column]:
        """The model's inputs, before any step."""
        is_float32 = self.table is not None and all(
            self.table.columns[place].dtype == np.float32 for place in self.places if place >= 0
        )
        is_sparse = hasattr(self.given, "toarray")
        return [
            Column(source, self._categories(place), is_float32=is_float32, is_sparse=is_sparse)
            for source, place in enumerate(self.places)
        ]

    def _categories(self, place: int) -> tuple[Any, ...] | None:
        if place < 0:
            return None
        if self.table is None:
            return self.given.levels[place] if self.given.is_text(place) else None
        if place in self.table.categories:
            return tuple(self.table.categories[place])
        column = self.table.columns[place]
        if as_numbers(column) is not None:
            return None
        return tuple(sorted({value for value in column if isinstance(value, str)}))

    def domain(self, read: Collection[int], discrete: Collection[int]) -> tuple[Domain, list[int]]:
        """The domain and each input's feature in it, given the inputs that the trees `read`."""
        for source in sorted(source for source in read if self.places[source] < 0):
            name = (self.fitted.names or ())[source]
            raise DomainError(
                f"the model needs the feature {name!r}, but {self.noun} has {brief(self.names)}"
            )
        domain, places = self.given, self.places
        if self.table is not None:
            domain, places = self._from_data(read, discrete)
        if not domain.names and (names := self._own_names()) and len(names) == domain.n_features:
            ordered = [names[source] for source in np.argsort(places)]
            domain = Domain(domain.lower, domain.upper, ordered, domain.levels, domain.constraints)
        return domain, places

    def _from_data(
        self, read: Collection[int], discrete: Collection[int]
    ) -> tuple[Domain, list[int]]:
        assert self.table is not None
        data, kept = self.given, list(range(self.count))
        if self.names:
            columns = self.table.columns
            kept = sorted(
                place
                for source, place in enumerate(self.places)
                if source in read or (place >= 0 and columns[place].dtype.kind not in "mM")
            )
            labels = list(getattr(data, "column_names", getattr(data, "columns", data)))
            data = {self.names[place]: data[labels[place]] for place in kept}
        features = {place: feature for feature, place in enumerate(kept)}
        places = [features.get(place, -1) for place in self.places]
        return Domain.from_data(data, [places[source] for source in discrete]), places


def _known_words(fitted: Fitted) -> dict[int, tuple[str, ...]]:
    try:
        made = fitted.columns([Column(source) for source in range(fitted.n_inputs)])
    except DomainError:  # it takes data to tell which columns are categories
        return {}
    plain = (one for columns in made.values() for one in plain_columns(columns))
    return {one.source: one.words for one in plain if one.words}


def _places_by_name(wanted: Sequence[str], names: Sequence[str]) -> list[int]:
    """Exact names first. LightGBM rewrites spaces, and people change the letter case."""
    exact = {name: place for place, name in enumerate(names)}
    loose: dict[str, list[int]] = {}
    for name in exact.keys() - set(wanted):
        loose.setdefault(_plain(name), []).append(exact[name])
    places = []
    for name in wanted:
        found = [exact[name]] if name in exact else loose.pop(_plain(name), [-1])
        if len(found) > 1:
            alike = sorted(names[place] for place in found)
            raise DomainError(f"the model's feature {name!r} could be any of {brief(alike)}")
        places.append(found[0])
    return places


def _plain(name: str) -> str:
    return re.sub(r"[\s_]+", "_", name.strip().casefold())
