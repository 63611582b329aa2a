"""Several model files on the one domain that a data file gives."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.errors import DomainError, warn
from obliquetrees.geometry.domain import Domain
from obliquetrees.io.data.matching import ADVICE
from obliquetrees.io.data.source import DataFile, Selection
from obliquetrees.io.data.tables import Wanted
from obliquetrees.io.detection import as_model, read_file
from obliquetrees.io.text import naming
from obliquetrees.runtime.checks import brief
from obliquetrees.trees.model import Model
from obliquetrees.trees.shared_domain import category_features

Reader = Callable[[Any], Model]  # it takes the function that gives a learner its columns


class Placed(NamedTuple):
    models: list[Model]
    points: Mapping[Any, np.ndarray]  # the rows of the data, in the columns of the domain


class _Matched(NamedTuple):
    model: Model
    selection: Selection
    discrete: set[int]  # features


def load_on_data(files: Sequence[Path], data: DataFile, allow_pickle: bool) -> Placed:
    """The models in some files, as `on_data` places them."""
    return on_data([(str(file), partial(_read, file, allow_pickle)) for file in files], data)


def _read(file: Path, allow_pickle: bool, columns_for: Any) -> Model:
    return as_model(read_file(file, columns_for, allow_pickle))


def on_data(readers: Sequence[tuple[str, Reader]], data: DataFile) -> Placed:
    """The domain has each column that is a feature of any model, however the models spell it."""
    matched = []
    for name, read in readers:
        with naming(name):
            matched.append(_match(name, read, data))
    with naming(data.name):
        _check_orders([one.selection for one in matched], data)
        values = _column_values(matched)
        names = _column_names(matched, data, list(values))
        points = dict(zip(names or range(len(values)), values.values(), strict=True))
        places = {column: place for place, column in enumerate(values)}
        discrete = {places[one.selection.columns[f]] for one in matched for f in one.discrete}
        domain = Domain.from_data(points, discrete)
    models = []
    for (name, _), one in zip(readers, matched, strict=True):
        with naming(name):
            models.append(_moved(one.model, domain, [places[c] for c in one.selection.columns]))
    return Placed(models, points)


def _match(name: str, read: Reader, data: DataFile) -> _Matched:
    asked: list[Selection] = []

    def columns_for(
        names: tuple[str, ...] | None, count: int, levels: Mapping[int, Sequence[Any]] | None = None
    ) -> dict[Any, np.ndarray]:
        asked.append(data.select(Wanted(names, count, levels or {}), is_learner=True))
        return dict(zip(names or range(count), asked[-1].values, strict=True))

    model = read(columns_for)
    own = model.domain
    if asked:
        return _Matched(model, asked[-1], set(own.levels))
    texts = {feature: levels for feature, levels in own.levels.items() if own.is_text(feature)}
    selection = data.select(Wanted(own.names, own.n_features, texts), is_learner=False)
    if selection.is_by_position:
        _warn_of_strays(own, selection, f"{data.name} for {name}")
    discrete = category_features(model)
    for feature in own.levels.keys() - texts.keys():
        values = selection.values[feature].astype(float)
        if feature in discrete:
            with naming(data.name):
                own.check_levels(feature, values)
        elif np.isin(values[~np.isnan(values)], own.encoded_levels(feature)).all():
            discrete.add(feature)
    return _Matched(model, selection, discrete)


def _warn_of_strays(own: Domain, selection: Selection, files: str) -> None:
    for feature, values in enumerate(selection.values):
        if own.is_text(feature):
            continue
        if np.mean((values < own.lower[feature]) | (values > own.upper[feature])) > 0.5:
            warn(
                f"{files}: most of column {selection.columns[feature] + 1} lies outside "
                f"{own.describe(feature)}, the range of {own.name(feature)}. Are the columns in "
                "the model's order?"
            )
            return


def _check_orders(selections: list[Selection], data: DataFile) -> None:
    """A model without names was likely trained in the order of one with names, or of the file."""
    guessed = {tuple(one.columns) for one in selections if one.is_by_position}
    for one in selections:
        if tuple(sorted(one.columns)) in guessed and one.columns != sorted(one.columns):
            raise DomainError(
                "its columns are in another order than one model's features, and another model "
                f"has no feature names, so its order is unknown. {ADVICE}"
            )
    for columns in guessed - {tuple(one.columns) for one in selections if not one.is_by_position}:
        if all(names := [data.header(column) for column in columns]):
            warn(
                f"{data.name}: a model has no feature names, so it takes the columns "
                f"{brief(names)} in that order. --columns confirms or changes this"
            )


def _column_values(matched: list[_Matched]) -> dict[int, np.ndarray]:
    found: dict[int, np.ndarray] = {}
    for one in matched:
        for column, values in zip(one.selection.columns, one.selection.values, strict=True):
            first = found.setdefault(column, values)
            if object in (first.dtype, values.dtype) and first.tolist() != values.tolist():
                raise DomainError(f"the models take column {column + 1} as different levels")
    return found


def _column_names(matched: list[_Matched], data: DataFile, columns: list[int]) -> list[str] | None:
    """As the first model spells them, or else the header."""
    names = {c: name for c in columns if (name := data.header(c)) and not name.isdecimal()}
    if len(set(names.values())) < len(columns):
        names = {}
    for one in reversed(matched):
        names.update(zip(one.selection.columns, one.model.domain.names or (), strict=False))
    if not names and all(one.selection.columns == columns for one in matched):
        return None
    return [names.get(column, f"column {column + 1}") for column in columns]


def _moved(model: Model, domain: Domain, places: list[int]) -> Model:
    """The model on `domain`, in which its features stand at `places`. It keeps its constraints."""
    own = model.domain
    if domain.names and own.names != (names := tuple(domain.names[place] for place in places)):
        for renamed in (None, names):  # by way of no names, so that positions are matched
            model = model.with_domain(
                Domain(own.lower, own.upper, renamed, own.levels, own.constraints)
            )
    rows, limits = own.constraints
    spread = np.zeros((len(rows), domain.n_features))
    spread[:, places] = rows
    return model.with_domain(domain.with_constraints(spread, limits))
